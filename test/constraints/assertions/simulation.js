// Runs the same random transactions on a database with assertions and on its twin, and compares every verdict.
import { fanOutBits } from '../../../src/incremental/ranges/range-layout.js';
import { Random } from './random.js';
import { Twin, contentsOf, contentsText, outcomeOf } from './twin.js';
import { Workload } from './workload.js';

const MOST_RULES = 3;
const MOST_CANDIDATES = 15;
const CONNECTIONS = [0, 1, 2];

export class Disagreement extends Error {}

/** The twin has lost track through no fault of the database, so the episode ends early. */
class OutOfStep extends Error {}

function agree(actual, expected, what) {
  if (actual !== expected) throw new Disagreement(`${what} gave\n${actual}\nbut should give\n${expected}`);
}

/** A quick test that nearly always settles it. */
function sameOrder(a, b) {
  return Array.isArray(a) ? a.length === b.length && a.every((item, i) => sameOrder(item, b[i])) : Object.is(a, b);
}

function creation({ name, condition, timing, steps }) {
  const repair = steps ? ` ON VIOLATION BEGIN ${steps.join('; ')}; END` : '';
  return `CREATE ASSERTION ${name} CHECK (${condition}) ${timing}${repair}`;
}

const isPostCommit = ({ timing }) => timing === 'POST COMMIT';
const isDeferrable = ({ timing }) => timing.includes('INITIALLY');
const immediateRules = ({ rules, deferred }) => rules.filter((rule) => !deferred.includes(rule) && !isPostCommit(rule));

class Episode {
  rules = [];
  /** For the report of a failure. */
  schema = [];
  history = [];
  #commits = 0;
  #schemaChanged = false;

  constructor(seed, subject, twin, counts) {
    this.random = new Random(seed);
    this.workload = new Workload(this.random);
    Object.assign(this, { subject, twin, counts });
  }

