/** A connection's prepared statements, and its portals: statements with their parameters, and the rows not yet sent. */
import type { Description, Text, TextParameters } from '../database/backend.js';
import { DatabaseError } from '../errors.js';
import type { Attribute, SqlType } from '../values/types.js';
import type { Command } from './commands.js';

const MAX_NAMED = 10_000;

export type Rows = Iterator<readonly Text[]> | AsyncIterator<readonly Text[]>;

export interface PreparedStatement extends Description {
  /** Absent for an empty query. */
  readonly command: Command | undefined;
  readonly declared: TextParameters['types'];
  /** What Bind must supply, which includes parameters that were declared but are not used. */
  readonly bound: readonly SqlType[];
  /** How many exchanges the connection had ended when it was described. */
  readonly exchange: number;
}

export interface Portal {
  readonly statement: PreparedStatement;
  readonly parameters: TextParameters;
  columns: readonly Attribute[] | undefined;
  /** For each column, 1 if it is wanted in binary. Empty if none is. */
  readonly formats: readonly number[];
  /** What is left once it has started. */
  rows: Rows | undefined;
  /** For a cursor WITH HOLD, which outlasts its transaction if that commits. */
  hold: 'pending' | 'kept' | undefined;
}

/** Lets go of the snapshot. That fails only if the database has gone, which the next statement reports. */
export function abandon(rows: Rows | undefined): void {
  const ending = rows?.return?.();
  if (ending instanceof Promise) ending.catch(() => undefined);
}

export class Named<Item> extends Map<string, Item> {
  constructor(
    private readonly noun: string,
    private readonly codes: { readonly missing: string; readonly taken: string },
  ) {
    super();
  }

  require(name: string): Item {
    const found = this.get(name);
    if (found === undefined) throw new DatabaseError(this.codes.missing, `${this.noun} "${name}" does not exist`);
    return found;
  }

  requireRoom(name: string): void {
    if (name === '') return;
    if (this.has(name)) throw new DatabaseError(this.codes.taken, `${this.noun} "${name}" already exists`);
    if (this.size >= MAX_NAMED)
      throw new DatabaseError('54000', `a connection can have at most ${MAX_NAMED} ${this.noun}s. Close some.`);
  }
}

export class Portals extends Named<Portal> {
  constructor() {
    super('cursor', { missing: '34000', taken: '42P03' });
  }

  close(name: string): void {
    abandon(this.get(name)?.rows);
    this.delete(name);
  }

  closeAll(): void {
    for (const name of this.keys()) this.close(name);
  }

  endTransaction(isCommit: boolean): void {
    if (this.size === 0) return;
    for (const [name, portal] of this) {
      if (portal.hold === 'kept' || (portal.hold && isCommit)) portal.hold = 'kept';
      else this.close(name);
    }
  }

  /** A held cursor has its rows already, and would not notice that they came from changes since undone. */
  rollBackToSavepoint(): void {
    for (const [name, { hold }] of this) if (hold === 'pending') this.close(name);
  }
}
