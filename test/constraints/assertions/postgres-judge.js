// PostgreSQL as the judge. It gets a copy of the rows that the twin sees, in temporary tables, and evaluates the rule.
import pg from 'pg';
import { COLUMNS } from './columns.js';
import { DOMAIN } from './failures.js';
import { ENUM, literal } from './other-types.js';

const JUDGED_TABLES = ['a', 'b', 'c'];
/** Each copy leaves dead rows behind, which nothing clears from a temporary table. */
const MOST_COPIES = 200;

/** It takes less than Tenet does: no FULL JOIN on an inequality, for one. */
const isUnsupported = ({ code }) => /^(0A|42)/.test(code);
const rowText = (row) => `(${row.map((value) => literal(Object.is(value, -0) ? '-0' : value))})`;

export class PostgresJudge {
  #client;
  #types;
  #copies = 0;
  #copied = [];

  static async connect(url) {
    const judge = new PostgresJudge();
    judge.#client = new pg.Client(url);
    await judge.#client.connect();
    const types = [ENUM, DOMAIN].map((sql) => sql.replace(/(TYPE|DOMAIN) /, '$&pg_temp.'));
    await judge.#client.query(`SET TimeZone = 'UTC'; SET jit = off; SET synchronous_commit = off; ${types.join('; ')}`);
    return judge;
  }

  close() {
    return this.#client.end();
  }

  async #copy({ types }, contents) {
    const statements = [];
    if (types !== this.#types || this.#copies++ > MOST_COPIES) {
      [this.#types, this.#copies, this.#copied] = [types, 0, []];
      for (const table of JUDGED_TABLES) {
        const columns = Object.keys(COLUMNS).map((column) => {
          const type = types[`${table}.${column}`];
          return `${column} ${type}${/TEXT|CHAR/.test(type) ? ' COLLATE "C"' : ''}`;
        });
        statements.push(
          `DROP TABLE IF EXISTS pg_temp.${table}`,
          `CREATE TEMP TABLE ${table} (${columns}${table === 'a' ? ', PRIMARY KEY (id)' : ''})`,
        );
      }
    }
    for (const [i, table] of JUDGED_TABLES.entries()) {
      const rows = contents[i].map(rowText).join();
      if (rows === this.#copied[i]) continue;
      this.#copied[i] = rows;
      statements.push(`DELETE FROM pg_temp.${table}`, rows && `INSERT INTO pg_temp.${table} VALUES ${rows}`);
    }
    if (statements.length > 0) await this.#client.query(statements.join('; '));
  }

  /** Undefined if PostgreSQL does not take the query. */
  async rows(query, schema, contents) {
    await this.#copy(schema, contents);
    const views = Object.entries(schema.views).map(([name, sql]) => `${name} AS (${sql})`);
    try {
      return (await this.#client.query({ text: `WITH ${views} ${query}`, rowMode: 'array' })).rows;
    } catch (error) {
      if (isUnsupported(error)) return undefined;
      throw error;
    }
  }
}
