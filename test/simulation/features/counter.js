/** One row that many transactions add to. No addition may be lost, whether its writer waits, is replayed or retries. */
import { demand } from '../checks/violation.js';

const ADD = { sql: 'UPDATE counter SET n = n + 1', writes: true, isNeeded: true };

export const counter = {
  name: 'counter',
  chance: 0.4,
  tables: ['CREATE TABLE counter (id INT PRIMARY KEY, n INT)', 'INSERT INTO counter VALUES (1, 0)'],
  counts: ['replay', 'writer that waited'],

  shape(program, { random }) {
    if (program.way !== 'statement' && random.chance(0.6)) program.steps.unshift(ADD);
  },

  async verify(simulation, { db }) {
    const additions = simulation.history.attempts
      .filter(({ place }) => place)
      .map((attempt) => ({ ...attempt, call: attempt.calls.find(({ step }) => step.sql === ADD.sql) }))
      .filter(({ call }) => call);
    const [{ n }] = (await db.query('SELECT n FROM counter')).rows;
    demand(n === additions.length, () => `${additions.length} additions were committed, but the counter is ${n}`);
    if (n > 0) await db.query('UPDATE counter SET n = 0');
    for (const { call, place, level, waits } of additions) {
      const earlier = additions.filter((other) => other.place < place);
      if (level === 'serializable' && earlier.some(({ commit }) => commit.sent > call.returned))
        simulation.count('replay');
      if (waits && earlier.some((other) => other.call.returned < call.sent && call.sent < other.commit.sent))
        simulation.count('writer that waited');
    }
  },
};
