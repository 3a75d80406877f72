// A relative time that starts again, as at each lap.

import type { Target } from '../../records/targets.js';
import type { Oddities } from '../oddities.js';
import { BySource } from '../times/by-source.js';

interface Lap {
  readonly first: bigint;
  previous: bigint;
  /** The last two rises. */
  step: bigint;
  stepBefore: bigint;
  offset: bigint;
  cells: readonly string[];
  /** It has gone back to somewhere else than its start, so its rows are just not in order. */
  isUnsorted: boolean;
}

/** Puts each lap of a source after its last. */
export class Restarts {
  private readonly laps = new BySource<Lap>();

  constructor(
    private readonly start: bigint,
    private readonly timeColumn: number,
    private readonly oddities: Oddities | undefined,
  ) {}

  place(time: bigint, target: Target, cells: readonly string[], line: number): bigint {
    const lap = this.laps.of(target, () => ({
      first: time,
      previous: time,
      step: 0n,
      stepBefore: 0n,
      offset: 0n,
      cells,
      isUnsorted: false,
    }));
    if (time > lap.previous) [lap.stepBefore, lap.step] = [lap.step, time - lap.previous];
    else if (time < lap.previous) {
      const isAtStart = time < lap.first + lap.step || time === this.start;
      lap.isUnsorted ||= lap.stepBefore === 0n || !isAtStart;
      if (!lap.isUnsorted) this.restart(lap, time, cells, line);
    }
    lap.previous = time;
    lap.cells = cells;
    return time + lap.offset;
  }

  private restart(lap: Lap, time: bigint, cells: readonly string[], line: number): void {
    // Some loggers write the instant at which a lap ends twice: as the end of one, and as the start of the next.
    const isSameRow =
      cells.length > 1 && cells.every((cell, column) => column === this.timeColumn || cell === lap.cells[column]);
    const isSameInstant = time === this.start && (isSameRow || 10n * lap.step < 9n * lap.stepBefore);
    const gap = time > this.start && time <= this.start + lap.step ? time - this.start : isSameInstant ? 0n : lap.step;
    lap.offset += lap.previous + gap - time;
    this.oddities?.note(
      'restarts',
      (count) =>
        `its time starts again on line ${line} (${count} in all), and each run was put after the last. If the runs are different sources, name the column that tells them apart in --tags; to keep the times as they are written, add --restarts overlap`,
      [['tags'], ['restarts', 'overlap']],
    );
  }
}

/** Whether relative times go back to anywhere but their start, in which case none of it is a restart. */
export class OrderSurvey {
  isUnsorted = false;
  private least = Number.POSITIVE_INFINITY;
  private previous = Number.NaN;
  private step = 0;

  add(time: number): void {
    if (time > this.previous) this.step = time - this.previous;
    if (time < this.previous && time !== 0 && time >= this.least + this.step) this.isUnsorted = true;
    this.least = Math.min(this.least, time);
    this.previous = time;
  }
}
