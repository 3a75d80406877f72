// What a dataset's owner should know of, or change.

import { greatest, groupBy } from '../../model/collections.js';
import { parseExpression } from '../../model/config/expression.js';
import type { Dataset } from '../../model/config/types.js';
import { quote } from '../../model/errors.js';
import type { NotDerived } from '../../model/replies.js';
import { Zone } from '../../model/time/zone.js';
import type { Context } from '../../platform/platform.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { describeAllParked } from '../../store/ledgers/parked.js';
import { findFamilies } from '../../store/names/names.js';
import { levelPrefix } from '../../store/rollups/keys.js';
import { formerLevels } from '../../store/rollups/level-files.js';
import { type MixedField, readMixedFields } from '../../store/samples/mixed-fields.js';
import { maySplit } from '../../store/stored-settings.js';
import { suggestion } from '../suggestions.js';

/** The status does not wait longer than this for an index of names that is still being built. */
const LOOK_AT_NAMES_MS = 2000;

export async function adviceOn(context: Context, dataset: Dataset, ledgers: readonly Ledger[]): Promise<string[]> {
  const advice: string[] = [];
  const largest = greatest(ledgers.flatMap(({ largestFile }) => largestFile ?? []));
  if (largest !== undefined && !(await maySplit(context, dataset))) {
    advice.push(
      `A rollup file has ${largest.toLocaleString('en-US')} rows, and each change copies all of it. Set rollups.split: true, once no program counts on a span having only one file for each group.`,
    );
  }
  advice.push(...ledgers.flatMap((ledger) => describeAllParked(ledger, Zone.of(dataset.timezone))));
  const former = await formerLevels(context, dataset);
  if (former.length > 0) {
    const folders = former.map((level) => levelPrefix(dataset, level)).join(' and ');
    advice.push(
      `${folders} no longer get new data, since rollups.levels leaves out ${former.join(' and ')}. millrace rebuild removes the files that can be worked out again.`,
    );
  }
  for (const { name, by, intervals } of dataset.tables)
    if (intervals && by.length > 0 && intervals.own === undefined)
      advice.push(
        `In table ${name}, announcements are shared: each makes a row for every ${by.join(' and ')}, whoever announced it. To apply each only to its own, set intervals.own: true, give the table a new name and run millrace rebuild. intervals.own: false keeps them shared, without this note.`,
      );
  if (dataset.samples) {
    const { fields, hasMore } = await readMixedFields(context, dataset);
    advice.push(...fields.map(describeMixed));
    if (hasMore) advice.push('More fields have values of several kinds, and a column for each in samples/.');
  }
  return advice;
}

/** Finds the fields of `derive` that have no samples, in a dataset that has some. */
export async function findNotDerived(context: Context, dataset: Dataset): Promise<NotDerived[]> {
  if (dataset.derive.length === 0) return [];
  const stopAtMs = context.now() + LOOK_AT_NAMES_MS;
  const families = (await findFamilies(context, dataset, () => context.now() >= stopAtMs)) ?? [];
  const byStream = groupBy(families, ({ stream }) => stream);
  const causeOf = (stream: string, field: string, inputs: readonly string[]): string | undefined => {
    const fields = byStream.get(stream)?.flatMap((family) => family.fields);
    if (!fields) return `no record has had that stream.${suggestion(stream, byStream.keys())}`;
    const names = new Set(fields.map(([name]) => name));
    if (names.has(field)) return undefined;
    const lacking = inputs.find((input) => !fields.some(([name, kinds]) => name === input && kinds !== KIND_BITS.text));
    if (lacking === undefined)
      return `it is computed only for new records that have ${inputs.map(quote).join(' and ')} together.`;
    if (names.has(lacking)) return `the field ${quote(lacking)} has had only text.`;
    return `no record has had the field ${quote(lacking)}.${suggestion(lacking, names)}`;
  };
  return (families.length > 0 ? dataset.derive : []).flatMap(({ stream, field, expression }) => {
    const cause = causeOf(stream, field, parseExpression(expression).variables);
    const reason = `The derived field ${quote(field)} of stream ${quote(stream)} has no samples: ${cause}`;
    return cause ? { stream, field, reason } : [];
  });
}

function describeMixed({ stream, field, columns }: MixedField): string {
  const places = columns.map(({ kind, name }) => `its ${kind} values in the column ${JSON.stringify(name)}`);
  return `Field ${JSON.stringify(field)} of stream ${JSON.stringify(stream)} has values of several kinds. samples/ has ${places.join(', and ')}.`;
}

export function adviceOnMismatch(mismatch: string): string {
  return `${mismatch}. Until then, writes are refused, records wait in the stream, reads may be incomplete, and the counts here are unknown and show as 0.`;
}
