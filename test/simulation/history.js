/** What the clients asked and were told. Moments are numbers that only say which event came first. */
export class History {
  /** Each run of a transaction. One whose callback runs again has several. */
  attempts = [];
  /** Calls that make all earlier commits durable, and have succeeded. */
  syncs = [];
  now = 0;
  #lines = [];

  constructor(clock) {
    this.clock = clock;
    this.startMs = clock.nowMs;
  }

  /** Gives the moment. `what` is a text, or a function that makes one if it is ever needed. */
  note(who, what) {
    this.#lines.push([this.clock.nowMs - this.startMs, who, what]);
    return ++this.now;
  }

  begin(client, program) {
    const attempt = {
      ...program,
      id: this.attempts.length + 1,
      client,
      calls: [],
      commit: undefined,
      place: undefined,
    };
    attempt.name = `${client.name}#${attempt.id}`;
    attempt.begun = this.note(attempt.name, `${program.way}, ${program.level}${program.waits ? ', waits' : ''}`);
    this.attempts.push(attempt);
    return attempt;
  }

  /** A call has a `step`, the moments `sent` and `returned`, and `rows` and `rowCount` or an `error`. */
  send(who, step) {
    const { sql, params = [], options } = step;
    const sent = this.note(
      who,
      () =>
        `${sql.replace(/\s+/g, ' ')} ${JSON.stringify(params).slice(0, 80)} ${options ? JSON.stringify(options) : ''}`,
    );
    return { who, step, sent, returned: Infinity };
  }

  async settle(call, promise) {
    try {
      const { rows, rowCount } = (await promise) ?? {};
      Object.assign(call, { rows, rowCount });
    } catch (error) {
      call.error = error;
    }
    const { error, rows, rowCount } = call;
    call.returned = this.note(call.who, () =>
      error ? `  -> ${error.code} ${error.message}` : `  -> ${rowCount ?? 'ok'} ${JSON.stringify(rows) ?? ''}`,
    );
    return call;
  }

  toString() {
    const text = (what) => (typeof what === 'function' ? what() : what);
    return this.#lines
      .map(([ms, who, what]) => `${ms.toFixed(2).padStart(9)} ${who.padEnd(8)} ${text(what)}`)
      .join('\n');
  }
}
