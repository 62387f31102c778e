/** Ways to send a step: through a handle of the API, or through `pg`. */
import pg from 'pg';
import { pgOptions } from '../../../src/postgres/index.js';

const NUMBERS = [pg.types.builtins.INT8, pg.types.builtins.NUMERIC];
const types = { getTypeParser: (oid) => (NUMBERS.includes(oid) ? Number : pg.types.getTypeParser(oid)) };

/** On a database, a connection or a transaction. */
export class HandleSession {
  #iterator;

  constructor(handle) {
    this.handle = handle;
  }

  async run({ sql, params, options, iterator, isScript }) {
    if (isScript) return this.handle.exec(sql, options);
    if (!iterator) return this.handle.query(sql, params, { ...options, rowMode: 'array' });
    if (iterator === 'open') this.#iterator = this.handle.iterate(sql, params, { rowMode: 'array' });
    const { done, value } = await this.#iterator.next();
    return { rows: done ? [] : [value] };
  }

  close() {
    return this.handle.close();
  }
}

export class WireSession {
  #cursors = 0;

  constructor(db) {
    this.client = new pg.Client({ ...pgOptions(db), types });
    // The end of the connection also fails the call that is under way, or the next.
    this.client.on('error', () => {});
  }

  async connect() {
    await this.client.connect();
  }

  async run({ sql, params, iterator }) {
    const query = (text, values) => this.client.query({ text, values, rowMode: 'array' });
    if (iterator === 'open') await query(`DECLARE c${++this.#cursors} CURSOR FOR ${sql}`, params);
    const result = await (iterator ? query(`FETCH 1 c${this.#cursors}`) : query(sql, params));
    if (sql === 'COMMIT' && result.command !== 'COMMIT') throw new Error('COMMIT has rolled back');
    return result;
  }

  close() {
    return this.client.end();
  }
}
