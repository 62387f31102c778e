/** The syntax trees of what triggers, repairs and DO blocks run. */
import type { Expression, Query, WriteStatement } from './ast.js';

/** What a trigger or a repair runs. Never empty. */
export type Action = readonly ActionStatement[];

export type ActionStatement = SqlStatement | ControlStatement<Expression, SqlStatement>;

type SqlStatement = WriteStatement | SetNew | CallStatement | Perform | DoStatement;

export type Statements<Operand, Statement> = readonly (Statement | ControlStatement<Operand, Statement>)[];

/** PL/pgSQL's own statements. They keep their shape when the expressions and the other statements in them are bound. */
export type ControlStatement<Operand, Statement> =
  | {
      readonly kind: 'if';
      readonly branches: readonly { readonly condition: Operand; readonly action: Statements<Operand, Statement> }[];
      readonly otherwise: Statements<Operand, Statement>;
    }
  /** A handler's codes may be prefixes. */
  | {
      readonly kind: 'block';
      readonly action: Statements<Operand, Statement>;
      readonly handlers: readonly {
        readonly codes: readonly string[];
        readonly action: Statements<Operand, Statement>;
      }[];
    }
  | Return
  | Signal<Operand>
  | { readonly kind: 'notice'; readonly message: Operand }
  | { readonly kind: 'reraise' };

export interface Return {
  readonly kind: 'return';
  readonly row?: 'new' | 'old' | 'null';
}

/** `SET NEW.column = value`. Several assignments in one SET arrive as several statements, to be run in order. */
export interface SetNew {
  readonly kind: 'setNew';
  /** 'new', or whatever else was written before the dot. */
  readonly row: string;
  readonly column: string;
  readonly value: Expression;
}

export interface Signal<Operand = Expression> {
  readonly kind: 'signal';
  /** Five digits or capital letters. */
  readonly sqlState: string;
  readonly detail?: Operand;
  readonly hint?: Operand;
  readonly message?: Operand;
}

export interface CallStatement {
  readonly kind: 'callStatement';
  readonly name: string;
  readonly args: readonly Expression[];
}

/** Runs a query for its effects, such as the locks that it takes. */
export interface Perform {
  readonly kind: 'perform';
  readonly query: Query;
}

/** All that a DO block has beside control statements. No other routine has these. */
export type DoStatement =
  | { readonly kind: 'execute'; readonly text: Expression }
  /** It is parsed when it runs, since its names may depend on the statements before it. */
  | { readonly kind: 'command'; readonly sql: string };

export interface Do {
  readonly kind: 'do';
  readonly source: string;
}
