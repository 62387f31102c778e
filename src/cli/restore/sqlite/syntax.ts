/** The trees of SQLite's expressions and queries. Operators and keywords are in lower case. */
import type { Token } from './tokens.js';

export type SqliteValue = null | bigint | number | string | Uint8Array;

export interface Call {
  kind: 'call';
  name: string;
  operands: Expression[];
  isDistinct?: boolean;
  filter?: Expression;
  over?: Window | Token;
}

export interface Operation {
  kind: 'operation';
  operator: string;
  operands: Expression[];
}

export interface Reference {
  kind: 'reference';
  table?: Token;
  name: Token;
}

export interface Case {
  kind: 'case';
  branches: { when: Expression; then: Expression }[];
  otherwise?: Expression;
}

export type Expression =
  | Call
  | Operation
  | Reference
  | Case
  | { kind: 'literal'; value: SqliteValue }
  | { kind: 'cast'; operand: Expression; type: string }
  | { kind: 'collate'; operand: Expression; collation: string }
  | { kind: 'scalar' | 'exists'; query: Query }
  | { kind: 'in'; operand: Expression; query: Query }
  | { kind: 'raise'; message: string };

export interface Ordering {
  expression: Expression;
  isDescending: boolean;
  nullsFirst: boolean;
}

export interface Window {
  partition: Expression[];
  order: Ordering[];
  frame?: string;
}

export type Output =
  { expression: Expression; alias?: Token; text: string } | { expression?: undefined; table?: Token };

export interface FromItem {
  source: Token | Query;
  alias?: Token;
  join: 'inner' | 'left' | 'right' | 'full';
  on?: Expression;
  using?: Token[] | 'natural';
}

export interface Select {
  isDistinct?: boolean;
  outputs: Output[];
  from: FromItem[];
  where?: Expression;
  groups: Expression[];
  having?: Expression;
  windows: Map<string, Window>;
}

export interface CommonTable {
  name: Token;
  columns?: Token[];
  query: Query;
}

export interface Query {
  kind: 'query';
  commonTables: CommonTable[];
  /** Each row of a VALUES is one. */
  selects: Select[];
  /** Those between the selects. */
  operators: string[];
  order: Ordering[];
  limit?: Expression;
  offset?: Expression;
}
