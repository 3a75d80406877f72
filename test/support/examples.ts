// The worked examples of the window rule, with a step of one second.
export const T0 = Date.parse('2026-03-01T10:00:00Z');

export const at = (step) => new Date(T0 + step * 1000).toISOString().replace('.000', '');
export const steps = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** One record per step, whose value is the step. */
export function streamAt(stream, ownSteps, more = {}) {
  return ownSteps.map((step) => ({ session: 's', stream, time: at(step), fields: { v: step }, ...more }));
}

export const RAGGED_STREAMS = { s1: steps(1, 7), s2: [0, 1, 3, 4], s3: steps(0, 5), s4: steps(0, 4) };

export function missingByStream(window) {
  return Object.fromEntries(window.sources.map(({ stream, missing }) => [stream, missing.join('')]));
}
