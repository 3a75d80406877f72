import type { ExportPageMeta } from '../../formats/export-lines.js';
import { sectionOf } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { exportPage } from '../../query/export.js';
import { startOf } from '../../query/paging.js';
import { datasetOf, FILTER, filterOf, RANGE, rangeOf, SESSION_FILTER } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { text } from '../query-string.js';
import { SEE_OTHER, whole } from '../replies.js';
import { READ, type Route, route } from '../route.js';

export const SEGMENT_TYPE = 'application/octet-stream';

export const EXPORT_ROUTE: Route = route({
  ...READ,
  path: `${DATASET_PATH}/export`,
  summary: 'Raw samples of any sessions in bulk, for millrace export',
  query: { ...SESSION_FILTER, ...FILTER, ...RANGE, cursor: text("The last page's next") },
  replies: {
    200: { description: 'A stretch of time as a segment, whose meta has next', type: SEGMENT_TYPE },
    ...SEE_OTHER,
  },
  async handle(call) {
    const { context, query, isOutOfTime } = call;
    const dataset = datasetOf(call);
    const { start, end } = rangeOf(call, dataset);
    const range = { start: startOf(query.cursor, start), end };
    const { runs, ...meta } = await exportPage(context, dataset, filterOf(call, query.session), range, isOutOfTime);
    const sections = runs.map(({ source, times, columns }) => sectionOf({ source, times, columns }, ''));
    return whole(
      call,
      encodeSegment(meta satisfies ExportPageMeta, sections),
      { 'Content-Type': SEGMENT_TYPE },
      context.newId(),
    );
  },
});
