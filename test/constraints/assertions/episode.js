// The life of one database beside its twin: its rules, and the rounds of transactions that both are given.
import { cannotEvaluate, contentsOf, contentsText, ok, outcomeOf, outcomeOfError } from './twin.js';

const MOST_RULES = 3;
const MOST_CANDIDATES = 15;
/** Verdicts are compared at once. The rows themselves can wait a little, since a difference in them seldom heals. */
const ROUNDS_PER_COMPARISON = 8;

/** Its `source` is who noticed: the 'twin', or the database itself through 'verify'. */
export class Disagreement extends Error {
  constructor(message, source = 'twin', options = undefined) {
    super(message, options);
    this.source = source;
  }
}

/** The twin has lost track through no fault of the database, so the episode ends early. */
export class OutOfStep extends Error {}

function agree(actual, expected, what) {
  if (actual !== expected) throw new Disagreement(`${what} gave\n${actual}\nbut should give\n${expected}`);
}

/** A quick test that nearly always settles it. */
function sameOrder(a, b) {
  return Array.isArray(a) ? a.length === b.length && a.every((item, i) => sameOrder(item, b[i])) : Object.is(a, b);
}

function creation({ name, condition, timing, notValid, steps }) {
  const repair = steps ? ` ON VIOLATION BEGIN ${steps.join('; ')}; END` : '';
  return `CREATE ASSERTION ${name} CHECK (${condition}) ${timing}${notValid ? ' NOT VALID' : ''}${repair}`;
}

/** For a schema statement that does not fit the schema, such as DROP NOT NULL on a key. */
function orUnfit(error) {
  return /^(42|0A|2B)/.test(error.code) ? 'unfit' : Promise.reject(error);
}

const isPostCommit = ({ timing }) => timing === 'POST COMMIT';
const isDeferrable = ({ timing }) => timing.includes('INITIALLY');
const immediateRules = ({ rules, deferred }) => rules.filter((rule) => !deferred.includes(rule) && !isPostCommit(rule));
const alone = (steps) => [{ level: 'SERIALIZABLE', steps }];
const merged = (a, b) => (b.size === 0 ? a : new Map([...a, ...b]));

export class Episode {
  /** What has been committed: the rules, the schema as its judges know it, and the offenders that the rules spare. */
  #rules = [];
  #schema;
  #offenders = new Map();
  /** For the report of a failure: the definitions, the rows when they were last compared, and the statements since. */
  #definitions = [];
  #contents = [];
  #history = [];
  #commits = 0;
  #roundsUncompared = 0;
  #schemaChanged = false;

  constructor(workload, subject, twin, counts) {
    Object.assign(this, { random: workload.random, workload, subject, twin, counts });
  }

  get hasRepair() {
    return this.#rules.some(({ steps }) => steps);
  }

  /** Whether an old offender is left. */
  get spares() {
    return this.#rules.some((rule) => this.#offenders.get(rule)?.size > 0);
  }

  /** Roughly how many times longer than a plain rule these take to plan. */
  get planningCost() {
    const sizes = this.#rules.map((rule) => (rule.size ??= rule.condition.match(/SELECT|JOIN|OVER|LIMIT/g).length));
    return Math.max(1, sizes.reduce((sum, size) => sum + size ** 2, 0) / 12);
  }

