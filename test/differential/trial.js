// One random history, run on both engines side by side.
import { isDeepStrictEqual } from 'node:util';
import { open } from '../../src/index.js';
import { explain, ourTables, sameError, sorted, theirTables } from './differences.js';
import { must, tenetEngine } from './engines.js';
import { Random } from './random.js';
import { DOMAINS, TABLES, addForeignKey, createIndex, createTable, readSchema, schemaChange } from './schemas.js';
import { plainRow, setConstraints, write } from './statements.js';

const TRANSACTIONS = 20;
const isWrite = (sql) => /^(INSERT|UPDATE|DELETE)/.test(sql);

class Trial {
  #log = [];
  #schema;
  #draws = 0;

  constructor(seed, postgres, tenet, tally) {
    Object.assign(this, { seed, postgres, tenet, tally, random: new Random(seed) });
  }

  #count(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  fail(what, details) {
    const script = this.#log.join('\n');
    throw new Error(`TENET_SEED=${this.seed}: ${what}\n${JSON.stringify(details)}\n${script}`);
  }

  async #both(sql) {
    await must(this.postgres, sql);
    await must(this.tenet, sql);
  }

  async #control(sql) {
    this.#log.push(`${sql};`);
    await this.#both(sql);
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
    if (calls.length > 0) await this.#both(`SELECT ${calls.join(', ')}`);
  }

  /** PostgreSQL needs the savepoint to survive a failure. Tenet goes back to it only after an intended difference. */
  async #step(sql, comparesTables = true) {
    const { postgres, tenet } = this;
    await must(tenet, 'SAVEPOINT step');
    const [ours, theirs] = [await tenet.run(sql), await postgres.run(`SAVEPOINT step; ${sql}`)];
    this.#log.push(`${sql};${ours.error ? ` -- error ${ours.error.code}` : ''}`);
    this.#count('statements');
    const failed = ours.error || theirs.error;
    if (!failed && isWrite(sql)) {
      const [a, b] = [ours, theirs].map(({ rows, count }) => ({ rows: sorted(rows), count }));
      if (!isDeepStrictEqual(a, b)) this.fail('the results differ', { ours: a, theirs: b });
      if (a.count > 0) this.#count('writes that changed rows');
    }
    if (failed && !(ours.error && theirs.error && sameError(ours.error, theirs.error))) {
      const difference = await explain({ sql, ours, theirs, postgres, tenet, schema: this.#schema });
      if (!difference) this.fail('the outcomes differ', { ours, theirs });
      for (const what of ['excused', ...difference.split(', ')]) this.#count(what);
      this.#log.push(`-- undone: ${difference}`);
      if (!ours.error) await must(tenet, 'ROLLBACK TO step');
    } else if (failed) this.#count(ours.error.code);
    if (failed) await must(postgres, 'ROLLBACK TO step');
    await must(tenet, 'RELEASE step');
    if (failed) await this.#alignSequences();
    else if (/^(ALTER|CREATE|TRUNCATE)/.test(sql)) await this.#refresh();
    else if (comparesTables && ours.count > 0) await this.#compareTables();
    return !failed;
  }

  /** Of several deferred rules that are broken, PostgreSQL is asked about the one that Tenet named. */
  async #commit() {
    this.#log.push('COMMIT;');
    const ours = await this.tenet.run('COMMIT');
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
export async function runTrial(seed, postgres, tally) {
  const db = await open(':memory:');
  try {
    const trial = new Trial(seed, postgres, tenetEngine(await db.connect()), tally);
    await trial.run();
    const { problems } = await db.check();
    if (problems.length > 0) trial.fail('the database is damaged', problems);
  } finally {
    await db.close();
  }
}
