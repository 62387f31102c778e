import {
  type DatabaseIntrospector,
  type Dialect,
  type DialectAdapter,
  type Driver,
  type Kysely,
  type QueryCompiler,
  PostgresIntrospector,
  PostgresQueryCompiler,
} from 'kysely';
import type { WriteConflicts } from '../database/types.js';
import type { Database } from '../index.js';
import { TenetAdapter } from './adapter.js';
import { TenetDriver } from './driver.js';

export interface TenetDialectConfig {
  /**
   * An open database, or a function that opens one for the first query. Kysely's `destroy()` closes it, but does
   * nothing before the first query.
   */
  database: Database | (() => Database | Promise<Database>);
  /** With 'wait', a transaction waits for another that has written the same row, as in PostgreSQL. */
  writeConflicts?: WriteConflicts;
}

/** `new Kysely<Tables>({ dialect: new TenetDialect({ database: await open('fleet.db') }) })` */
export class TenetDialect implements Dialect {
  private readonly database: () => Promise<Database>;

  private readonly writeConflicts: WriteConflicts | undefined;

  constructor({ database, writeConflicts }: TenetDialectConfig) {
    this.writeConflicts = writeConflicts;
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
    return new TenetAdapter(this.database);
  }

  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
    return new PostgresIntrospector(db);
  }
}
