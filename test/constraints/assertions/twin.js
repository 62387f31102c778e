// The oracle: a database with the same rows but no assertions, where a rule is a plain SELECT of its judge's text.
import { COLUMN_LIST, TABLES } from './columns.js';
import { noneWorse } from './old-offenders.js';

const ARRAYS = { rowMode: 'array' };
const READS = TABLES.map((table) => `SELECT ${COLUMN_LIST}::text FROM ${table}`);

/** A rule that fails refuses the change too. */
export const cannotEvaluate = ({ code }) => /^2[12]/.test(code);

/** 'refused' by an assertion, 'conflict', or 'invalid' for a key or NOT NULL. Anything else is thrown. */
export function outcomeOfError(error) {
  if (error.code === '23514' || cannotEvaluate(error)) return 'refused';
  if (error.code === '40001') return 'conflict';
  if (error.code?.startsWith('23')) return 'invalid';
  throw error;
}

export const ok = () => 'ok';
export const outcomeOf = (promise) => promise.then(ok, outcomeOfError);

export async function contentsOf(queryable) {
  const tables = [];
  for (const sql of READS) tables.push((await queryable.query(sql, [], ARRAYS)).rows);
  return tables;
}

/** It cannot fail, and leaves no ties. */
function judgeOf(rule, { keys }) {
  if (rule.judged?.keys !== keys) {
    const text = rule.offenders ?? `SELECT ${rule.judge ?? rule.condition}`;
    rule.judged = { keys, sql: text.replaceAll(/\{key of (.)\}/g, (_, table) => keys[table] ?? COLUMN_LIST) };
  }
  return rule.judged.sql;
}

export function contentsText(tables) {
  const shown = (value) => (value?.length > 100 ? `${value.length}${value.at(-1)}` : String(value));
  return tables.map((rows, i) => `${TABLES[i]}: ${rows.map((row) => `(${row.map(shown)})`).sort()}`).join('\n');
}

export class Twin {
  /** The rows at the start of the round, and every statement since that was not a plain read. */
  #start;
  #log = [];

  /** The offenders that were last seen for each NOT VALID rule. */
  offenders = new Map();
  /** How many rounds the last repair took. */
  repairRounds = 0;
  /** How many verdicts PostgreSQL has given. */
  postgresVerdicts = 0;

  constructor(connections, workload, postgres) {
    Object.assign(this, { connections, workload, postgres });
  }

  startRound(contents) {
    this.#start = contents;
    this.#log = [];
  }

  run(who, sql, params) {
    this.#log.push({ who, sql, params });
    return this.connections[who].query(sql, params);
  }

  async #rows(who, sql, schema, postgres) {
    const connection = this.connections[who];
    const theirs = postgres && (await postgres.rows(sql, schema, await contentsOf(connection)));
    if (theirs) this.postgresVerdicts++;
    try {
      return theirs ?? (await connection.query(sql, [], ARRAYS)).rows;
    } catch (cause) {
      throw new Error(`the judge failed: ${cause.message}\n${sql}`, { cause });
    }
  }

  /** `known` has the `schema`, and the `offenders` that each NOT VALID rule spares. A new one spares all. */
  async holds(who, rules, known, postgres = this.postgres) {
    for (const rule of rules) {
      const rows = await this.#rows(who, judgeOf(rule, known.schema), known.schema, postgres);
      if (rule.offenders) {
        const [after, before] = [new Map(rows), known.offenders.get(rule)];
        if (before && !noneWorse(after, before)) return false;
        this.offenders.set(rule, after);
      } else if (rows[0][0] === false) {
        return false;
      }
    }
    return true;
  }

  /** Repairs what has a repair, and then checks everything. */
  async #settle(who, rules, known) {
    const connection = this.connections[who];
    this.offenders.clear();
    this.repairRounds = 0;
    for (const { query, steps } of rules.filter((rule) => rule.steps)) {
      for (let offenders; (offenders = (await connection.query(query)).rows).length > 0;) {
        this.repairRounds++;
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
    return (await this.holds(who, rules, known)) ? 'ok' : 'refused';
  }

  /** Runs a statement and then the rules, and undoes both unless all is well. */
  async statement(who, rules, known, sql, params) {
    this.offenders.clear();
    if (rules.length === 0) return outcomeOf(this.run(who, sql, params));
    await this.run(who, 'SAVEPOINT statement');
    let outcome = await outcomeOf(this.run(who, sql, params));
    if (outcome === 'ok') outcome = await this.#settle(who, rules, known);
    if (outcome !== 'ok') await this.run(who, 'ROLLBACK TO statement');
    await this.run(who, 'RELEASE statement');
    return outcome;
  }

  /** Takes back an open transaction, and runs its statements again on the newest state. */
  async startOver(who) {
    const own = this.#log.filter((entry) => entry.who === who);
    await this.run(who, 'ROLLBACK');
    for (const { sql, params } of own.slice(own.findLastIndex(({ sql }) => sql.startsWith('BEGIN'))))
      await outcomeOf(this.run(who, sql, params));
  }

  /** `overtaken`: others have committed meanwhile, so only committing shows the state that the rules must judge. */
  async commit(who, rules, known, overtaken) {
    const length = this.#log.length;
    if (overtaken) {
      const outcome = await outcomeOf(this.run(who, 'COMMIT'));
      if (outcome !== 'ok') return outcome;
      await this.run(who, 'BEGIN');
    }
    const outcome = await this.#settle(who, rules, known);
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
      for (const row of this.#start[i]) await connection.query(this.workload.insertion(table), row);
    }
    this.#log = [];
    for (const { who, sql, params } of log) await outcomeOf(this.run(who, sql, params));
  }
}
