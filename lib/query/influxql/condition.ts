// What a WHERE clause says of tags and fields: which sources can match it, and which of their rows do.

import type { Cell } from '../../formats/influxql/results.js';
import { type Expression, type FunctionCall, type Name, partsOf } from '../../formats/influxql/syntax.js';
import { getOrAdd } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import { type Run, rowOf, valueAt } from '../../model/columns/rows.js';
import { InputError } from '../../model/errors.js';
import type { Filter } from '../../model/selection.js';
import { DEFAULT_NAME, type Tags, tagValue } from '../../model/source.js';
import { compile, type Getter } from './evaluate.js';
import { SESSION_TAG, tagsOf } from './schema.js';

/** Grafana makes `^a$` or `^(a|b)$` of a variable, with plain or escaped characters. */
const PLAIN = String.raw`(?:[^\\^$.|?*+()[\]{}]|\\[^\w\s])*`;
const ONE_OF = new RegExp(String.raw`^\^(?:(${PLAIN})|\((${PLAIN}(?:\|${PLAIN})*)\))\$$`);

export class Condition {
  readonly fields: readonly string[];
  readonly tagKeys: readonly string[];
  /** Tells whether any row with these tags can match. */
  readonly admits: (tags: Tags) => boolean;

  /** The condition's names must be resolved. A name that is not a field is a tag, which is '' where it is missing. */
  constructor(
    private readonly expression: Expression = { type: 'literal', value: true },
    private readonly hasSessionTag: boolean = false,
  ) {
    const names = namesIn(expression);
    this.fields = [...new Set(names.flatMap(({ name, cast }) => (cast === 'field' ? name : [])))];
    this.tagKeys = [...new Set(names.flatMap(({ name, cast }) => (cast === 'field' ? [] : name)))];
    compile(expression, tagGetter);
    this.admits = admitterOf(expression);
  }

  /** Lists of names let the readers skip files and row groups. Whatever they cannot say is tried on each source. */
  filter(): Filter {
    const lists = new Map<string, string[]>();
    let isExact = true;
    for (const part of conjunctsOf(this.expression)) {
      // A list of sessions would leave out the sources whose own tag matches.
      const list = this.hasSessionTag ? undefined : tagValuesOf(part);
      if (list)
        lists.set(
          list.key,
          list.values.filter((value) => lists.get(list.key)?.includes(value) ?? true),
        );
      else if (part.type !== 'literal' || !part.value) isExact = false;
    }
    const sessions = lists
      .get(SESSION_TAG)
      ?.filter((name) => name !== DEFAULT_NAME)
      .map((name) => name || DEFAULT_NAME);
    lists.delete(SESSION_TAG);
    const known = new Map<string, boolean>();
    const bySession = this.hasSessionTag || this.tagKeys.includes(SESSION_TAG);
    const where: Filter['where'] = (source) =>
      getOrAdd(known, bySession ? source.tags + source.session : source.tags, () => this.admits(tagsOf(source)));
    return { sessions, tags: lists, where: isExact ? undefined : where };
  }

  /** The condition must admit the run's source. */
  matchingRows(run: Run): Run {
    if (this.fields.length === 0) return run;
    const read = readerOf(run);
    const matches = compile(this.expression, (leaf) => read(leaf as Name));
    return filterRows(run, (row) => matches(row) === true);
  }
}

/** Gives each name's values by row. Numbers that are not finite read as missing, since InfluxDB has none. */
export function readerOf(run: Run): (name: Name) => Getter<number> {
  const tags = tagsOf(run.source);
  return ({ name, cast }) => {
    if (cast !== 'field') {
      const value = tagValue(tags, name) ?? '';
      return () => value;
    }
    const cells = new Array<Cell>(run.times.length).fill(null);
    for (const column of run.columns.filter(({ field }) => field === name))
      for (let index = 0; index < column.values.length; index++) {
        const value = valueAt(column, index);
        if (typeof value !== 'number' || Number.isFinite(value)) cells[rowOf(column, index)] = value;
      }
    return (row) => cells[row];
  };
}

function namesIn(expression: Expression): Name[] {
  return partsOf(expression).filter((part) => part.type === 'name');
}

function tagGetter(leaf: Name | FunctionCall): Getter<Tags> {
  if (leaf.type === 'call') throw new InputError(`invalid function call in condition: ${leaf.name}()`);
  return (tags) => tagValue(tags, leaf.name) ?? '';
}

function admitterOf(expression: Expression): (tags: Tags) => boolean {
  if (expression.type === 'binary' && (expression.operator === 'AND' || expression.operator === 'OR')) {
    const [left, right] = [admitterOf(expression.left), admitterOf(expression.right)];
    return expression.operator === 'AND' ? (tags) => left(tags) && right(tags) : (tags) => left(tags) || right(tags);
  }
  const names = namesIn(expression);
  if (names.some(({ cast }) => cast === 'field')) return () => true;
  // In `host = a`, a name that nothing has is a value that lacks its quotes, and does not match a missing tag.
  if (names.length > 1 && names.some(({ cast }) => !cast) && expression.type === 'binary')
    return () => expression.operator === '!=';
  const matches = compile(expression, tagGetter);
  return (tags) => matches(tags) === true;
}

function conjunctsOf(expression: Expression): Expression[] {
  return expression.type === 'binary' && expression.operator === 'AND'
    ? [...conjunctsOf(expression.left), ...conjunctsOf(expression.right)]
    : [expression];
}

/** Gives the values that one tag may have, if the expression only lists them. */
function tagValuesOf(expression: Expression): { key: string; values: string[] } | undefined {
  if (expression.type !== 'binary') return undefined;
  const { operator, left, right } = expression;
  if (operator === 'OR') {
    const [a, b] = [tagValuesOf(left), tagValuesOf(right)];
    return a && a.key === b?.key ? { key: a.key, values: [...a.values, ...b.values] } : undefined;
  }
  if (left.type !== 'name' || left.cast === 'field') return undefined;
  if (operator === '=' && right.type === 'literal' && typeof right.value === 'string')
    return { key: left.name, values: [right.value] };
  const match = operator === '=~' && right.type === 'pattern' && ONE_OF.exec(right.source);
  if (!match) return undefined;
  const values = [''];
  for (const [piece] of (match[1] ?? match[2]).matchAll(/\\?./gs)) {
    if (piece === '|') values.push('');
    else values[values.length - 1] += piece.at(-1);
  }
  return { key: left.name, values };
}
