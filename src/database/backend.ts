/**
 * The interface that everything above the engine stands on: the public handles of types.ts, and the little more that the
 * command and PostgreSQL's protocol need. The local handles implement it, and so does the proxy of a shared database.
 */
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Attribute, SqlType } from '../values/types.js';
import type { ConnectOptions, Connection, Database, StatementOptions } from './types.js';

export type Dialect = 'tenet' | 'postgres';

/** A value in PostgreSQL's text form. */
export type Text = string | null;

/** Marks an INSERT as one of several in a transaction, which triggers and rules see as a single statement. */
export interface LoadPart {
  readonly isFirst: boolean;
  readonly isLast: boolean;
}

export interface TextParameters {
  readonly values: readonly Text[];
  /** As far as the client declared them. */
  readonly types: readonly (SqlType | undefined)[];
  readonly part?: LoadPart;
}

export interface Description {
  readonly parameters: readonly SqlType[];
  /** Absent if the statement returns no rows. */
  readonly columns?: readonly Attribute[];
}

export interface TextResult {
  readonly columns?: readonly Attribute[];
  readonly rows: readonly (readonly Text[])[];
  readonly rowCount: number;
  readonly notices: readonly string[];
}

export interface TextConnection extends Connection {
  /** Gives settings the values that RESET goes back to. */
  initialize(settings: Readonly<Record<string, string>>): Promise<void>;
  readonly state: ConnectionState;
  /** The start of `close`: the calls made so far still run, but none goes on waiting for a lock. */
  stopWaiting(): void;
  describe(sql: string, types: TextParameters['types']): Promise<Description>;
  queryText(sql: string, parameters: TextParameters, options?: StatementOptions): Promise<TextResult>;
  iterateText(
    sql: string,
    parameters: TextParameters,
    options?: StatementOptions,
  ): AsyncIterableIterator<readonly Text[]>;
}

export interface ConnectionState {
  readonly inTransaction: boolean;
}

export interface Backend extends Database {
  connect(options?: ConnectOptions): Promise<TextConnection>;
  /** The pieces of a script that would make this database, and what it had to leave out. */
  dump(dialect: Dialect): AsyncIterableIterator<string | { readonly untranslated: string }>;
}

export const NO_TEXT_PARAMETERS: TextParameters = { values: [], types: [] };

/** What the engine must know of a call that comes from another thread or process. */
export interface Caller {
  readonly isReadOnly?: boolean;
  readonly isCancelled?: () => boolean;
  /** Called in the commit step, with the call's result so far and the schema that it commits. It may still refuse, by throwing. */
  receiptFor?(result: unknown, catalog: Catalog): { lane: string; sequence: number; outcome: string } | undefined;
}

/** For a step on the way to a statement, whose own commit must not pass for the statement's. */
export function withoutReceipt(caller: Caller | undefined): Caller | undefined {
  return caller && { ...caller, receiptFor: undefined };
}

/** The key under which any call's options can carry its `Caller`. */
export const CALLER = Symbol('caller');

export function callerOf(options: object | undefined): Caller | undefined {
  return (options as { [CALLER]?: Caller } | undefined)?.[CALLER];
}

export function backendOf(database: Database): Backend {
  if (typeof (database as Partial<Backend> | undefined)?.dump !== 'function')
    throw new DatabaseError('22023', 'this takes a database from open()');
  return database as Backend;
}

export async function* dumpDatabase(
  database: Database,
  dialect: Dialect,
  untranslated: (what: string) => void,
): AsyncGenerator<string> {
  for await (const piece of backendOf(database).dump(dialect)) {
    if (typeof piece === 'string') yield piece;
    else untranslated(piece.untranslated);
  }
}
