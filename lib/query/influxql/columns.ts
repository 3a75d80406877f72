// The columns of a SELECT: wildcards spelled out, names given, and the rules for what may stand together.

import type { Expression, FunctionCall, Name, RegexLiteral, SelectedField } from '../../formats/influxql/syntax.js';
import { partsOf } from '../../formats/influxql/syntax.js';
import { compareUtf8 } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import { isMath } from './evaluate.js';
import { isTopOrBottom, kindsTakenBy, signatureOf } from './functions/signatures.js';
import { checkLimit } from './job.js';
import type { Schema } from './schema.js';

export interface OutputColumn {
  readonly name: string;
  readonly expression: Expression;
}

type Many = RegexLiteral | Extract<Expression, { type: 'wildcard' }>;

export function isMany(expression: Expression | undefined): expression is Many {
  return expression?.type === 'wildcard' || expression?.type === 'pattern';
}

/** `groupKeys` are the tags that it groups by, which `*` leaves out. */
export function columnsOf(
  fields: readonly SelectedField[],
  schema: Schema,
  groupKeys: readonly string[],
): OutputColumn[] {
  const spelled: SelectedField[] = [];
  for (const field of fields) {
    for (const each of spelledOut(field, schema, groupKeys)) spelled.push(each, ...tagsOfTop(each.expression));
    checkLimit('fieldsPerRecord', spelled.length, 'the number of columns');
  }
  const uses = new Map(spelled.flatMap(({ alias }) => (alias ? [[alias, 1]] : [])));
  const unique = (wanted: string): string => {
    let [name, count] = [wanted, uses.get(wanted) ?? 1];
    while (uses.has(name)) name = `${wanted}_${count++}`;
    uses.set(name, 1).set(wanted, count);
    return name;
  };
  return spelled.map(({ expression, alias }) => ({
    name: alias || unique(nameOf(expression)),
    expression: schema.resolve(expression),
  }));
}

function nameOf(expression: Expression): string {
  return partsOf(expression, () => false)
    .flatMap((part) => (part.type === 'name' || part.type === 'call' ? part.name : []))
    .join('_');
}

function tagsOfTop(expression: Expression): SelectedField[] {
  const named = expression.type === 'call' && isTopOrBottom(expression) ? expression.args.slice(1, -1) : [];
  return named.map((each) => ({ expression: each }));
}

function spelledOut(field: SelectedField, schema: Schema, groupKeys: readonly string[]): SelectedField[] {
  const { expression, alias } = field;
  const matching = (many: Many): Name[] =>
    [
      ...schema.fields.map((name): Name => ({ type: 'name', name, cast: 'field' })),
      ...[...schema.tagKeys].flatMap((name): Name[] =>
        groupKeys.includes(name) ? [] : [{ type: 'name', name, cast: 'tag' }],
      ),
    ]
      .filter(({ name, cast }) => (many.type === 'pattern' ? many.test(name) : (many.cast ?? cast) === cast))
      .sort((a, b) => compareUtf8(a.name, b.name));
  if (isMany(expression)) return matching(expression).map((name) => ({ expression: name }));
  if (expression.type === 'binary' && partsOf(expression).some(isMany))
    throw new InputError('unsupported expression with wildcard or regex field: name each field, or use a subquery');
  if (expression.type !== 'call') return [field];

  let innermost = expression;
  while (innermost.args[0]?.type === 'call') innermost = innermost.args[0];
  const [subject] = innermost.args;
  if (!isMany(subject)) return [field];
  const kinds = kindsTakenBy(innermost);
  const about = (call: FunctionCall, name: Name): FunctionCall => ({
    ...call,
    args: call.args.with(0, call === innermost ? name : about(call.args[0] as FunctionCall, name)),
  });
  return matching(subject)
    .filter(({ name, cast }) => cast === 'field' && kinds.some((kind) => kind === schema.kindOf(name)))
    .map((name) => ({ expression: about(expression, name), alias: `${alias ?? expression.name}_${name.name}` }));
}

/** Gives an expression's functions over time, and the names that stand outside any. */
export function leavesOf(expressions: readonly Expression[]): { calls: FunctionCall[]; names: Name[] } {
  const parts = expressions.flatMap((expression) => partsOf(expression, isMath));
  return {
    calls: parts.filter((part) => part.type === 'call').filter((call) => !isMath(call)),
    names: parts.filter((part) => part.type === 'name'),
  };
}

export function checkTogether(calls: readonly FunctionCall[], hasNames: boolean): void {
  const alone = calls.find(isTopOrBottom);
  if (alone && calls.length > 1)
    throw new InputError(`selector function ${alone.name}() cannot be combined with other functions`);
  if (calls.some(({ name }) => name === 'distinct') && (calls.length > 1 || hasNames))
    throw new InputError('aggregate function distinct() cannot be combined with other functions or fields');
  if (!hasNames) return;
  if (calls.some((call) => signatureOf(call).role !== 'selector'))
    throw new InputError('mixing aggregate and non-aggregate queries is not supported');
  if (calls.length > 1) throw new InputError('mixing multiple selector functions with tags or fields is not supported');
}
