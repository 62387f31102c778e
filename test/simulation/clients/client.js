/** One user of the database, who runs a few programs in turn. It judges nothing, and only records. */
import { noteSql } from '../model/ledger.js';
import { randomProgram } from './programs.js';
import { HandleSession, WireSession } from './sessions.js';

const ROLLED_BACK = new Error('rolled back on purpose');
/** After these the transaction goes on, without the statement that failed. */
const UNDOES_ONLY_STATEMENT = /^(2[234]|45000|55P03|57014|40P01)/;
const ENDS_SESSION = /^(08|57P|53100|58030)/;

export class Client {
  #session;
  #isBroken = false;

  /** `kind` is 'database', 'connection' or 'wire'. */
  constructor(simulation, member, name, kind) {
    Object.assign(this, { simulation, member, name, kind });
    this.isJoined = member !== simulation.cluster.owner;
    this.waits = kind === 'wire' || (simulation.has('waiting writers') && simulation.random.chance(0.7));
  }

  async work(programs) {
    const { simulation, member } = this;
    for (let count = 0; count < programs && member.isUp; count++) {
      if (!this.#session) await this.#connect();
      await (simulation.random.chance(0.3) ? simulation.untilNextCommit() : simulation.think());
      if (!this.#isBroken) await this.#run(randomProgram(simulation, this));
      if (this.#isBroken) await this.#disconnect();
    }
    await this.#disconnect();
  }

  #call(step, run) {
    return this.simulation.call(this.member, step, run, this).then((call) => this.#heed(call));
  }

  #heed(call) {
    const { error } = call;
    this.#isBroken ||= error !== undefined && error !== ROLLED_BACK && ENDS_SESSION.test(error.code ?? '08');
    return call;
  }

  async #connect() {
    const { db } = this.member;

    if (this.kind === 'database') return void (this.#session = new HandleSession(db));
    await this.#call({ sql: `connect (${this.kind}, ${this.member.name})` }, async () => {
      if (this.kind === 'wire') return (this.#session = new WireSession(db)).connect();
      this.#session = new HandleSession(await db.connect(this.waits ? { writeConflicts: 'wait' } : {}));
    });
  }

  async #disconnect() {
    const session = this.#session;
    if (session && this.kind !== 'database') await this.#call({ sql: 'disconnect' }, () => session.close());
    this.#session = undefined;
    this.#isBroken = false;
  }

  async #step(attempt, step, session = this.#session) {
    const { simulation } = this;
    const call = simulation.history.send(attempt.name, step);
    attempt.calls.push(call);
    if (step.sql === 'COMMIT' || attempt.way === 'statement') simulation.announceCommit();
    const options = step.options?.abortMs
      ? { signal: simulation.world.clock.signalAfter(step.options.abortMs) }
      : step.options;
    return this.#heed(await simulation.settle(this.member, call, session.run({ ...step, options }), attempt));
  }

  /** Asks again at each commit, until the answer is TRUE. No test for deadlocks sees this wait, so it gives up soon. */
  async #poll(attempt, step, session) {
    for (let tries = 0; tries < 4; tries++) {
      const call = await this.#step(attempt, step, session);
      if (call.error || call.rows[0][0]) return call;
      await this.simulation.untilNextCommit();
    }
    return { error: ROLLED_BACK };
  }

  /** Gives the error that keeps the transaction from committing, if there is one. */
  async #body(attempt, session) {
    const { simulation } = this;
    let hasIterator = false;
    for (const step of attempt.steps) {
      if (step.iterator === 'next' && !hasIterator) continue;
      const { error } = await (step.isPolled ? this.#poll(attempt, step, session) : this.#step(attempt, step, session));
      if (step.iterator) hasIterator = !error;
      const goesOn = this.kind !== 'wire' && !step.isNeeded && UNDOES_ONLY_STATEMENT.test(error?.code);
      if (error && (!goesOn || (error.code === '40P01' && simulation.random.chance(0.7)))) return error;
      await simulation.think();
    }
    const hasWritten = attempt.calls.some(
      ({ step, error, rowCount }) => step.writes && !error && (rowCount > 0 || !step.model),
    );
    attempt.isNoted = hasWritten || attempt.last.length > 0 || attempt.guard !== undefined;
    for (const step of attempt.isNoted ? [...attempt.last, noteSql(attempt)] : []) {
      const { error } = await this.#step(attempt, typeof step === 'function' ? step(attempt) : step, session);
      if (error) return error;
    }
    await simulation.think();
  }

  #run(program) {
    if (program.way === 'callback') return this.#inCallback(program);
    const attempt = this.simulation.history.begin(this, program);
    return program.way === 'block' ? this.#inBlock(attempt) : this.#alone(attempt);
  }

  async #alone(attempt) {
    const [step] = attempt.steps;
    const { sql, params } = noteSql(attempt, (step.params?.length ?? 0) + 1);
    const literals = () => sql.replace(/\$(\d)/g, (_, n) => (params[n - 1] === null ? 'NULL' : `'${params[n - 1]}'`));
    const noted = () =>
      attempt.way === 'script'
        ? { ...step, sql: `${step.sql}; ${literals()}`, isScript: true }
        : { ...step, sql: `WITH noted AS (${sql}) ${step.sql}`, params: [...step.params, ...params] };
    attempt.isNoted = step.writes;
    attempt.commit = await this.#step(attempt, step.writes ? noted() : step);
    attempt.ended = attempt.commit.returned;
  }

  async #inBlock(attempt) {
    const { history } = this.simulation;
    let error;
    for (const step of [...attempt.before, { sql: `BEGIN ISOLATION LEVEL ${attempt.level}`, takesNoSnapshot: true }])
      error ??= (await this.#step(attempt, step)).error;
    error ??= await this.#body(attempt, this.#session);
    attempt.ended = history.now;
    if (attempt.ending === 'close' || this.#isBroken) return void (this.#isBroken = true);
    if (!error && attempt.ending === 'COMMIT')
      error = (attempt.commit = await this.#step(attempt, { sql: 'COMMIT' })).error;
    if (!attempt.commit) this.#isBroken ||= Boolean((await this.#step(attempt, { sql: 'ROLLBACK' })).error);
    for (const step of attempt.after) this.#isBroken ||= Boolean((await this.#step(attempt, step)).error);
  }

  async #inCallback(program) {
    const { simulation, member } = this;
    const { history } = simulation;
    const options = {
      isolation: program.level,
      ...(program.waits && { writeConflicts: 'wait' }),
      retries: program.retries,
    };
    let attempt, commit, thrown;
    const callback = async (tx) => {
      // Nothing but a conflict makes the callback run again.
      if (commit) Object.assign(commit, { error: { code: '40001' }, returned: history.now });
      [attempt, commit] = [history.begin(this, program), undefined];
      thrown =
        (await this.#body(attempt, new HandleSession(tx))) ?? (program.ending === 'COMMIT' ? undefined : ROLLED_BACK);
      attempt.ended = history.now;
      if (thrown) throw thrown;
      simulation.announceCommit();
      attempt.commit = commit = history.send(attempt.name, { sql: '(the callback returns)' });
    };
    const outcome = member.db.transaction(callback, options);
    const error = await outcome.then(
      () => undefined,
      (reason) => reason,
    );
    if (error && error === thrown && !commit) return void history.note(attempt.name, 'rolled back');
    const call = commit ?? history.send(this.name, { sql: 'transaction()' });
    this.#heed(await simulation.settle(member, call, outcome, attempt ?? { ...program, client: this }));
  }
}
