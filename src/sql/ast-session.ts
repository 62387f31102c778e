import type { DataStatement, Expression, Query, TypeName } from './ast.js';

/** The syntax trees of the statements that concern a transaction or a connection. */

export interface TransactionModes {
  readonly isolation?: 'serializable' | 'repeatable read' | 'read committed' | 'read uncommitted';
  readonly readOnly?: boolean;
}

export type LockMode =
  | 'access share'
  | 'row share'
  | 'row exclusive'
  | 'share update exclusive'
  | 'share'
  | 'share row exclusive'
  | 'exclusive'
  | 'access exclusive';

export interface Begin extends TransactionModes {
  readonly kind: 'begin';
}

export interface SetTransaction extends TransactionModes {
  readonly kind: 'setTransaction';
}

export interface EndTransaction {
  readonly kind: 'commit' | 'rollback';
}

export interface SavepointStatement {
  readonly kind: 'savepoint' | 'release' | 'rollbackTo';
  readonly name: string;
}

export interface SetConstraints {
  readonly kind: 'setConstraints';
  readonly names: 'all' | readonly string[];
  readonly deferred: boolean;
}

export interface LockTable {
  readonly kind: 'lockTable';
  readonly tables: readonly string[];
  readonly mode: LockMode;
  readonly nowait: boolean;
}

export type TransactionStatement =
  Begin | SetTransaction | EndTransaction | SavepointStatement | SetConstraints | LockTable;

export interface Explain {
  readonly kind: 'explain';
  readonly analyze?: true;
  readonly statement: DataStatement;
}

export interface ExplainAssertion {
  readonly kind: 'explainAssertion';
  readonly name: string;
}

/** SET and RESET. NULL restores the default, and the name "all" stands for every setting. */
export interface SetSetting {
  readonly kind: 'set';
  readonly settings: readonly { readonly name: string; readonly value: string | null }[];
  readonly isLocal: boolean;
}

export interface Show {
  readonly kind: 'show';
  readonly name: string;
}

export interface Discard {
  readonly kind: 'discard';
  readonly what: 'all' | 'temp' | 'plans' | 'sequences';
}

export interface Maintenance {
  readonly kind: 'analyze' | 'vacuum' | 'checkpoint';
  readonly tables: readonly string[];
}

export interface CopyFormat {
  readonly isCsv: boolean;
  readonly isBinary?: true;
  readonly delimiter: string;
  readonly nullText: string;
  readonly quote: string;
  readonly escape: string;
  readonly hasHeader: boolean;
}

/** COPY FROM STDIN or TO STDOUT. Whoever holds the stream runs it. */
export interface Copy {
  readonly kind: 'copy';
  readonly direction: 'from' | 'to';
  readonly source: string | Query;
  /** The text of `source`, which the session has to resolve by its own search path. */
  readonly written: string;
  readonly columns?: readonly string[];
  readonly format: CopyFormat;
}

export interface Deallocate {
  readonly kind: 'deallocate';
  readonly name?: string;
}

export interface Prepare {
  readonly kind: 'prepare';
  readonly name: string;
  /** Of the first parameters. The others take theirs from the statement. */
  readonly types: readonly TypeName[];
  readonly statement: DataStatement;
}

export interface Execute {
  readonly kind: 'executePrepared';
  readonly name: string;
  readonly args: readonly Expression[];
}

export type SessionStatement = SetSetting | Prepare | Execute | Show | Discard | Maintenance | Copy | Deallocate;
