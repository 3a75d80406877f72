// A clock that is coarser than the rows, beside a column that has the finer part.

import { MINUTE_MS, SECOND_MS } from '../../../model/time/duration.js';
import { nsOf, type Precision, scaleToNs } from '../../../model/time/instants.js';
import type { Target } from '../../records/targets.js';
import type { GridColumn } from '../grid/grid.js';
import { plainNumber } from '../grid/numbers.js';
import { BySource } from '../times/by-source.js';
import { parseElapsed } from '../times/dates.js';
import { plainWordsOf } from './title.js';
import { timeUnitOf } from './units.js';

export interface FinerColumn {
  readonly column: number;
  /** Makes a function that gives a row's time from its clock's. */
  refiner(): (clock: bigint, cells: readonly string[], target: Target) => bigint;
}

const ELAPSED_WORD = /\b(time|elapsed|uptime|runtime|zeit|t)\b/;
const FRACTION_NAME = /^(ms|msecs?|millis(ec(ond)?s?)?|millitm|[uµ]s|micros(ec(ond)?s?)?)$/;
const MOST_CANDIDATES = 16;

class FinerCandidate {
  /** Pairs of rows in which it rose while the clock stood, and in which it fell. */
  splits = 0;
  fallsWithinTick = 0;
  falls = 0;
  /** Pairs in which it moved with a clock of seconds, and of minutes; and by how much in all. */
  readonly agreed = [SECOND_MS, MINUTE_MS].map((tickMs) => ({ tickMs, pairs: 0, elapsedMs: 0, clockMs: 0 }));
  isFraction: boolean;
  private previous = Number.NaN;
  private readonly unitMs: number;

  constructor(
    readonly column: number,
    unit: Precision,
    name: string,
  ) {
    this.unitMs = Number(scaleToNs(1n, unit)) / 1e6;
    this.isFraction = FRACTION_NAME.test(plainWordsOf(name));
  }

  msOf(cells: readonly string[]): number {
    const text = cells[this.column] ?? '';
    const number = plainNumber(text, 'point') ?? plainNumber(text, 'comma');
    return number === undefined ? Number(parseElapsed(text) ?? Number.NaN) / 1e6 : Number(number) * this.unitMs;
  }

  add(cells: readonly string[], clockRiseMs: number): void {
    const ms = this.msOf(cells);
    const rise = ms - this.previous;
    this.previous = ms;
    this.isFraction &&= ms >= 0 && ms < SECOND_MS;
    if (rise < 0) this.falls++;
    if (clockRiseMs === 0 && rise > 0) this.splits++;
    if (clockRiseMs === 0 && rise < 0) this.fallsWithinTick++;
    for (const agreed of this.agreed) {
      if (!(Math.abs(rise - clockRiseMs) <= agreed.tickMs)) continue;
      agreed.pairs++;
      agreed.elapsedMs += rise;
      agreed.clockMs += clockRiseMs;
    }
  }
}

export class CoarseClockSurvey {
  private readonly candidates: readonly FinerCandidate[];
  private previousMs = Number.NaN;
  private pairs = -1;
  /** Pairs of rows with one time. */
  private standstills = 0;
  private tickMs = MINUTE_MS;

  constructor(columns: readonly GridColumn[], taken: readonly number[]) {
    this.candidates = columns
      .flatMap((described, column) => {
        const unit = /^millitm$/i.test(described.name) ? 'ms' : timeUnitOf(described);
        const units: Precision[] = unit ? [unit] : ELAPSED_WORD.test(plainWordsOf(described.name)) ? ['s', 'ms'] : [];
        return taken.includes(column) ? [] : units.map((each) => new FinerCandidate(column, each, described.name));
      })
      .slice(0, MOST_CANDIDATES);
  }

  add(clockMs: number, cells: readonly string[]): void {
    if (Number.isNaN(clockMs)) return;
    if (clockMs % this.tickMs !== 0) this.tickMs = clockMs % SECOND_MS === 0 ? SECOND_MS : 0;
    if (this.tickMs === 0) return;
    for (const candidate of this.candidates) candidate.add(cells, clockMs - this.previousMs);
    if (clockMs === this.previousMs) this.standstills++;
    this.previousMs = clockMs;
    this.pairs++;
  }

  finer(): FinerColumn | undefined {
    const { tickMs, pairs } = this;
    const splitting = tickMs === 0 ? [] : this.candidates.filter(({ splits }) => splits > this.standstills / 2);
    const keepsPace = ({ agreed, falls }: FinerCandidate): boolean => {
      const agreement = agreed[tickMs === SECOND_MS ? 0 : 1];
      const isAsLong =
        Math.abs(agreement.elapsedMs - agreement.clockMs) <= tickMs + agreement.clockMs / 10 &&
        agreement.elapsedMs >= Math.min(tickMs, SECOND_MS) / 4;
      return agreement.pairs >= 0.9 * pairs && falls <= pairs / 50 && isAsLong;
    };
    const [elapsed] = splitting.filter(keepsPace).sort((a, b) => a.falls - b.falls);
    const fraction = splitting.find(({ isFraction, fallsWithinTick }) => isFraction && fallsWithinTick === 0);
    if (fraction)
      return { column: fraction.column, refiner: () => (clock, cells) => clock + exactNs(fraction.msOf(cells) || 0) };
    return elapsed && { column: elapsed.column, refiner: () => following(elapsed, nsOf(tickMs)) };
  }
}

function exactNs(ms: number): bigint {
  return Number.isFinite(ms * 1e6) ? BigInt(Math.round(ms * 1e6)) : 0n;
}

/** Counts from the first row's clock, and from a later one's wherever the two have parted, as after a pause. */
function following(elapsed: FinerCandidate, tick: bigint): ReturnType<FinerColumn['refiner']> {
  const sources = new BySource<{ origin?: bigint }>();
  return (clock, cells, target) => {
    const ms = elapsed.msOf(cells);
    if (!Number.isFinite(ms)) return clock;
    const source = sources.of(target, () => ({}));
    const [elapsedNs, origin] = [exactNs(ms), source.origin];
    if (origin !== undefined && origin + elapsedNs > clock - 2n * tick && origin + elapsedNs < clock + 2n * tick)
      return origin + elapsedNs;
    source.origin = clock - elapsedNs;
    return clock;
  };
}
