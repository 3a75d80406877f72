// What each {name} in a route's path stands for. A name means the same in every route.
import * as z from 'zod';
import { required } from '../model/errors.js';
import { parseChannelList } from '../query/chunks.js';
import { check } from './query-string.js';

export const DATASET_PATH = '/v1/datasets/{dataset}';

const PATH = {
  dataset: z.string().describe("The dataset's name"),
  session: z.string().describe("The session's name"),
  table: z.string().describe("The table's name"),
  producer: z.string().describe("The producer's id"),
  operation: z.string().describe('As the reply with 202 names it'),
  identity: z.string().describe('dataset.session'),
  identifier: z.string().describe("From the session's configBindings"),
  channels: z.string().transform(parseChannelList).describe('Hexadecimal ids and ranges, as in -5,7,B-D,14-'),
};

/** A call has only those that its route's path names. */
export type PathValues = { readonly [Name in keyof typeof PATH]: z.output<(typeof PATH)[Name]> };

export function pathSchemasOf(path: string): [string, z.ZodType][] {
  const schemas: Record<string, z.ZodType | undefined> = PATH;
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => [name, required(schemas[name], `a schema for {${name}}`)]);
}

export function readPath(path: string, segments: Record<string, string>): PathValues {
  const values = pathSchemasOf(path).map(([name, schema]) => [name, check(schema, segments[name])]);
  return Object.fromEntries(values);
}
