import {
  type DatabaseIntrospector,
  type Dialect,
  type DialectAdapter,
  type Driver,
  type QueryCompiler,
  Kysely,
  PostgresQueryCompiler,
} from 'kysely';
import type { WriteConflicts } from '../database/types.js';
import type { Database } from '../index.js';
import { TenetAdapter } from './adapter.js';
import { TenetDriver } from './driver.js';
import { TenetIntrospector } from './introspector.js';

export interface TenetDialectConfig {
  /** An open database, or a function that opens one for the first query. Kysely's `destroy()` closes it. */
  database: Database | (() => Database | Promise<Database>);
  /** With 'wait', a transaction waits for another that has written the same row, as in PostgreSQL. */
  writeConflicts?: WriteConflicts;
}

/** The databases that were open before their Kysely ran anything. */
const givenOpen = new WeakMap<DialectAdapter, Database>();

// Kysely destroys only a driver that has run a query, and gives a dialect no other way to learn of `destroy()`.
const destroy = Kysely.prototype.destroy;
Kysely.prototype.destroy = async function (this: Kysely<unknown>): Promise<void> {
  await destroy.call(this);
  await givenOpen.get(this.getExecutor().adapter)?.close();
};

/** `new Kysely<Tables>({ dialect: new TenetDialect({ database: await open('fleet.db') }) })` */
export class TenetDialect implements Dialect {
  private readonly database: () => Promise<Database>;

  private readonly given: Database | undefined;

  private readonly writeConflicts: WriteConflicts | undefined;

  constructor({ database, writeConflicts }: TenetDialectConfig) {
    this.writeConflicts = writeConflicts;
    this.given = typeof database === 'function' ? undefined : database;
    let opened: Database | undefined;
    this.database = async () => (opened ??= await (typeof database === 'function' ? database() : database));
  }

  createDriver(): Driver {
    return new TenetDriver(this.database, this.writeConflicts);
  }

  createQueryCompiler(): QueryCompiler {
    return new PostgresQueryCompiler();
  }

  createAdapter(): DialectAdapter {
    const adapter = new TenetAdapter(this.database);
    if (this.given) givenOpen.set(adapter, this.given);
    return adapter;
  }

  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
    return new TenetIntrospector(db);
  }
}
