import { EXPORT_VERSION, type ExportPageMeta, noteLine, recordLines } from '../formats/export-lines.js';
import { runOf } from '../formats/segment/layout.js';
import { decodeSegment, type Segment } from '../formats/segment/read.js';
import { ChannelMap, type OfChannel } from '../model/channel-map.js';
import { sumOf } from '../model/collections.js';
import { sampleCount } from '../model/columns/rows.js';
import type { DerivedField } from '../model/config/types.js';
import type { ChannelInfo, DatasetInfo, SessionInfo } from '../model/replies.js';
import { encodeTags } from '../model/source.js';
import { formatMs, formatTime, parseTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import type { Connection, Query } from './http.js';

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
  { name: dataset, timezone, duplicates, derived: computed = [] }: DatasetInfo,
  sessions: readonly SessionInfo[],
  channelsOf: (session: string) => Promise<readonly ChannelInfo[]>,
  onProgress?: (progress: ExportProgress) => void,
): AsyncGenerator<string> {
  const zone = Zone.of(timezone);
  const readPage = (cursor: string | undefined): Promise<Segment<ExportPageMeta>> =>
    connection.retrying(async () => {
      const response = await connection.send('GET', path, { ...query, cursor });
      return decodeSegment(new Uint8Array(await response.arrayBuffer()));
    });
  const unseen = new Map(sessions.map((session) => [session.session, session]));
  /** Each session that has begun, with the channels that have come. Its line speaks of no others. */
  const begun = new Map<string, { info: SessionInfo; channels: ChannelMap<OfChannel> }>();
  const streams = query.stream === undefined ? undefined : [query.stream].flat();
  const derived = computed.flatMap(({ stream, field }): DerivedField[] =>
    streams?.includes(stream) === false ? [] : [[stream, field]],
  );
  let page = await readPage(undefined);
  const { expiredBeforeMs } = page.meta;
  const progress = {
    samples: 0,
    sessions: 0,
    expiredBefore: expiredBeforeMs === undefined ? undefined : formatMs(expiredBeforeMs, zone),
  };
  yield noteLine({
    millrace: 'export',
    version: EXPORT_VERSION,
    dataset,
    timezone,
    duplicates,
    derived: derived.length > 0 ? derived : undefined,
  });
  for (;;) {
    const runs = page.sections.map(runOf);
    yield* recordLines(runs);
    progress.samples += sumOf(runs, sampleCount);
    for (const { source, columns } of runs) {
      const info = unseen.get(source.session);
      if (info) begun.set(source.session, { info, channels: new ChannelMap() });
      unseen.delete(source.session);
      for (const { field } of columns) begun.get(source.session)?.channels.set({ source, field });
    }
    const next = page.meta.next === null ? undefined : BigInt(page.meta.next);
    for (const { info, channels } of begun.values()) {
      if (next !== undefined && (info.end === null || parseTime(info.end, zone) >= next)) continue;
      const { session, state, details } = info;
      const units = (await channelsOf(session)).flatMap(({ stream, tags, field, units: unit }) =>
        unit && channels.get({ session, stream, tags: encodeTags(Object.entries(tags)) }, field)
          ? { stream, tags, field, units: unit }
          : [],
      );
      yield noteLine({
        millrace: 'session',
        session,
        state,
        channelCount: channels.size,
        details,
        units: units.length > 0 ? units : undefined,
      });
      begun.delete(session);
      progress.sessions++;
    }
    onProgress?.({ ...progress, reached: next === undefined ? undefined : formatTime(next, zone) });
    if (next === undefined) break;
    page = await readPage(String(next));
  }
  yield noteLine({ millrace: 'end', samples: progress.samples });
}
