import { DialectAdapterBase, type Kysely, type MigrationLockOptions, sql } from 'kysely';
import { type Database, DatabaseError } from '../index.js';

/** Settles when the last migrator in line is done. It covers the migrators of one handle, in a transaction or not. */
const lastInLine = new WeakMap<Database, Promise<void>>();

/** Waits for the migrators of other processes, however long they take. LOCK takes no snapshot, so their work is then seen. */
async function lockAgainstOthers(
  transaction: Kysely<unknown>,
  { lockTable, lockTableSchema }: MigrationLockOptions,
): Promise<void> {
  const table = lockTableSchema === undefined ? sql.id(lockTable) : sql.id(lockTableSchema, lockTable);
  for (;;) {
    try {
      await sql`LOCK TABLE ${table}`.execute(transaction);
      return;
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.code !== '55P03') throw error;
    }
  }
}

export class TenetAdapter extends DialectAdapterBase {
  #release: (() => void) | undefined;

  constructor(private readonly database: () => Promise<Database>) {
    super();
  }

  override get supportsTransactionalDdl(): boolean {
    return true;
  }

  override get supportsReturning(): boolean {
    return true;
  }

  async acquireMigrationLock(db: Kysely<unknown>, options: MigrationLockOptions): Promise<void> {
    const database = await this.database();
    const ahead = lastInLine.get(database);
    let release: (() => void) | undefined;
    lastInLine.set(database, new Promise((resolve) => (release = resolve)));
    await ahead;
    this.#release = release;
    if (db.isTransaction) await lockAgainstOthers(db, options);
  }

  async releaseMigrationLock(): Promise<void> {
    this.#release?.();
  }
}
