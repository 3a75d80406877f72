// The window rule: how far a session's pending samples are handed on at one cut.
import { greatest, least, lowerBound } from '../../model/collections.js';
import type { Run } from '../../model/columns/rows.js';
import { distinctTimes } from '../../model/columns/runs.js';
import type { WindowSettings } from '../../model/config/types.js';
import type { SourceState } from '../../store/cuts/state.js';

/** Gives the window's last time. The window is empty if that lies before every pending sample. */
export function windowEnd(
  settings: WindowSettings,
  sources: readonly SourceState[],
  pending: readonly Run[],
  cutTime: bigint,
): bigint | undefined {
  const latest = greatest(sources.flatMap(({ reached }) => (reached === undefined ? [] : [BigInt(reached)])));
  if (latest === undefined) return undefined;
  // Times in the future are ignored, so that one fast clock does not make the others' samples late.
  const newest = latest < cutTime ? latest : cutTime;
  const candidates = [reachedByAll(settings, sources), floorOf(settings, pending, newest)];
  return greatest(candidates.filter((time) => time !== undefined));
}

export function isActive(source: SourceState): boolean {
  return source.reached !== undefined || source.hasEnded === true;
}

/** Gives the streams in `window.streams` of which no source has sent anything. */
export function unheardStreams(settings: WindowSettings, sources: readonly SourceState[]): string[] {
  return settings.streams.filter((stream) => !sources.some((source) => source.stream === stream && isActive(source)));
}

export function haveAllEnded(settings: WindowSettings, sources: readonly SourceState[]): boolean {
  const active = sources.filter(isActive);
  return (
    active.length > 0 && active.every((source) => source.hasEnded) && unheardStreams(settings, sources).length === 0
  );
}

function reachedByAll(settings: WindowSettings, sources: readonly SourceState[]): bigint | undefined {
  if (unheardStreams(settings, sources).length > 0) return undefined;
  return least(
    sources.flatMap(({ reached, hasEnded }) => (reached === undefined || hasEnded ? [] : [BigInt(reached)])),
  );
}

function floorOf({ tolerance, stepNs }: WindowSettings, pending: readonly Run[], newest: bigint): bigint | undefined {
  if ('ns' in tolerance) return newest - BigInt(tolerance.ns);
  if (stepNs !== undefined || tolerance.steps === 0) return newest - BigInt(tolerance.steps) * BigInt(stepNs ?? 0);
  const times = distinctTimes(pending);
  const index = lowerBound(times, newest + 1n) - 1 - tolerance.steps;
  return index < 0 ? undefined : times[index];
}
