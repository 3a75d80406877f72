import { DAY_MS } from '../../../model/time/duration.js';
import { nsOf, type WallTime } from '../../../model/time/instants.js';
import type { Target } from '../../records/targets.js';
import { BySource } from './by-source.js';

interface SourceClock {
  previous?: bigint;
  /** It has had one time twice where no clock changed, so an equal time says nothing. */
  repeatsAnyway: boolean;
  /** The furthest reading within the repeated hour, and whether the readings have gone back from it. */
  furthest?: bigint;
  hasGoneBack: boolean;
}

/** Tells apart the local times that occur twice when clocks go back, by their order within a source. */
export class RepeatedTimes {
  private readonly clocks = new BySource<SourceClock>();

  constructor(private readonly isNewestFirst: boolean) {}

  choose(target: Target, time: WallTime, instants: readonly bigint[]): bigint {
    if (time.offsetMs !== undefined) return instants[0];
    const clock = this.clocks.of(target, () => ({ repeatsAnyway: false, hasGoneBack: false }));
    const reading = this.isNewestFirst ? -instants[0] : instants[0];
    const isEqual = reading === clock.previous;
    clock.previous = reading;
    if (instants.length === 1) {
      clock.repeatsAnyway ||= isEqual;
      clock.furthest = undefined;
      return instants[0];
    }
    if (clock.furthest === undefined || reading - clock.furthest > nsOf(DAY_MS))
      [clock.furthest, clock.hasGoneBack] = [reading, false];
    if (reading < clock.furthest) clock.hasGoneBack = true;
    else clock.furthest = reading;
    // Files list the two hours one after the other, or sorted by local time: 02:00, 02:00, 02:15, 02:15.
    const isSecond = clock.hasGoneBack || (isEqual && !clock.repeatsAnyway);
    return instants[isSecond === this.isNewestFirst ? 0 : 1];
  }
}
