// InfluxQL's statements, as the parser gives them.

import type { Value } from '../../model/columns/rows.js';

export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>=' | '=~' | '!~';
export type Arithmetic = '+' | '-' | '*' | '/' | '%';
export type Operator = Comparison | Arithmetic | 'AND' | 'OR';

export interface Name {
  readonly type: 'name';
  readonly name: string;
  readonly cast?: 'tag' | 'field';
}

export interface RegexLiteral {
  readonly type: 'pattern';
  readonly source: string;
  readonly test: (text: string) => boolean;
}

export interface FunctionCall {
  readonly type: 'call';
  /** In lower case. */
  readonly name: string;
  readonly args: readonly Expression[];
}

export interface Binary {
  readonly type: 'binary';
  readonly operator: Operator;
  readonly left: Expression;
  readonly right: Expression;
}

export type Expression =
  | Name
  | RegexLiteral
  | FunctionCall
  | Binary
  /** A whole number also has `exact`, since it may be a time in nanoseconds. */
  | { readonly type: 'literal'; readonly value: Value; readonly exact?: bigint }
  | { readonly type: 'duration'; readonly ns: bigint }
  | { readonly type: 'wildcard'; readonly cast?: 'tag' | 'field' };

export interface Measurement {
  readonly type: 'measurement';
  readonly database?: string;
  readonly policy?: string;
  readonly name: string | RegexLiteral;
}

export type FillClause = 'null' | 'none' | 'previous' | 'linear' | number;

export interface Paging {
  readonly limit?: number;
  readonly offset: number;
}

export interface SelectedField {
  readonly expression: Expression;
  readonly alias?: string;
}

export interface Select {
  readonly type: 'select';
  readonly fields: readonly SelectedField[];
  readonly from: readonly (Measurement | Select)[];
  readonly where?: Expression;
  readonly groupBy: readonly Expression[];
  readonly fill: FillClause;
  readonly order?: 'ASC' | 'DESC';
  readonly rows: Paging;
  readonly series: Paging;
  readonly zone?: string;
}

export interface Show {
  readonly type: 'show';
  readonly what: Listed;
  readonly database?: string;
  readonly from: readonly Measurement[];
  /** Of `WITH KEY`. */
  readonly isKey?: (key: string) => boolean;
  readonly where?: Expression;
  readonly rows: Paging;
}

export const LISTED = [
  'DATABASES',
  'RETENTION POLICIES',
  'MEASUREMENTS',
  'FIELD KEYS',
  'TAG KEYS',
  'TAG VALUES',
  'SERIES',
  'USERS',
  'GRANTS',
] as const;
export type Listed = (typeof LISTED)[number];

export type Statement =
  | Select
  | Show
  | { readonly type: 'create'; readonly database: string }
  /** One that InfluxDB has and Millrace does not. It fails in its turn, after those before it have run. */
  | { readonly type: 'unsupported'; readonly reason: string };

/** The expression and all within it, outermost first. `enters` may keep it out of a call's arguments. */
export function partsOf(whole: Expression, enters: (call: FunctionCall) => boolean = () => true): Expression[] {
  const parts: Expression[] = [];
  const visit = (part: Expression): void => {
    parts.push(part);
    if (part.type === 'binary') [part.left, part.right].forEach(visit);
    else if (part.type === 'call' && enters(part)) part.args.forEach(visit);
  };
  visit(whole);
  return parts;
}
