// The oracle: a database with the same rows but no assertions, where a rule is a plain SELECT of its condition.
import { literal } from './other-types.js';
import { COLUMN_LIST, TABLES } from './workload.js';

const ARRAYS = { rowMode: 'array' };

/** A rule that fails refuses the change too. No statement of the workload fails like this by itself. */
const cannotEvaluate = (error) => /^2[12]/.test(error.code);

/** 'ok', 'refused' by an assertion, 'conflict', or 'invalid' for a key or NOT NULL. Anything else is thrown. */
export async function outcomeOf(promise) {
  try {
    await promise;
    return 'ok';
  } catch (error) {
    if (error.code === '23514' || cannotEvaluate(error)) return 'refused';
    if (error.code === '40001') return 'conflict';
    if (error.code?.startsWith('23')) return 'invalid';
    throw error;
  }
}

export async function contentsOf(queryable) {
  const tables = [];
  for (const table of TABLES)
    tables.push((await queryable.query(`SELECT ${COLUMN_LIST}::text FROM ${table}`, [], ARRAYS)).rows);
  return tables;
}

export function contentsText(tables) {
  const shown = (value) => (value?.length > 100 ? `${value.length}${value.at(-1)}` : String(value));
  return tables.map((rows, i) => `${TABLES[i]}: ${rows.map((row) => `(${row.map(shown)})`).sort()}`).join('\n');
}

export class Twin {
  /** The rows at the start of the round, and every statement since that was not a plain read. */
  #start;
  #log = [];

  constructor(connections) {
    this.connections = connections;
  }

  startRound(contents) {
    this.#start = contents;
    this.#log = [];
  }

  run(who, sql, params) {
    this.#log.push({ who, sql, params });
    return this.connections[who].query(sql, params);
  }

  async holds(who, rules) {
    for (const rule of rules) {
      const { rows } = await this.connections[who]
        .query((rule.select ??= `SELECT ${rule.condition}`), [], ARRAYS)
        .catch((error) => (cannotEvaluate(error) ? { rows: [[false]] } : Promise.reject(error)));
      if (rows[0][0] === false) return false;
    }
    return true;
  }

  /** Repairs what has a repair, and then checks everything. */
  async #settle(who, rules) {
    const connection = this.connections[who];
    for (const { query, steps } of rules.filter((rule) => rule.steps)) {
      for (let offenders; (offenders = (await connection.query(query)).rows).length > 0;) {
        const before = contentsText(await contentsOf(connection));
        for (const row of offenders) {
          for (const step of steps) {
            const sql = step.replace('violation.id', '$1').replace('violation.due', '$2');
            const outcome = await outcomeOf(this.run(who, sql, sql.includes('$2') ? [row.id, row.due] : [row.id]));
            if (outcome !== 'ok') return outcome;
          }
        }
        if (contentsText(await contentsOf(connection)) === before) return 'refused';
      }
    }
    return (await this.holds(who, rules)) ? 'ok' : 'refused';
  }

  /** Runs a statement and then the rules, and undoes both unless all is well. */
  async statement(who, rules, sql, params) {
    if (rules.length === 0) return outcomeOf(this.run(who, sql, params));
    await this.run(who, 'SAVEPOINT statement');
    let outcome = await outcomeOf(this.run(who, sql, params));
    if (outcome === 'ok') outcome = await this.#settle(who, rules);
    if (outcome !== 'ok') await this.run(who, 'ROLLBACK TO statement');
    await this.run(who, 'RELEASE statement');
    return outcome;
  }

  /** `overtaken`: others have committed meanwhile, so only committing shows the state that the rules must judge. */
  async commit(who, rules, overtaken) {
    const length = this.#log.length;
    if (overtaken) {
      const outcome = await outcomeOf(this.run(who, 'COMMIT'));
      if (outcome !== 'ok') return outcome;
      await this.run(who, 'BEGIN');
    }
    const outcome = await this.#settle(who, rules);
    await this.run(who, outcome === 'ok' ? 'COMMIT' : 'ROLLBACK');
    if (outcome !== 'ok' && overtaken) await this.#replay([...this.#log.slice(0, length), { who, sql: 'ROLLBACK' }]);
    return outcome;
  }

  /** The only way to take back a commit while other transactions are open. */
  async #replay(log) {
    const open = new Set();
    for (const { who, sql } of this.#log) {
      if (sql.startsWith('BEGIN')) open.add(who);
      else if (sql === 'COMMIT' || sql === 'ROLLBACK') open.delete(who);
    }
    for (const who of open) await this.connections[who].query('ROLLBACK');
    const [connection] = this.connections;
    // Triggers and cascades write only to later tables, which are emptied afterwards.
    await connection.query('DELETE FROM b');
    for (const [i, table] of TABLES.entries()) {
      await connection.query(`DELETE FROM ${table}`);

      for (const row of this.#start[i])
        await connection.query(
          `INSERT INTO ${table} VALUES ($1, $2, $3, $4, $5, $6, ${literal(row[6])})`,
          row.slice(0, 6),
        );
    }
    this.#log = [];
    for (const { who, sql, params } of log) await outcomeOf(this.run(who, sql, params));
  }
}
