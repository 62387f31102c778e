/** The syntax trees of what triggers, repairs and DO blocks run. */
import type { Expression, Query, WriteStatement } from './ast.js';

/** What a trigger or a repair runs. Never empty. */
export type Action = readonly ActionStatement[];

export type ActionStatement = WriteStatement | SetNew | Signal | CallStatement | ProceduralStatement;

/** `SET NEW.column = value`. Several assignments in one SET arrive as several statements, to be run in order. */
export interface SetNew {
  readonly kind: 'setNew';
  /** 'new', or whatever else was written before the dot. */
  readonly row: string;
  readonly column: string;
  readonly value: Expression;
}

export interface Signal {
  readonly kind: 'signal';
  /** Five digits or capital letters. */
  readonly sqlState: string;
  readonly detail?: Expression;
  readonly hint?: Expression;
  readonly message?: Expression;
}

export interface CallStatement {
  readonly kind: 'callStatement';
  readonly name: string;
  readonly args: readonly Expression[];
}

// Any object

export type ProceduralStatement =
  | {
      readonly kind: 'if';
      readonly branches: readonly { readonly condition: Expression; readonly action: Action }[];
      readonly otherwise: Action;
    }
  | { readonly kind: 'return'; readonly row?: 'new' | 'old' | 'null' }
  /** Runs a query for its effects, such as the locks that it takes. */
  | { readonly kind: 'perform'; readonly query: Query }
  | { readonly kind: 'notice'; readonly message: Expression }
  /** A handler's codes may be prefixes. */
  | {
      readonly kind: 'block';
      readonly action: Action;
      readonly handlers: readonly { readonly codes: readonly string[]; readonly action: Action }[];
    }
  | { readonly kind: 'reraise' }
  /** The rest are only for DO blocks. */
  | { readonly kind: 'execute'; readonly text: Expression }
  /** It is parsed when it runs, since its names may depend on the statements before it. */
  | { readonly kind: 'command'; readonly sql: string };

export interface Do {
  readonly kind: 'do';
  readonly source: string;
}