  #run(who, sql, params) {
    const entry = { who, sql, params, error: undefined };
    this.#history.push(entry);
    return this.subject[who].query(sql, params).then(ok, (error) => {
      entry.error = error.code;
      if (cannotEvaluate(error)) this.counts.unevaluable++;
      return outcomeOfError(error);
    });
  }

  async #both(who, sql, params) {
    agree(await this.#run(who, sql, params), await outcomeOf(this.twin.run(who, sql, params)), sql);
  }

  async #define(sql) {
    this.#definitions.push(sql);
    await this.#both(0, sql);
    this.#history.pop();
  }

  async setUp() {
    const { random, workload } = this;
    const { statements, schema } = workload.schema();
    this.#schema = schema;
    for (const sql of statements) await this.#define(sql);
    for (const { sql, params } of random.times(...(workload.theme === 'totals' ? [20, 28] : [0, 16]), () =>
      workload.insert(),
    ))
      await this.#both(0, sql, params);
    await this.compareTables();
    if (workload.theme === 'notValid') return this.renewOffenders();
    const create = async (make) => this.playRound(alone([{ kind: 'create', rule: await this.#breakable(make) }]));
    if (workload.theme === 'general' && random.percent(25)) await create(() => workload.correctiveRule());
    const wanted = random.pick([1, 1, 1, 2]);
    for (let i = this.#rules.length; i < wanted; i++) await create(() => workload.rule());
  }

  async refill() {
    const inserts = this.workload.refills(this.#contents);
    if (inserts.length > 0) await this.playRound(alone(inserts));
  }

  /** Replaces the rules by one that is created over rows which nothing has checked. */
  async renewOffenders() {
    const { random, workload } = this;
    while (this.#rules.length > 0) await this.#dropOldestRule();
    const rule = workload.rule();
    workload.aimAt([rule]);
    const inserts = random.times(2, 8, () => workload.insert());
    const writes = random.times(0, 2, () => ({ kind: 'write', ...workload.write() }));
    await this.playRound(alone([...inserts, { kind: 'create', rule }, ...writes]));
  }

  async #dropOldestRule() {
    const [{ name }, ...others] = this.#rules;
    agree(await this.#run(0, `DROP ASSERTION ${name}`), 'ok', 'DROP ASSERTION');
    this.#definitions.push(`DROP ASSERTION ${name}`);
    this.#rules = others;
    this.#offenders = new Map([...this.#offenders].filter(([rule]) => others.includes(rule)));
  }

  /** Most random conditions are always true or always false. Looks for one that holds now, and that a few writes break. */
  async #breakable(make) {
    const { workload, twin } = this;
    const [connection] = twin.connections;
    const holds = (rule) => twin.holds(0, [rule], { schema: this.#schema }, null);
    for (let attempt = 0; ; attempt++) {
      const rule = make();
      if (attempt === MOST_CANDIDATES) return rule;
      await connection.query('BEGIN');
      for (const { name, sql } of workload.conditions.views) await connection.query(`CREATE VIEW ${name} AS ${sql}`);
      const held = await holds(rule);
      workload.aimAt([rule]);
      let broken = !held && rule.steps !== undefined;
      for (let i = 0; i < 25 && held && !broken; i++) {
        const { sql, params } = workload.write();
        await outcomeOf(connection.query(sql, params));
        broken = !(await holds(rule));
      }
      await connection.query('ROLLBACK');
      if (broken) return rule;
      workload.conditions.views.length = 0;
    }
  }

  async playRound(transactions) {
    const { random, twin } = this;
    for (const { name, sql } of this.workload.conditions.views.splice(0)) {
      await this.#define(`CREATE VIEW ${name} AS ${sql}`);
      this.#schema = { ...this.#schema, views: { ...this.#schema.views, [name]: sql } };
    }
    const isAlone = transactions.length === 1;
    if (isAlone) twin.startRound(undefined);
    else twin.startRound(this.#roundsUncompared === 0 ? this.#contents : await contentsOf(twin.connections[0]));
    this.#schemaChanged = false;
    const running = transactions.map((transaction, who) => this.#play(transaction, who, isAlone));
    while (running.length > 0) {
      const turn = random.below(running.length);
      if ((await running[turn].next()).done) running.splice(turn, 1);
    }
    if (this.#rules.length > MOST_RULES) await this.#dropOldestRule();
    if (++this.#roundsUncompared >= ROUNDS_PER_COMPARISON || this.#schemaChanged || this.hasRepair)
      await this.compareTables();
  }

  async compareTables() {
    const contents = await contentsOf(this.twin.connections[0]);
    const actual = await contentsOf(this.subject[0]);
    if (!sameOrder(actual, contents)) agree(contentsText(actual), contentsText(contents), 'reading the tables');
    if (contents.at(-1).length > 0) {
      this.counts.repairs += contents.at(-1).splice(0).length;
      await this.#both(0, 'DELETE FROM repaired');
    }
    [this.#contents, this.#history, this.#roundsUncompared] = [contents, [], 0];
  }

  judgeProblems(problems) {
    agree(problems.join('\n'), '', 'check()');
  }

  /** Yields wherever another transaction may take a turn. */
  async *#play({ level, steps }, who, isAlone) {
    const { twin } = this;
    await this.#run(who, `BEGIN ISOLATION LEVEL ${level}`);
    // The twin's reads of the conditions must not make it conflict.
    await twin.run(who, `BEGIN ISOLATION LEVEL ${level.replace('SERIALIZABLE', 'REPEATABLE READ')}`);
    if (!isAlone) await this.#both(who, 'SELECT 1');
    const rules = this.#rules;
    const deferred = rules.filter(({ timing }) => timing === 'INITIALLY DEFERRED');
    const transaction = {
      who,
      level,
      startedAt: this.#commits,
      postgresVerdicts: 0,
      // All that a savepoint restores. The offenders are those of the rules that it has checked.
      state: { rules, deferred, schema: this.#schema, offenders: new Map(), definitions: [] },
      saved: undefined,
      checkedEarly: false,
      changedSchema: false,
      wrote: false,
      refusals: 0,
      doomed: false,
      givesUp: false,
    };
    for (const step of steps) {
      if (!isAlone) yield;
      await this.#step(transaction, step);
      if (transaction.doomed) break;
    }
    if (!isAlone && !transaction.doomed) yield;
    await this.#commit(transaction);
  }

  #known({ schema, offenders }) {
    return { schema, offenders: merged(this.#offenders, offenders) };
  }

  async #step(transaction, step) {
    const { twin } = this;
    const { who, state, saved } = transaction;
    if (step.kind === 'savepoint') {
      transaction.saved = state;
      return this.#both(who, 'SAVEPOINT s');
    }
    if (step.kind === 'rollback') {
      transaction.state = saved ?? state;
      return saved && this.#both(who, 'ROLLBACK TO s');
    }
    if (step.rule?.sparesNothing) step.rule.notValid = await twin.holds(who, [step.rule], state, null);
    const { sql, params, twinSql = sql, next = state, due = immediateRules(next) } = this.#statementFor(step, state);
    if (!sql) return;
    this.#schemaChanged ||= step.kind === 'schema';
    transaction.checkedEarly ||= due.length > 0;

    // Under READ COMMITTED, others' commits can break a rule that held after this transaction's last statement.
    const shifted = transaction.level === 'READ COMMITTED' && this.#commits > transaction.startedAt;
    if (shifted && !(await twin.holds(who, immediateRules(state), this.#known(state))))
      return void (transaction.doomed = true);
    const { postgresVerdicts } = twin;
    let actual = this.#run(who, sql, params);
    actual = await (step.kind === 'schema' ? actual.catch(orUnfit) : actual);
    if (actual === 'unfit') return;
    // A large build finds out at once that its table has changed.
    if (actual === 'conflict' && step.kind === 'schema' && this.#commits > transaction.startedAt)
      return void Object.assign(transaction, { doomed: true, givesUp: true });
    // New keys may have a NOT VALID rule checked at once. That can refuse only a state which breaks it.
    const spared = step.changesKeys && actual === 'refused' ? state.rules.filter(({ notValid }) => notValid) : [];
    if (spared.length > 0 && !(await twin.holds(who, spared, this.#known(state)))) return void transaction.refusals++;
    const expected = await twin.statement(who, due, this.#known(next), twinSql, params);
    transaction.postgresVerdicts += twin.postgresVerdicts - postgresVerdicts;
    // One that has lost a row to another commit may stay on its old snapshot. Its commit must then fail.
    if (shifted && actual !== expected) return void (transaction.doomed = true);
    agree(actual, expected, sql);
    if (actual === 'refused') transaction.refusals++;
    if (actual === 'ok') this.#note(transaction, step, sql, next);
  }

  #note(transaction, { kind }, sql, next) {
    const { counts, twin } = this;
    const defines = kind === 'schema' || kind === 'create';
    transaction.state =
      defines || twin.offenders.size > 0
        ? {
            ...next,
            offenders: merged(next.offenders, twin.offenders),
            definitions: defines ? [...next.definitions, sql] : next.definitions,
          }
        : next;
    transaction.wrote ||= kind === 'write';
    transaction.changedSchema ||= kind === 'schema';
    if (kind === 'schema') counts.schemaChanges++;
    if (kind === 'create') counts.rules++;
  }

  #statementFor(step, state) {
    const { rules, deferred, allDeferred } = state;
    if (step.kind === 'create') {
      const { rule } = step;
      // A repair that another rule refuses stays owed, which the twin does not model.
      if (rules.some(isPostCommit)) return {};
      const waits = isDeferrable(rule) && (allDeferred ?? rule.timing === 'INITIALLY DEFERRED');
      const next = { ...state, rules: [...rules, rule], deferred: waits ? [...deferred, rule] : deferred };
      const due = [...immediateRules(state), ...(isPostCommit(rule) ? [] : [rule])];
      return { sql: creation(rule), twinSql: 'SELECT 1', next, due };
    }
    if (step.decide) return this.#statementFor(step.decide(state.schema), state);
    if (step.changes) return { ...step, next: { ...state, schema: step.changes(state.schema) } };
    if (step.kind !== 'timing') return step;
    const named = rules.filter(isDeferrable).slice(0, step.all ? undefined : 1);
    if (named.length === 0) return {};
    const others = deferred.filter((rule) => !named.includes(rule));
    return {
      sql: `SET CONSTRAINTS ${step.all ? 'ALL' : named[0].name} ${step.deferred ? 'DEFERRED' : 'IMMEDIATE'}`,
      twinSql: 'SELECT 1',
      next: {
        ...state,
        deferred: step.deferred ? [...others, ...named] : others,
        allDeferred: step.all ? step.deferred : allDeferred,
      },
    };
  }

  async #commit(transaction) {
    const { twin } = this;
    const { who, level, startedAt, state, checkedEarly, doomed } = transaction;
    const { rules } = state;
    const { postgresVerdicts } = twin;
    const overtaken = this.#commits > startedAt;
    const actual = await (transaction.givesUp
      ? this.#run(who, 'ROLLBACK').then(() => 'conflict')
      : this.#run(who, 'COMMIT'));
    if (doomed) agree(actual, 'conflict', 'COMMIT after a check was undone');
    // Otherwise the twin must conflict too: deferred rules and their hidden state never add a conflict.
    const mayConflict = overtaken && (level === 'SERIALIZABLE' || checkedEarly || this.#schemaChanged);
    if (actual === 'conflict' && mayConflict) {
      await twin.run(who, 'ROLLBACK');
    } else {
      const due = rules.filter((rule) => !isPostCommit(rule));
      // A schema step may move a serializable transaction to a newer snapshot. Either way it must act as if it had run just now.
      if (overtaken && level === 'SERIALIZABLE' && transaction.changedSchema) await twin.startOver(who);
      const expected = await twin.commit(who, due, this.#known(state), overtaken);
      // A row that is inserted and repaired away in one commit never existed, but the twin may take two commits.
      if (expected === 'conflict' && actual !== 'conflict' && due.some((rule) => rule.steps)) throw new OutOfStep();
      agree(actual, expected, 'COMMIT');
    }
    transaction.postgresVerdicts += twin.postgresVerdicts - postgresVerdicts;
    this.#count(transaction, actual);
    if (actual !== 'ok') return;
    this.#commits++;
    if (rules !== this.#rules) this.workload.aimAt((this.#rules = rules));
    if (transaction.changedSchema) this.#schema = state.schema;
    this.#definitions.push(...state.definitions);
    this.#offenders = merged(this.#offenders, twin.offenders);
    if (this.spares) this.counts.spared++;
    if (rules.some(isPostCommit)) await this.#repairAfterCommit(who);
  }

  #count({ state, refusals, changedSchema, wrote, postgresVerdicts }, actual) {
    const { counts } = this;
    const { theme } = this.workload;
    const outcome = actual === 'ok' && refusals > 0 ? 'refused' : actual;
    counts.transactions++;
    counts[outcome]++;
    if (state.rules.length > 0) counts[theme]++;
    if (state.rules.length > 0 && outcome === 'refused') counts[`${theme}Refused`]++;
    if (changedSchema && wrote) counts.changedAndWrote++;
    if (postgresVerdicts > 0) counts.postgresJudged++;
  }

  /**
   * The offenders that a commit leaves are repaired together. Of those that the repair makes itself, some join its next
   * round and some wait for a later transaction, so from there on any state in which the rule holds is right.
   */
  async #repairAfterCommit(who) {
    const { twin, subject } = this;
    await twin.run(who, 'BEGIN');
    agree('ok', await twin.commit(who, this.#rules, { schema: this.#schema }, false), 'the repair after COMMIT');
    if (twin.repairRounds < 2) return;
    const [actual, expected] = await Promise.all([subject[who], twin.connections[who]].map(contentsOf));
    if (contentsText(actual) === contentsText(expected)) return;
    for (const { condition } of this.#rules)
      agree((await subject[who].query(`SELECT ${condition} AS holds`)).rows[0].holds, true, 'the repaired rule');
    throw new OutOfStep();
  }

  report() {
    const statement = ({ who, sql, params, error }) =>
      `${who}: ${sql}${params ? ` -- ${params.map((value) => String(value).slice(-11))}` : ''}${error ? ` -- error ${error}` : ''}`;
    const judges = this.#rules.flatMap(({ name, judged }) => (judged ? `judge of ${name}: ${judged.sql}` : []));
    return [...this.#definitions, contentsText(this.#contents), ...this.#history.map(statement), ...judges].join('\n');
  }
}