  #run(who, sql, params) {
    this.history.push({ who, sql, params });
    return outcomeOf(this.subject[who].query(sql, params));
  }

  async #both(who, sql, params) {
    agree(await this.#run(who, sql, params), await outcomeOf(this.twin.run(who, sql, params)), sql);
  }

  async #define(statements) {
    this.schema.push(...statements);
    for (const sql of statements) await this.#both(0, sql);
  }

  async setUp() {
    const { random, workload } = this;
    await this.#define(workload.schema());
    for (const { sql, params } of random.times(0, 14, () => workload.insert())) await this.#both(0, sql, params);
    const create = (rule) => this.playRound([{ level: 'SERIALIZABLE', steps: [{ kind: 'create', rule }] }]);
    if (random.percent(20)) await create(await this.#breakable(() => workload.correctiveRule()));
    const wanted = random.pick([1, 1, 1, 2]);
    for (let i = this.rules.length; i < wanted; i++) await create(await this.#breakable(() => workload.rule()));
  }

  /** Most random conditions are always true or always false. Looks for one that holds now, and that a few writes break. */
  async #breakable(make) {
    const { workload, twin } = this;
    const [connection] = twin.connections;
    for (let attempt = 0; ; attempt++) {
      const rule = make();
      if (attempt === MOST_CANDIDATES) return rule;
      await connection.query('BEGIN');
      for (const view of workload.conditions.views) await connection.query(view);
      const held = await twin.holds(0, [rule]);
      let broken = !held && rule.steps !== undefined;
      for (let i = 0; i < 25 && held && !broken; i++) {
        const { sql, params } = workload.write();
        await outcomeOf(connection.query(sql, params));
        broken = !(await twin.holds(0, [rule]));
      }
      await connection.query('ROLLBACK');
      if (broken) return rule;
      workload.conditions.views.length = 0;
    }
  }

  async playRound(transactions) {
    await this.#define(this.workload.conditions.views.splice(0));
    this.twin.startRound(this.contents ?? (await contentsOf(this.twin.connections[0])));
    this.history = [];
    this.#schemaChanged = false;
    const running = transactions.map((transaction, who) => this.#play(transaction, who));
    while (running.length > 0) {
      const turn = this.random.below(running.length);
      if ((await running[turn].next()).done) running.splice(turn, 1);
    }
    const contents = await contentsOf(this.twin.connections[0]);
    const actual = await contentsOf(this.subject[0]);
    if (!sameOrder(actual, contents)) agree(contentsText(actual), contentsText(contents), 'reading the tables');
    this.contents = contents;
    if (contents.at(-1).length > 0) {
      this.counts.repairs += contents.at(-1).splice(0).length;
      await this.#both(0, 'DELETE FROM repaired');
    }
    if (this.rules.length > MOST_RULES) await this.#run(0, `DROP ASSERTION ${this.rules.shift().name}`);
  }

  /** Yields wherever another transaction may take a turn. */
  async *#play({ level, steps }, who) {
    const { twin } = this;
    await this.#run(who, `BEGIN ISOLATION LEVEL ${level}`);
    // The twin's reads of the conditions must not make it conflict.
    await twin.run(who, `BEGIN ISOLATION LEVEL ${level.replace('SERIALIZABLE', 'REPEATABLE READ')}`);
    await this.#both(who, 'SELECT 1');
    const { rules } = this;
    const transaction = {
      who,
      level,
      startedAt: this.#commits,
      state: { rules, deferred: rules.filter(({ timing }) => timing === 'INITIALLY DEFERRED') },
      saved: undefined,
      checkedEarly: false,
      refusals: 0,
      doomed: false,
    };
    for (const step of steps) {
      yield;
      await this.#step(transaction, step);
      if (transaction.doomed) break;
    }
    if (!transaction.doomed) yield;
    await this.#commit(transaction);
  }

  async #step(transaction, step) {
    const { who, state, saved } = transaction;
    if (step.kind === 'savepoint') {
      transaction.saved = state;
      return this.#both(who, 'SAVEPOINT s');
    }
    if (step.kind === 'rollback') {
      transaction.state = saved ?? state;
      return saved && this.#both(who, 'ROLLBACK TO s');
    }
    const { sql, params, twinSql = sql, next = state, due = immediateRules(next) } = this.#statementFor(step, state);
    if (!sql) return;
    this.#schemaChanged ||= step.kind === 'schema';
    transaction.checkedEarly ||= due.length > 0;

    // Under READ COMMITTED, others' commits can break a rule that held after this transaction's last statement.
    const shifted = transaction.level === 'READ COMMITTED' && this.#commits > transaction.startedAt;
    if (shifted && !(await this.twin.holds(who, immediateRules(state)))) return void (transaction.doomed = true);
    const actual = await this.#run(who, sql, params);
    const expected = await this.twin.statement(who, due, twinSql, params);
    // One that has lost a row to another commit may stay on its old snapshot. Its commit must then fail.
    if (shifted && actual !== expected) return void (transaction.doomed = true);
    agree(actual, expected, sql);
    if (actual === 'ok') transaction.state = next;
    if (actual === 'refused') transaction.refusals++;
  }

  #statementFor(step, { rules, deferred, allDeferred }) {
    if (step.kind === 'create') {
      const { rule } = step;
      // A repair that another rule refuses stays owed, which the twin does not model.
      if (rules.some(isPostCommit)) return {};
      const waits = isDeferrable(rule) && (allDeferred ?? rule.timing === 'INITIALLY DEFERRED');
      const next = { rules: [...rules, rule], deferred: waits ? [...deferred, rule] : deferred, allDeferred };
      const due = [...immediateRules({ rules, deferred }), ...(isPostCommit(rule) ? [] : [rule])];
      return { sql: creation(rule), twinSql: 'SELECT 1', next, due };
    }
    if (step.kind !== 'timing') return step;
    const named = rules.filter(isDeferrable).slice(0, step.all ? undefined : 1);
    if (named.length === 0) return {};
    const others = deferred.filter((rule) => !named.includes(rule));
    return {
      sql: `SET CONSTRAINTS ${step.all ? 'ALL' : named[0].name} ${step.deferred ? 'DEFERRED' : 'IMMEDIATE'}`,
      twinSql: 'SELECT 1',
      next: {
        rules,
        deferred: step.deferred ? [...others, ...named] : others,
        allDeferred: step.all ? step.deferred : allDeferred,
      },
    };
  }

  async #commit({ who, level, startedAt, state: { rules }, checkedEarly, refusals, doomed }) {
    const { twin, counts } = this;
    const overtaken = this.#commits > startedAt;
    const actual = await this.#run(who, 'COMMIT');
    if (doomed) agree(actual, 'conflict', 'COMMIT after a check was undone');
    // Otherwise the twin must conflict too: deferred rules and their hidden state never add a conflict.
    const mayConflict = overtaken && (level === 'SERIALIZABLE' || checkedEarly || this.#schemaChanged);
    if (actual === 'conflict' && mayConflict) {
      await twin.run(who, 'ROLLBACK');
    } else {
      const due = rules.filter((rule) => !isPostCommit(rule));
      const expected = await twin.commit(who, due, overtaken);
      // A row that is inserted and repaired away in one commit never existed, but the twin may take two commits.
      if (expected === 'conflict' && actual !== 'conflict' && due.some((rule) => rule.steps)) throw new OutOfStep();
      agree(actual, expected, 'COMMIT');
    }
    counts.transactions++;
    counts[actual === 'ok' && refusals > 0 ? 'refused' : actual]++;
    if (actual !== 'ok') return;
    this.#commits++;
    this.rules = rules;
    if (!rules.some(isPostCommit)) return;
    await twin.run(who, 'BEGIN');
    agree('ok', await twin.commit(who, rules, false), 'the repair after COMMIT');
  }

  report() {
    const statement = ({ who, sql, params }) =>
      `${who}: ${sql}${params ? ` -- ${params.map((value) => String(value).slice(-8))}` : ''}`;
    const rules = this.rules.map(creation);
    return [...this.schema, ...rules, contentsText(this.contents ?? []), ...this.history.map(statement)].join('\n');
  }
}

