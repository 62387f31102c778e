import { type DatabaseIntrospector, type Dialect, type DialectAdapter, type Driver, type Kysely } from 'kysely';
import { PostgresQueryCompiler, type QueryCompiler } from 'kysely';
import type { Database } from '../index.js';
import { TenetAdapter } from './adapter.js';
import { TenetDriver } from './driver.js';
import { TenetIntrospector } from './introspector.js';

export interface TenetDialectConfig {
  /** An open database, or a function that opens one for the first query. Kysely's `destroy()` closes it. */
  database: Database | (() => Database | Promise<Database>);
}

/** `new Kysely<Tables>({ dialect: new TenetDialect({ database: await open('fleet.db') }) })` */
export class TenetDialect implements Dialect {
  private readonly database: () => Promise<Database>;

  constructor({ database }: TenetDialectConfig) {
    let opened: Database | undefined;
    this.database = async () => (opened ??= await (typeof database === 'function' ? database() : database));
  }

  createDriver(): Driver {
    return new TenetDriver(this.database);
  }

  createQueryCompiler(): QueryCompiler {
    return new PostgresQueryCompiler();
  }

  createAdapter(): DialectAdapter {
    return new TenetAdapter(this.database);
  }

  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
    return new TenetIntrospector(db);
  }
}
