// Windows as consumers get them. The shared time axis is made on reading, so a sparse window stays small in the bucket.

import { runOf } from '../formats/segment/layout.js';
import { groupBy, lowerBound, sumOf } from '../model/collections.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow, type Run, type Value, weightOf } from '../model/columns/rows.js';
import type { Group } from '../model/config/lookup.js';
import { type Deletion, leftBy } from '../model/deletion.js';
import { required } from '../model/errors.js';
import type { WindowPiece, WindowSource } from '../model/replies.js';
import { decodeTags, sourceKey } from '../model/source.js';
import { formatTime } from '../model/time/instants.js';
import type { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { catalogueOf, openCut } from '../store/cuts/cuts.js';
import { readHead } from '../store/cuts/head.js';
import { ROLES, type SourceState, type WindowHeader, type WindowSourceNames } from '../store/cuts/state.js';
import { deletionsByCut } from '../store/deletions/log.js';
import { numbersOf, type PagedList, type PageEntry } from './paging.js';
import { firstKeptCut } from './plan/executor.js';
import { axisOf } from './window-axis.js';

export interface WindowQuery {
  readonly groups: readonly Group[];
  readonly session?: string;
  readonly firstCut: number;
  readonly lastCut: number;
}

type NamedHeader = Omit<WindowHeader, 'sources'> & { readonly sources: readonly WindowSourceNames[] };

/** A cell takes up to 25 bytes, so a piece of this many stays within a reply. */
const CELLS_PER_ENTRY = 120_000;

export function listWindows(context: Context, query: WindowQuery): PagedList<WindowPiece> {
  return async function* (position) {
    const [startGroup, startCut, startWindow, startTime] = position === undefined ? [] : numbersOf(position, 4);
    for (const group of query.groups.filter(({ index }) => index >= (startGroup ?? 0n))) {
      const resumeCut = group.index === Number(startGroup) ? Number(startCut) : 0;
      const firstCut = Math.max(query.firstCut, resumeCut, await firstKeptCut(context, group));
      const lastCut = Math.min(query.lastCut, (await readHead(context, group)).cut);
      const deletionsOf = deletionsByCut(context, group);
      for (let cut = firstCut; cut <= lastCut; cut++) {
        const isResumed = cut === resumeCut;
        if (!isResumed) yield [{ at: `${group.index}/${cut}/-1/0` }];
        for await (const { index, header, runs } of windowsOfCut(
          context,
          group,
          cut,
          query.session,
          isResumed ? Number(startWindow) : 0,
          deletionsOf,
        )) {
          const from = isResumed && index === Number(startWindow) ? startTime : BigInt(header.first);
          yield entriesOf(header, runs, from, group.zone, `${group.index}/${cut}/${index}`);
        }
      }
    }
  };
}

async function* windowsOfCut(
  context: Context,
  group: Group,
  cut: number,
  session: string | undefined,
  firstIndex: number,
  deletionsOf: ReturnType<typeof deletionsByCut>,
): AsyncGenerator<{ index: number; header: NamedHeader; runs: Run[] }> {
  const segment = await openCut(context, group, cut);
  // The cut that holds the state outlives its retention.
  if (segment.meta.timeMs + (group.dataset.retentionMs.windows ?? Number.POSITIVE_INFINITY) < context.now()) return;
  const isWanted = (name: string): boolean => session === undefined || name === session;
  const sections = await segment.read(
    segment.index.sections.filter(({ label, sources }) => label === ROLES.window && isWanted(sources[0].session)),
  );
  const { meta } = segment;
  const deletions = sections.length > 0 ? await deletionsOf({ cut, timeMs: meta.timeMs }) : [];
  const left = sections.map((section) => leftBy(deletions, runOf(section))).filter(({ times }) => times.length > 0);
  const bySession = groupBy(left, (run) => run.source.session);
  const catalogue = await catalogueOf(context, group, meta);
  const sessions = new Map(meta.state.sessions.map((stored) => [stored.name, stored]));
  for (const [index, header] of meta.windows.entries()) {
    if (index < firstIndex || !bySession.has(header.session)) continue;
    const { sources } = catalogue.unpack(required(sessions.get(header.session), "a window's session"));
    const named = header.sources.map((source) => (typeof source === 'number' ? namesOf(sources[source]) : source));
    const sourcesLeft = deletions.reduce((rest, deletion) => namesLeftBy(deletion, header, rest), named);
    yield { index, header: { ...header, sources: sourcesLeft }, runs: bySession.get(header.session) ?? [] };
  }
}

/** A deletion that covers the whole window takes its sources and fields out of it. */
function namesLeftBy(
  deletion: Deletion,
  { session, first, last }: WindowHeader,
  sources: WindowSourceNames[],
): WindowSourceNames[] {
  if (!deletion.holds(BigInt(first)) || !deletion.holds(BigInt(last))) return sources;
  const { selection } = deletion;
  return sources.flatMap((names) => {
    const source = { ...names, session };
    if (names.fields.length === 0 || !selection.source(source)) return names;
    const fields = names.fields.filter((field) => !selection.field(field, source));
    return fields.length > 0 ? { ...names, fields } : [];
  });
}

function namesOf({ stream, tags, channels }: SourceState): WindowSourceNames {
  return { stream, tags, fields: channels.map(([field]) => field) };
}

function* entriesOf(
  header: NamedHeader,
  runs: readonly Run[],
  start: bigint,
  zone: Zone,
  position: string,
): Generator<PageEntry<WindowPiece>> {
  const { session, number } = header;
  const [first, last] = [header.first, header.last].map((time) => formatTime(BigInt(time), zone));
  const bySource = new Map(runs.map((run) => [sourceKey(run.source), run]));
  const textCells = sumOf(runs, (run) => Math.max(0, weightOf(run) / run.times.length - run.columns.length - 1));
  const length = Math.max(
    1,
    Math.floor(CELLS_PER_ENTRY / (2 + textCells + sumOf(header.sources, ({ fields }) => 1 + fields.length))),
  );
  const axisFrom = axisOf(header, runs);
  for (let from: bigint | undefined = start; from !== undefined; ) {
    const axis: BigInt64Array = axisFrom(from, length + 1);
    const times = axis.subarray(0, length);
    const sources = header.sources.map((source) =>
      aligned(source, bySource.get(sourceKey({ session, ...source })), times),
    );
    const continues = axis.length > length || undefined;
    yield {
      at: `${position}/${from}`,
      item: {
        number,
        session,
        first,
        last,
        continues,
        times: Array.from(times, (time) => formatTime(time, zone)),
        sources,
      },
    };
    from = axis[length];
  }
}

/** Of samples with the same time, the one that arrived last is shown. */
function aligned({ stream, tags, fields }: WindowSourceNames, run: Run | undefined, axis: BigInt64Array): WindowSource {
  const missing = new Array<number>(axis.length).fill(1);
  const values = new Map(fields.map((field) => [field, new Array<Value | null>(axis.length).fill(null)]));
  if (run && axis.length > 0) {
    const onAxis = sliceRows(run, lowerBound(run.times, axis[0]), lowerBound(run.times, axis[axis.length - 1] + 1n));
    fieldsByRow(onAxis).forEach((pairs, row) => {
      const index = lowerBound(axis, onAxis.times[row]);
      missing[index] = 0;
      for (const [field, value] of pairs) values.get(field)?.fill(value, index, index + 1);
    });
  }
  return { stream, tags: decodeTags(tags), missing, fields: Object.fromEntries(values) };
}
