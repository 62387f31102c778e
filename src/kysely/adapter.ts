import { type Kysely, DialectAdapterBase, sql } from 'kysely';
import { type Database, DatabaseError } from '../index.js';

/** Settles when the last migrator in line is done. It covers the migrators of one handle, in a transaction or not. */
const lastInLine = new WeakMap<Database, Promise<void>>();

/** Names the advisory lock that migrators on different handles take. It spells "kysely" in ASCII. */
const LOCK_KEY = 0x6b7973656c79;

async function lockAgainstOtherHandles(connection: Kysely<unknown>): Promise<void> {
  for (;;) {
    try {
      await sql`SELECT pg_advisory_lock(${sql.lit(LOCK_KEY)})`.execute(connection);
      return;
    } catch (error) {
      // A migration may take longer than a lock is waited for.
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

  async acquireMigrationLock(db: Kysely<unknown>): Promise<void> {
    const database = await this.database();
    const ahead = lastInLine.get(database);
    let release: (() => void) | undefined;
    lastInLine.set(database, new Promise((resolve) => (release = resolve)));
    await ahead;
    this.#release = release;
    // Some releases of Kysely have begun the transaction by now, and a query would fix its snapshot too early.
    if (!db.isTransaction) await lockAgainstOtherHandles(db);
  }

  async releaseMigrationLock(db: Kysely<unknown>): Promise<void> {
    this.#release?.();
    if (!db.isTransaction) await sql`SELECT pg_advisory_unlock(${sql.lit(LOCK_KEY)})`.execute(db);
  }
}