/** A transaction counts as refused if an assertion refused its commit or any of its statements. */
export function newCounts() {
  return { transactions: 0, ok: 0, refused: 0, conflict: 0, invalid: 0, repairs: 0 };
}

/** One schema with its rules, and up to `rounds` rounds of transactions on it. */
export async function simulate(open, seed, rounds, counts) {
  const [subject, twin] = [await open(':memory:', { verify: true }), await open(':memory:')];
  const connect = (db) => Promise.all(CONNECTIONS.map(() => db.connect()));
  const usual = { ...fanOutBits };
  Object.assign(fanOutBits, { leaves: 1, nodes: 1 });
  const episode = new Episode(seed, await connect(subject), new Twin(await connect(twin)), counts);
  try {
    await episode.setUp();
    let caught = counts.refused + counts.repairs;
    for (let round = 1; round <= rounds; round++) {
      // A schema change has everything planned anew, which costs as much as hundreds of transactions.
      await episode.playRound(episode.workload.round(episode.random.below(round + 30) === 0));
      if (round % 50 > 0) continue;
      // Rules that nothing breaks teach little.
      if (counts.refused + counts.repairs === caught) break;
      caught = counts.refused + counts.repairs;
    }
    agree((await subject.check()).problems.join('\n'), '', 'check()');
  } catch (error) {
    if (error instanceof OutOfStep) return;
    error.message = `seed ${seed}: ${error.message}\n\n${episode.report()}`;
    throw error;
  } finally {
    Object.assign(fanOutBits, usual);
    await subject.close();
    await twin.close();
  }
}
