/**
 * Interleaves random transactions on a database, then replays them one at a time on the model.
 *
 *   every transaction but a read-committed one   must match the model on its snapshot, committed or not
 *   a serializable one that wrote and committed  must also match it at its place in the commit order
 *   the state after a weaker one                 is read from the database, and must keep every rule
 *
 * With `overlap`, nobody waits for a commit, so a snapshot may start at any commit that was still being synced.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { randomSource } from '../../support/simulated-disk.js';
import { COLUMNS, EMPTY, ModelTransaction, brokenRules, randomSchema, schemaSql } from './model.js';
import { Statements } from './statements.js';

const LEVELS = ['serializable', 'repeatable read', 'read committed'];
const AS_ARRAYS = { rowMode: 'array' };

export class Mismatch extends Error {}

function failure(error) {
  if (!/^(23|22012|45000|40001)/.test(error.code)) throw new Mismatch(`unexpected ${error.code}: ${error.stack}`);
  return { error: error.constraint ?? error.code };
}

function agrees(actual, expected) {
  if (expected.errors) return expected.errors.includes(actual.error);
  if (expected.rows) return JSON.stringify(actual.rows) === JSON.stringify(expected.rows);
  return actual.rowCount === expected.rowCount;
}

async function readState(db) {
  const state = {};
  for (const table of Object.keys(COLUMNS)) state[table] = (await db.query(`SELECT * FROM ${table}`)).rows;
  return state;
}

function stateText(state) {
  const rowsOf = ([table, columns]) => state[table].map((row) => `(${columns.map((name) => row[name])})`).sort();
  return Object.entries(COLUMNS)
    .map((entry) => `${entry[0]} ${rowsOf(entry).join(' ')}`)
    .join('; ');
}

async function runStep(client, { sql, params, iterator }) {
  if (!iterator) return client.connection.query(sql, params, AS_ARRAYS);
  if (iterator === 'open') client.iterator = client.connection.iterate(sql, params, AS_ARRAYS);
  const { done, value } = await client.iterator.next();
  return { rows: done ? [] : [value] };
}

/** Stands in for a connection, with `db.transaction`. Where that would run its callback again, COMMIT gives 40001. */
function viaCallback(db) {
  const [rerun, rollback] = [new Error('run again'), new Error('roll back')];
  let tx, end, outcome;
  const begin = () => {
    tx = undefined;
    outcome = db.transaction((handle) => {
      if (tx) throw rerun;
      tx = handle;
      return new Promise((resolve, reject) => (end = { resolve, reject }));
    });
  };
  const finish = () =>
    outcome.then(
      () => ({}),
      (error) => (error === rollback ? {} : Promise.reject(error === rerun ? { code: '40001' } : error)),
    );
  return {
    iterate: (...args) => tx.iterate(...args),
    async query(sql, ...rest) {
      if (sql.startsWith('BEGIN')) return begin();
      if (sql === 'COMMIT') end.resolve();
      else if (sql === 'ROLLBACK') end.reject(rollback);
      else return tx.query(sql, ...rest);
      return finish();
    },
  };
}

/** Runs the clients' steps in a random order, and gives those that tried to commit, in the order they did. */
async function interleave(db, clients, random, overlap, trace) {
  const order = [];
  const commits = [];
  let acknowledged = 0;
  for (const running = [...clients]; running.length > 0;) {
    const client = random.pick(running);
    const { name, steps, outcomes, connection, alone } = client;
    const record = (what) => (outcome) => (trace.push([name, what, outcome]), outcome);
    if (outcomes.length === 0) {
      if (!alone) await connection.query(`BEGIN ISOLATION LEVEL ${client.level}`);
      client.snapshots = [acknowledged, order.length];
    }
    if (overlap && random.chance(0.15)) await (random.chance(0.5) ? nextTurn() : commits.at(-1));
    const step = steps[outcomes.length];
    if (step && !alone) {
      outcomes.push(await runStep(client, step).catch(failure).then(record(step)));
      continue;
    }
    running.splice(running.indexOf(client), 1);
    if (!alone && random.chance(0.05)) {
      await connection.query('ROLLBACK');
      continue;
    }
    const place = order.push(client);
    const commitsBefore = overlap && db.stats().commits;
    const commit = alone ? runStep(client, step) : connection.query('COMMIT');
    // A transaction that changed nothing may be acknowledged ahead of earlier commits.
    const logged = overlap && db.stats().commits > commitsBefore;
    const noted = record(alone ? step : { sql: `COMMIT (${client.level}, place ${place})`, params: [] });
    commits.push(
      commit.catch(failure).then((outcome) => {
        client.commit = noted(outcome);
        if (logged) acknowledged = Math.max(acknowledged, place);
      }),
    );
    if (overlap) continue;
    await commits.at(-1);
    acknowledged = place;
    if (client.level !== 'serializable') client.stateAfter = await readState(db);
  }
  await Promise.all(commits);
  return order;
}

