// Directions, in degrees.

const RADIANS_PER_DEGREE = Math.PI / 180;
/** A mean of unit vectors that is shorter than this is what rounding leaves of none. */
const CANCELLED = 1e-12;
/** Rounding to this many parts of a degree keeps north from coming out as 359.99999999999994. */
const PARTS = 1e12;

/** The sum of the directions as unit vectors. */
export class Directions {
  private east = 0;
  private north = 0;
  private count = 0;

  /** Takes finite values. */
  add(degrees: Float64Array): void {
    let { east, north } = this;
    for (let index = 0; index < degrees.length; index++) {
      const radians = nearestTurn(degrees[index]) * RADIANS_PER_DEGREE;
      east += Math.sin(radians);
      north += Math.cos(radians);
    }
    [this.east, this.north] = [east, north];
    this.count += degrees.length;
  }

  /** Nothing if they cancel. */
  mean(): number | null {
    const { east, north, count } = this;
    return Math.hypot(east, north) > CANCELLED * count ? bearingOf(Math.atan2(east, north) / RADIANS_PER_DEGREE) : null;
  }
}

/** The direction a `share` of the way from one to the other, the short way round. */
export function directionBetween(from: number, to: number, share: number): number {
  return bearingOf(from + nearestTurn(to - from) * share);
}

/** From -180 to 180, so that mirrored directions cancel exactly. */
function nearestTurn(degrees: number): number {
  const within = degrees % 360;
  return within > 180 ? within - 360 : within < -180 ? within + 360 : within;
}

/** From 0 up to 360. */
function bearingOf(degrees: number): number {
  return ((Math.round(nearestTurn(degrees) * PARTS) + 360 * PARTS) % (360 * PARTS)) / PARTS;
}
