import { DialectAdapterBase } from 'kysely';
import type { Database } from '../index.js';

/** Settles when the last migrator in line is done. One process owns a file, so a lock in memory covers them all. */
const lastInLine = new WeakMap<Database, Promise<void>>();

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

  async acquireMigrationLock(): Promise<void> {
    const database = await this.database();
    const ahead = lastInLine.get(database);
    let release: (() => void) | undefined;
    lastInLine.set(database, new Promise((resolve) => (release = resolve)));
    await ahead;
    this.#release = release;
  }

  async releaseMigrationLock(): Promise<void> {
    this.#release?.();
  }
}