/** The model after the client's steps, or a text that says where they differ. */
function replay(schema, state, { name, steps, outcomes }) {
  const model = new ModelTransaction(schema, state);
  for (const [i, step] of steps.entries()) {
    const expected = model.statement(step.model);
    if (!agrees(outcomes[i], expected)) return `${name}: ${step.sql} should give ${JSON.stringify(expected)}`;
  }
  return model;
}

function requireSnapshot(schema, states, client) {
  const [earliest, latest] = client.snapshots;
  const results = states.slice(earliest, latest + 1).map((state) => replay(schema, state, client));
  const model = results.find((result) => typeof result !== 'string');
  if (!model) throw new Mismatch(`on its snapshot, ${results[0]}`);
  return model;
}

function stateAfterStatement(schema, state, { name, steps: [step], commit }) {
  const model = new ModelTransaction(schema, state);
  let expected = model.statement(step.model);
  const errors = expected.errors ?? model.commit();
  if (errors.length > 0) expected = { errors };
  if (!agrees(commit, expected)) throw new Mismatch(`${name} should give ${JSON.stringify(expected)}`);
  return commit.error ? state : model.state;
}

/** The state after the next transaction in the commit order. */
function nextState(schema, states, client) {
  const state = states.at(-1);
  const { name, commit, level, alone } = client;
  if (alone) return stateAfterStatement(schema, state, client);
  if (level !== 'read committed' && !requireSnapshot(schema, states, client).state.wrote) {
    if (commit.error) throw new Mismatch(`${name} wrote nothing, but failed to commit`);
    return state;
  }
  if (level !== 'serializable') return commit.error ? state : client.stateAfter;
  if (commit.error === '40001') return state;
  const model = replay(schema, state, client);
  if (typeof model === 'string') throw new Mismatch(`in commit order, ${model}`);
  const errors = model.commit();
  if (commit.error ? !errors.includes(commit.error) : errors.length > 0)
    throw new Mismatch(`the rules that should refuse ${name} are [${errors}]`);
  return commit.error ? state : model.state;
}

function verify(schema, first, last, clients, order) {
  const states = [first];
  // Between overlapping commits the state cannot be read, so after a weaker one only the last is known.
  if (order.every(({ level, stateAfter }) => level === 'serializable' || stateAfter)) {
    for (const client of order) states.push(nextState(schema, states, client));
    for (const client of clients)
      if (!client.commit && client.level !== 'read committed') requireSnapshot(schema, states, client);
    if (stateText(last) !== stateText(states.at(-1)))
      throw new Mismatch(`the final state is\n${stateText(last)}\nbut should be\n${stateText(states.at(-1))}`);
  }
  for (const state of [...states, last]) {
    const broken = brokenRules(schema, state);
    if (broken.length > 0) throw new Mismatch(`${broken} broken in ${stateText(state)}`);
  }
}

function traceText(trace) {
  const line = ([name, { sql, params }, { error, rows, rowCount }]) =>
    `${name}: ${sql} ${JSON.stringify(params)} -> ${error ?? `${rowCount ?? ''} ${JSON.stringify(rows)}`}`;
  return trace.map(line).join('\n');
}

/** Runs `histories` one after another on an empty database, and adds what happened to `tally`. */
export async function checkHistories(
  db,
  { seed, histories, overlap = false, mixLevels = false, callbacks = false },
  tally = {},
) {
  const random = randomSource(seed);
  const schema = randomSchema(random, { postCommit: !overlap });
  const statements = new Statements(random, schema);
  const count = (what) => (tally[what] = (tally[what] ?? 0) + 1);
  await db.exec(schemaSql(schema));
  const connections = await Promise.all(Array.from({ length: 5 }, () => (callbacks ? viaCallback(db) : db.connect())));
  let state = EMPTY;
  for (let history = 0; history < histories; history++) {
    const clients = connections.slice(random.below(4)).map((connection, i) => {
      const alone = random.chance(0.25);
      const level = mixLevels && !alone ? random.pick(LEVELS) : 'serializable';
      const steps = alone ? [statements.write()] : statements.transaction();
      return { name: 'ABCDE'[i], connection: alone && callbacks ? db : connection, alone, level, steps, outcomes: [] };
    });
    const trace = [];
    try {
      const order = await interleave(db, clients, random, overlap, trace);
      const last = await readState(db);
      verify(schema, state, last, clients, order);
      state = last;
      for (const { commit } of order) count(commit.error ?? 'committed');
      count('histories');
    } catch (error) {
      error.message += `\nseed ${seed}, history ${history}\n${JSON.stringify(schema)}\n${stateText(state)}\n${traceText(trace)}`;
      throw error;
    }
  }
  const { problems } = await db.check();
  if (problems.length > 0) throw new Mismatch(`seed ${seed}: ${problems}`);
  return tally;
}
