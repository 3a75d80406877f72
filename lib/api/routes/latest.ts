import { cellsOfLatest, LATEST_COLUMNS } from '../../formats/sample-rows.js';
import { listLatest } from '../../query/latest.js';
import { datasetOf, FILTER, FORMAT, filterOf, PAGE, SESSION_FILTER } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { CSV_TYPE, csv, json, pageOf, SEE_OTHER, wantsCsv } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { READ, type Route, route } from '../route.js';

export const LATEST_ROUTE: Route = route({
  ...READ,
  path: `${DATASET_PATH}/latest`,
  summary: "Each channel's newest sample, however old. Without session, of the open sessions",
  query: { ...SESSION_FILTER, ...FILTER, ...FORMAT, ...PAGE },
  replies: {
    200: { description: 'By session, stream, tags and field', json: schemas.LatestPage, type: CSV_TYPE },
    ...SEE_OTHER,
  },
  async handle(call) {
    const paged = listLatest(call.context, datasetOf(call), filterOf(call, call.query.session));
    if (wantsCsv(call, call.query.format)) return csv(call, paged, LATEST_COLUMNS, cellsOfLatest);
    const { items, next } = await pageOf(call, paged);
    return json({ rows: items, next });
  },
});
