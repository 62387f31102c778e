/** A connection's prepared statements, and its portals: statements with their parameters, and the rows not yet sent. */
import { DatabaseError } from '../base/errors.js';
import type { Description, Text, TextParameters } from '../database/backend.js';
import { watchHeap } from '../runtime/heap.js';
import type { SavepointStatement } from '../sql/ast-session.js';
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
  /** Its place in the order in which the connection's portals were opened. */
  number?: number;
}

/** Lets go of the snapshot. That fails only if the database has gone, which the next statement reports. */
export function abandon(rows: Rows | undefined): void {
  const ending = rows?.return?.();
  if (ending instanceof Promise) ending.catch(() => undefined);
}

export class Named<Item> extends Map<string, Item> {
  #takenBytes = 0;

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

  /** `bytes` is a guess at what the item will hold. */
  requireRoom(name: string, bytes = 0): void {
    if (name === '') return;
    watchHeap((this.#takenBytes += bytes), bytes);
    if (this.has(name)) throw new DatabaseError(this.codes.taken, `${this.noun} "${name}" already exists`);
    if (this.size >= MAX_NAMED)
      throw new DatabaseError('54000', `a connection can have at most ${MAX_NAMED} ${this.noun}s. Close some.`);
  }
}

export class Portals extends Named<Portal> {
  /** The transaction's savepoints, oldest first, each with the number of portals that had been opened before it. */
  readonly #savepoints: { readonly name: string; readonly opened: number }[] = [];
  #opened = 0;

  constructor() {
    super('cursor', { missing: '34000', taken: '42P03' });
  }

  open(name: string, portal: Portal): void {
    this.close(name);
    portal.number = ++this.#opened;
    this.set(name, portal);
  }

  close(name: string): void {
    abandon(this.get(name)?.rows);
    this.delete(name);
  }

  closeAll(): void {
    for (const name of this.keys()) this.close(name);
  }

  endTransaction(isCommit: boolean): void {
    if (this.#savepoints.length > 0) this.#savepoints.length = 0;
    if (this.size === 0) return;
    for (const [name, portal] of this) {
      if (portal.hold === 'kept' || (portal.hold && isCommit)) portal.hold = 'kept';
      else this.close(name);
    }
  }

  /** For a statement that has succeeded. A rollback closes what was opened since its savepoint, and nothing older. */
  follow({ kind, name }: SavepointStatement): void {
    const savepoints = this.#savepoints;
    if (kind === 'savepoint') return void savepoints.push({ name, opened: this.#opened });
    const at = savepoints.findLastIndex((each) => each.name === name);
    if (at < 0) return;
    const { opened } = savepoints[at];
    savepoints.length = kind === 'release' ? at : at + 1;
    if (kind === 'rollbackTo') for (const [key, { number }] of this) if (number! > opened) this.close(key);
  }
}
