import type { ExportPageMeta } from '../formats/export-lines.js';
import { EXPORT_VERSION, noteLine, recordLines } from '../formats/export-lines.js';
import { runOf } from '../formats/segment/layout.js';
import type { Segment } from '../formats/segment/read.js';
import { decodeSegment } from '../formats/segment/read.js';
import { sumOf } from '../model/collections.js';
import { sampleCount } from '../model/columns/rows.js';
import type { ChannelInfo, DatasetInfo, SessionInfo } from '../model/replies.js';
import { formatMs, formatTime, parseTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import type { Connection, Query } from './http.js';
import { isTransient } from './http.js';
import { retrying } from './retry.js';

export interface ExportProgress {
  readonly samples: number;
  readonly sessions: number;
  /** The time that it has got to, until it is done. */
  readonly reached?: string;
  /** Raw data before this has expired, so that part of the range is missing. */
  readonly expiredBefore?: string;
}

/** `sessions` must be listed before any sample is read: one that is closed by then has all its samples in the export. */
export async function* exportLines(
  connection: Connection,
  path: string,
  query: Query,
  { name: dataset, timezone, duplicates }: DatasetInfo,
  sessions: readonly SessionInfo[],
  channelsOf: (session: string) => Promise<readonly ChannelInfo[]>,
  onProgress?: (progress: ExportProgress) => void,
): AsyncGenerator<string> {
  const zone = Zone.of(timezone);
  const readPage = (cursor: string | undefined): Promise<Segment<ExportPageMeta>> =>
    retrying(
      async () =>
        decodeSegment(new Uint8Array(await (await connection.send('GET', path, { ...query, cursor })).arrayBuffer())),
      isTransient,
      connection.options,
    );
  const unseen = new Map(sessions.map((session) => [session.session, session]));
  const begun = new Set<SessionInfo>();
  let page = await readPage(undefined);
  const { expiredBeforeMs } = page.meta;
  const progress = {
    samples: 0,
    sessions: 0,
    expiredBefore: expiredBeforeMs === undefined ? undefined : formatMs(expiredBeforeMs, zone),
  };
  yield noteLine({ millrace: 'export', version: EXPORT_VERSION, dataset, timezone, duplicates });
  for (;;) {
    const runs = page.sections.map(runOf);
    yield* recordLines(runs);
    progress.samples += sumOf(runs, sampleCount);
    for (const { source } of runs) {
      const session = unseen.get(source.session);
      if (session) begun.add(session);
      unseen.delete(source.session);
    }
    const next = page.meta.next === null ? undefined : BigInt(page.meta.next);
    for (const info of begun) {
      if (next !== undefined && (info.end === null || parseTime(info.end, zone) >= next)) continue;
      const { session, state, channelCount, details } = info;
      const units = (await channelsOf(session)).flatMap(({ stream, tags, field, units: own }) =>
        own ? { stream, tags, field, units: own } : [],
      );
      yield noteLine({
        millrace: 'session',
        session,
        state,
        channelCount,
        details,
        units: units.length > 0 ? units : undefined,
      });
      begun.delete(info);
      progress.sessions++;
    }
    onProgress?.({ ...progress, reached: next === undefined ? undefined : formatTime(next, zone) });
    if (next === undefined) break;
    page = await readPage(String(next));
  }
  yield noteLine({ millrace: 'end', samples: progress.samples });
}
