// Unreadable input travels as rows of a nameless source, so that it is cut, counted and archived once, like samples.
import type { Refusal } from '../../formats/records/batch.js';
import type { Frame } from '../../model/columns/rows.js';
import { NO_TAGS } from '../../model/source.js';
import { nsOf } from '../../model/time/instants.js';

export function frameOfRefusals(refusals: readonly Refusal[], arrivalMs: number): Frame {
  return {
    sources: [{ session: '', stream: '', tags: NO_TAGS }],
    times: new BigInt64Array(refusals.length).fill(nsOf(arrivalMs)),
    columns: [
      { field: 'refusal', kind: 'text', rows: null, values: refusals.map((refusal) => JSON.stringify(refusal)) },
    ],
  };
}

export function holdsRefusals({ sources }: Pick<Frame, 'sources'>): boolean {
  return sources[0].stream === '';
}

export function refusalsOf(frame: Frame): Refusal[] {
  return (frame.columns[0].values as string[]).map((json) => JSON.parse(json));
}
