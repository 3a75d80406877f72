// This works a level out from raw samples.

import type { SectionEntry } from '../../formats/segment/index.js';
import { lowerBound } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Selection } from '../../model/selection.js';
import { keepKeys } from '../../model/source.js';
import { type Regrouping, Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, widen } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { intersect, type Span } from '../../model/time/span.js';
import { collect } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../../store/keys.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { daysWithParts, firstDaysWithData, partsAfterCut } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { channelsByHash, DayHours } from '../../store/rollups/day-hours.js';
import { filePeriodOf } from '../../store/rollups/keys.js';
import { sourceHash } from '../../store/rollups/roster.js';
import { INPUTS_PER_PIECE, type LevelInput } from './inputs.js';

const DAYS_PER_PIECE = 16;

/** The ledger must have been read before any part: all parts then hold every cut up to its `archivedCut`. */
export function rawInput(context: Context, group: Group, level: Level, ledger: Ledger): LevelInput {
  return level === '1s' || level === '1m'
    ? fineInput(context, group, level)
    : dailyInput(context, group, level, ledger);
}

/** Hours and longer come from each day's hours, for the sources that cuts have added to since the file last looked. */
function dailyInput(context: Context, group: Group, level: Level, ledger: Ledger): LevelInput {
  const { zone, dataset } = group;
  const { archivedCut, purged } = ledger;
  const inputPeriod = PERIODS[level === '1h' ? '1d' : level];
  // Rows that were grouped otherwise have to be replaced, whatever the cuts did.
  const basis = dataset.groupBy ? `raw${digestOf(JSON.stringify(dataset.groupBy), 8)}:` : 'raw:';
  return {
    async nextPiece(span) {
      const { days, reached } = await firstDaysWithData(context, group, span, DAYS_PER_PIECE);
      const spans = [
        ...new Map(
          days.map((day) => bucketAt(zone, inputPeriod, day.from)).map((inputSpan) => [inputSpan.from, inputSpan]),
        ).values(),
      ];
      return { spans, reached: Math.max(reached, ...spans.map((inputSpan) => inputSpan.to)) };
    },
    // A day keeps its entries in the index, whatever is deleted of it.
    inputSpansWithin: () => [],
    async open(span) {
      const days =
        inputPeriod === PERIODS['1d']
          ? [span]
          : (await collect(daysWithParts(context, group, span))).map(({ day }) => day);
      const reader = new RawReader(context, group, true);
      const opened = new Map<Span, DayHours>();
      const sectionsAfter = async function* (cut: number): AsyncGenerator<SectionEntry[]> {
        for (const day of days) yield* reader.sectionsIn(await partsAfterCut(context, group, day.from, cut), day, cut);
      };
      return {
        span,
        revision: basis + archivedCut,
        async changeSince(seen) {
          const seenCut = seen?.startsWith(basis) ? Number(seen.slice(basis.length)) : undefined;
          const isWhole = seenCut === undefined || (isPurged(ledger, span) && seenCut <= (purged?.lastCut ?? 0));
          return {
            sources: await channelsByHash(sectionsAfter(isWhole ? 0 : seenCut), dataset.groupBy),
            isWhole,
          };
        },
        async addRows(into, hashes) {
          for (const day of days) {
            const hours = opened.get(day) ?? (await DayHours.openSummarised(context, reader, day));
            // An opened day holds on to a part, so it is kept for the next set of sources only if the span is one day.
            if (days.length === 1) opened.set(day, hours);
            const start = level === '1h' ? undefined : () => span.from;
            await addRegrouped(group, into, start, (rollup) =>
              hours.addTo(rollup, day, selectionByHash(group, hashes), dataset.groupBy ? {} : { hashes }),
            );
          }
        },
      };
    },
  };
}

/** Seconds and minutes are short enough to compute from their own samples each time. */
function fineInput(context: Context, group: Group, level: Level): LevelInput {
  const { zone } = group;
  const fileAt = (ms: number): Span => bucketAt(zone, filePeriodOf(level), ms);
  const reader = new RawReader(context, group, true);
  return {
    async nextPiece(owed) {
      const span = widen(zone, PERIODS[level], owed);
      const first = fileAt(span.from);
      if (span.to <= first.to) return { spans: [span], reached: span.to };
      // The data is asked which files it reaches, so that years that are mostly empty cost nothing.
      for await (const slice of new RawReader(context, group, true).scan(span, { align: (ms) => fileAt(ms - 1).to })) {
        const files = new Map<number, Span>();
        for (const { times } of slice.runs) {
          for (let row = 0, found = 0; row < times.length && found++ < INPUTS_PER_PIECE; ) {
            const file = fileAt(msOf(times[row]));
            files.set(file.from, intersect(file, span));
            row = lowerBound(times, nsOf(file.to));
          }
        }
        const spans = [...files.values()].sort((a, b) => a.from - b.from).slice(0, INPUTS_PER_PIECE);
        return { spans, reached: spans.length === INPUTS_PER_PIECE ? spans[spans.length - 1].to : slice.span.to };
      }
      return { spans: [], reached: span.to };
    },
    inputSpansWithin: (span) => [widen(zone, PERIODS[level], span)],
    async open(span) {
      const parts = (await collect(daysWithParts(context, group, span))).flatMap((day) => day.parts);
      return {
        span,
        changeSince: async () => ({
          sources: await channelsByHash(reader.sectionsIn(parts, span), group.dataset.groupBy),
          isWhole: true,
        }),
        addRows: (into, hashes) =>
          addRegrouped(group, into, undefined, async (rollup) => {
            for await (const { runs } of reader.scanParts(parts, span, selectionByHash(group, hashes)))
              for (const run of runs) rollup.addRun(run, (ms) => bucketAt(zone, PERIODS[level], ms));
          }),
      };
    },
  };
}

function selectionByHash({ dataset }: Group, hashes: ReadonlySet<number>): Selection {
  return { source: (source) => hashes.has(sourceHash(keepKeys(source, dataset.groupBy))) };
}

/** `compute` gives each channel's own rows. They go straight into the rollup, unless sources or buckets have to merge. */
async function addRegrouped(
  { dataset: { groupBy } }: Group,
  into: Rollup,
  start: Regrouping['start'],
  compute: (rollup: Rollup) => Promise<void>,
): Promise<void> {
  if (!groupBy && !start) return compute(into);
  const perChannel = new Rollup(into.rule);
  await compute(perChannel);
  into.absorb(perChannel, { source: (source) => keepKeys(source, groupBy), start });
}
