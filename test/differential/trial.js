// One random history, run side by side on PostgreSQL, on Tenet, and on a second Tenet through pg.
import { isDeepStrictEqual } from 'node:util';
import { open } from '../../src/index.js';
import { explain, ourTables, sameError, sorted, theirTables } from './differences.js';
import { must, tenetEngine, wireEngine } from './engines.js';
import { executionOf, lift, preparationOf, takesParameters } from './lifting.js';
import { Random } from './random.js';
import { DOMAINS, TABLES, addForeignKey, createIndex, createTable, readSchema, schemaChange } from './schemas.js';
import { plainRow, setConstraints, write } from './statements.js';

const TRANSACTIONS = 20;
const isWrite = (sql) => /^(INSERT|UPDATE|DELETE)/.test(sql);
const summaryOf = ({ error, rows, count }) => (error ? error.code : { rows: sorted(rows), count });

class Trial {
  #log = [];
  #schema;
  #draws = 0;
  #lifting;

  constructor(seed, postgres, tenet, wire, tally, liftsConstants) {
    Object.assign(this, { seed, postgres, tenet, wire, tally, liftsConstants, random: new Random(seed) });
    this.#lifting = new Random(seed);
  }

  #count(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  fail(what, details) {
    const script = this.#log.join('\n');
    throw new Error(`TENET_SEED=${this.seed}: ${what}\n${JSON.stringify(details)}\n${script}`);
  }

  async #all(sql) {
    for (const engine of [this.postgres, this.tenet, this.wire]) await must(engine, sql);
  }

  async #control(sql) {
    this.#log.push(`${sql};`);
    await this.#all(sql);
  }

  async #refresh() {
    this.#schema = await readSchema(this.postgres);
    await this.#compareTables();
  }

  async #compareTables() {
    const tables = TABLES.filter((table) => this.#schema.columns[table].length > 0);
    const [ours, theirs] = [await ourTables(this.tenet, tables), await theirTables(this.postgres, tables)];
    if (!isDeepStrictEqual(ours, theirs)) this.fail('the tables differ', { ours, theirs });
  }

  /** How many numbers a failed statement has drawn is not defined. */
  async #alignSequences() {
    const calls = this.#schema.sequences.map((name) => `setval('${name}', ${(this.#draws++ % 6) + 1})`);
    if (calls.length > 0) await this.#all(`SELECT ${calls.join(', ')}`);
  }

  /** Fails unless the outcomes agree, or differ as intended. Gives the name of that difference. */
  async #judge(step) {
    const { sql, ours, theirs } = step;
    if (!ours.error && !theirs.error) {
      const [a, b] = [ours, theirs].map(summaryOf);
      if (takesParameters(sql) && !isDeepStrictEqual(a, b)) this.fail('the results differ', { ours: a, theirs: b });
      return undefined;
    }
    if (ours.error && theirs.error && sameError(ours.error, theirs.error)) return undefined;
    const difference = await explain({ ...step, postgres: this.postgres, tenet: this.tenet, schema: this.#schema });
    return difference ?? this.fail('the outcomes differ', { ours, theirs });
  }

  /** Runs a statement with its constants as parameters, several times and each time undone. */
  async #rehearse(sql) {
    const { postgres, tenet, wire } = this;
    const lifted = lift(sql, this.#lifting, this.#lifting.pick([1, 1, 0.5]));
    if (!lifted) return;
    const { text } = lifted;
    const prepared = await postgres.run(`SAVEPOINT step; ${preparationOf(text)}`);
    for (const engine of [tenet, wire]) await must(engine, 'SAVEPOINT step');
    if (prepared.error) {
      const ours = await wire.run(text, lifted.runs([])[0]);
      // Tenet gives a parameter the type under a domain, so the two are not inconsistent.
      const isAboutDomain = DOMAINS.some((each) => prepared.error.detail?.split(' ').includes(each.split(' ')[2]));
      if (!ours.error && !isAboutDomain) this.fail(`only PostgreSQL refuses ${text}`, prepared);
      for (const engine of [postgres, wire]) await must(engine, 'ROLLBACK TO step');
      await this.#alignSequences();
    }
    for (const values of prepared.error ? [] : lifted.runs(prepared.rows.flat().map(Number))) {
      this.#log.push(`-- undone: ${text} with ${JSON.stringify(values)}`);
      this.#count('runs with parameters');
      const again = executionOf(values);
      const [ours, sent, theirs] = [
        await tenet.run(text, values),
        await wire.run(text, values),
        await postgres.run(again),
      ];
      if (!isDeepStrictEqual(summaryOf(sent), summaryOf(ours))) this.fail('pg gets another outcome', { ours, sent });
      if (await this.#judge({ sql, again, values, ours, theirs })) this.#count('excused with parameters');
      else if (ours.count > 0) await this.#compareTables();
      for (const engine of [postgres, tenet, wire]) await must(engine, 'ROLLBACK TO step');
      if (/INSERT|DEFAULT|nextval/.test(sql)) await this.#alignSequences();
    }
    await this.#all('RELEASE step');
  }

  /** PostgreSQL needs the savepoint to survive a failure. Tenet goes back to it only after an intended difference. */
  async #step(sql, isRandom = true) {
    const { postgres, tenet, wire } = this;
    if (this.liftsConstants && isRandom && takesParameters(sql)) await this.#rehearse(sql);
    for (const engine of [tenet, wire]) await must(engine, 'SAVEPOINT step');
    const [ours, sent, theirs] = [
      await tenet.run(sql),
      await wire.run(sql),
      await postgres.run(`SAVEPOINT step; ${sql}`),
    ];
    this.#log.push(`${sql};${ours.error ? ` -- error ${ours.error.code}` : ''}`);
    this.#count('statements');
    if (sent.error?.code !== ours.error?.code) this.fail('pg gets another outcome', { ours, sent });
    const failed = ours.error || theirs.error;
    const difference = await this.#judge({ sql, again: sql, ours, theirs });
    if (difference) {
      for (const what of ['excused', ...difference.split(', ')]) this.#count(what);
      this.#log.push(`-- undone: ${difference}`);
      if (!ours.error) await must(tenet, 'ROLLBACK TO step');
    } else if (failed) this.#count(ours.error.code);
    else if (isWrite(sql) && ours.count > 0) this.#count('writes that changed rows');
    if (failed) for (const engine of [postgres, wire]) await must(engine, 'ROLLBACK TO step');
    for (const engine of [tenet, wire]) await must(engine, 'RELEASE step');
    if (failed) await this.#alignSequences();
    else if (/^(ALTER|CREATE|TRUNCATE)/.test(sql)) await this.#refresh();
    else if (isRandom && ours.count > 0) await this.#compareTables();
    return !failed;
  }

  /** Of several deferred rules that are broken, PostgreSQL is asked about the one that Tenet named. */
  async #commit() {
    this.#log.push('COMMIT;');
    const [ours, sent] = [await this.tenet.run('COMMIT'), await this.wire.run('COMMIT')];
    if (sent.error?.code !== ours.error?.code) this.fail('pg gets another commit', { ours, sent });
    const theirs = await this.postgres.run(
      ours.error ? `SET CONSTRAINTS ${ours.error.constraint} IMMEDIATE` : 'COMMIT',
    );
    if (ours.error ? !theirs.error || !sameError(ours.error, theirs.error) : theirs.error)
      this.fail('the commits differ', { ours, theirs });
    this.#count(ours.error ? 'refused commits' : 'commits');
    if (ours.error) await must(this.postgres, 'ROLLBACK');
    return !ours.error;
  }

  async #setUp() {
    const { random } = this;
    this.#log = [];
    await must(this.postgres, 'ROLLBACK; DROP SCHEMA public CASCADE; CREATE SCHEMA public');
    await this.#control('BEGIN');
    this.#schema = await readSchema(this.postgres);
    for (const sql of DOMAINS) await this.#step(sql);
    for (const table of TABLES) while (!(await this.#step(createTable(random, table, this.#schema))));
    for (const table of TABLES) for (let n = 1; n <= 5; n++) await this.#step(plainRow(table, this.#schema, n), false);
    if (!(await this.#commit())) return this.#setUp();
    await this.#control('BEGIN');
    for (let i = random.between(2, 6); i > 0; i--) await this.#step(addForeignKey(random, this.#schema));
    for (let i = random.between(0, 2); i > 0; i--) await this.#step(createIndex(random, this.#schema));
    await this.#commit();
  }

  async #transaction() {
    const { random } = this;
    let savepoints = 0;
    const goBack = async () => {
      await this.#control(`ROLLBACK TO s${(savepoints = random.between(1, savepoints))}`);
      await this.#refresh();
    };
    await this.#control('BEGIN');
    for (let i = random.between(1, 10); i > 0; i--) {
      await random.weighted(
        [30, () => this.#step(write(random, this.#schema))],
        [4, () => this.#step(schemaChange(random, this.#schema))],
        [3, () => this.#step(setConstraints(random, this.#schema))],
        [3, () => this.#control(`SAVEPOINT s${++savepoints}`)],
        [savepoints > 0 ? 5 : 0, goBack],
        [savepoints > 0 ? 1 : 0, () => this.#control(`RELEASE s${savepoints--}`)],
      );
    }
    if (!(await (random.chance(0.8) ? this.#commit() : this.#control('ROLLBACK')))) await this.#refresh();
  }

  async run() {
    await this.#setUp();
    for (let i = 0; i < TRANSACTIONS; i++) await this.#transaction();
  }
}

/** Throws at the first difference that is not intended, with the script that led to it. `tally` counts outcomes. */
export async function runTrial(seed, postgres, tally, liftsConstants) {
  const [db, served] = [await open(':memory:'), await open(':memory:')];
  const wire = await wireEngine(served);
  try {
    const trial = new Trial(seed, postgres, tenetEngine(await db.connect()), wire, tally, liftsConstants);
    await trial.run();
    const { problems } = await db.check();
    if (problems.length > 0) trial.fail('the database is damaged', problems);
  } finally {
    for (const each of [wire, served, db]) await each.close();
  }
}
