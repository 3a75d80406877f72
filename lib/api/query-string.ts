// The forms that a query parameter can have, as zod schemas, and the reading of a query with them.
// A schema is given all the values under its name, or undefined. A route's parameters are all optional.
import * as z from 'zod';
import { about, InputError, quote } from '../model/errors.js';

export type QuerySchemas = Readonly<Record<string, z.ZodType>>;

/** `tag.NAME` stands for every parameter that starts with `tag.`, and its value is a map by the rest of the name. */
export type QueryOf<Schemas extends QuerySchemas> = {
  readonly [Name in keyof Schemas]: Name extends `${string}.NAME`
    ? ReadonlyMap<string, NonNullable<z.output<Schemas[Name]>>>
    : z.output<Schemas[Name]>;
};

type Parameter<T> = z.ZodType<T | undefined>;

function parameter<T>(description: string, schema: z.ZodType<T>, decode: (values: string[]) => unknown): Parameter<T> {
  return z.preprocess(decode, schema).optional().describe(description);
}

function only([value, ...others]: string[]): string {
  if (others.length > 0) throw new InputError('give it once');
  return value;
}

export function text(description: string): Parameter<string> {
  return parameter(description, z.string(), only);
}

/** Text for one of the model's own parsers, which complain with an `InputError`. */
export function parsed<T>(parse: (text: string) => T, description: string): Parameter<T> {
  return parameter(
    description,
    z.string().transform((given) => parse(given)),
    only,
  );
}

export function choice<const T extends string>(choices: readonly T[], description: string): Parameter<T> {
  return parameter(description, enumOf(choices), only);
}

export function flag(description: string): Parameter<boolean> {
  return parameter(description, z.boolean(), (values) => oneOf(only(values), ['true', 'false']) === 'true');
}

export function integer(least: number, most: number, description: string): Parameter<number> {
  return parameter(description, integerFrom(least, most), numberOf);
}

/** Where the upper bound depends on the dataset, the value is a function of that bound. */
export function integerUpTo(least: number, description: string): Parameter<(most: number) => number> {
  const schema = z.transform((given) => (most: number) => check(integerFrom(least, most), given));
  return parameter(description, schema.meta({ type: 'integer', minimum: least }), numberOf);
}

function integerFrom(least: number, most: number): z.ZodType<number> {
  const complaint = `give a whole number from ${least} to ${most}`;
  return z.int(complaint).min(least, complaint).max(most, complaint);
}

function numberOf(values: string[]): number {
  const digits = only(values);
  return /^\d+$/.test(digits) ? Number(digits) : Number.NaN;
}

/** Repeated for several, since users' names may hold commas. */
export function repeated(description: string): Parameter<string[]> {
  return parameter(`${description}; repeat it for several`, z.array(z.string()), (values) => values);
}

/** Repeated, or separated by commas. */
export function list<T>(item: z.ZodType<T>, description: string): Parameter<T[]> {
  return parameter(`${description}. Repeat it, or separate with commas`, z.array(item), (values) =>
    values.flatMap((value) => value.split(',')).filter((value) => value !== ''),
  );
}

export function enumOf<const T extends string>(choices: readonly T[]): z.ZodType<T> {
  return z.enum(choices, { error: ({ input }) => `${quote(String(input))} is not one of ${choices.join(', ')}` });
}

export function oneOf<const T extends string>(given: string, choices: readonly T[]): T {
  return check(enumOf(choices), given);
}

export function check<T>(schema: z.ZodType<T>, given: unknown): T {
  const result = schema.safeParse(given);
  if (!result.success) throw new InputError(result.error.issues[0].message);
  return result.data;
}

function prefixOf(name: string): string | undefined {
  return name.endsWith('.NAME') ? name.slice(0, -'NAME'.length) : undefined;
}

/** A misspelt filter would otherwise match everything, in silence. */
export function checkKnown(schemas: QuerySchemas, search: URLSearchParams): void {
  const known = Object.keys(schemas);
  const prefixes = known.flatMap((name) => prefixOf(name) ?? []);
  for (const name of search.keys()) {
    if (!known.includes(name) && !prefixes.some((prefix) => name.startsWith(prefix)))
      throw new InputError(`there is no parameter ${quote(name)}; this route takes ${known.join(', ') || 'none'}`);
  }
}

/**
 * Each value is checked as the handler reads it, so the handler decides which of several faults is reported: an
 * unknown session is 404 whatever its `limit`. So a handler reads all its parameters before it changes anything.
 */
export function readQuery<Schemas extends QuerySchemas>(schemas: Schemas, search: URLSearchParams): QueryOf<Schemas> {
  const query = {};
  for (const [name, schema] of Object.entries(schemas)) {
    const read = (key: string): unknown =>
      about(key, () => check(schema, search.has(key) ? search.getAll(key) : undefined));
    const readAll = (prefix: string): Map<string, unknown> => {
      const keys = [...new Set(search.keys())].filter((key) => key.startsWith(prefix));
      return new Map(keys.map((key) => [key.slice(prefix.length), read(key)]));
    };
    const prefix = prefixOf(name);
    Object.defineProperty(query, name, { enumerable: true, get: () => (prefix ? readAll(prefix) : read(name)) });
  }
  return query as QueryOf<Schemas>;
}
