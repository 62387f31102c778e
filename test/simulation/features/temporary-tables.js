/** Every connection uses the same names, sees only its own rows, and conflicts with nobody over them. */
import { demand } from '../checks/violation.js';

const READ = { sql: 'SELECT id FROM scratch' };

export const temporaryTables = {
  name: 'temporary tables',
  chance: 0.35,
  isCostly: true,
  counts: ['temporary table', 'temporary tables at once'],

  shape(program, { random }) {
    if (!['block', 'callback'].includes(program.way) || !random.chance(0.5)) return;
    const isKept = program.way === 'block' && random.chance(0.5);
    const isOnlyThis = program.guard === undefined && random.chance(0.4);
    if (isOnlyThis) Object.assign(program, { steps: [], last: [], conflictsWithNobody: true });
    program.last.push(
      { sql: `CREATE TEMP TABLE scratch (id INT PRIMARY KEY) ${isKept ? '' : 'ON COMMIT DROP'}` },
      ({ id }) => ({ sql: 'INSERT INTO scratch VALUES ($1)', params: [id] }),
      READ,
    );
    if (isKept) program.after.push({ sql: 'DROP TABLE IF EXISTS scratch' });
  },

  async verify(simulation, { db }) {
    const users = simulation.history.attempts
      .map((attempt) => ({ ...attempt, read: attempt.calls.find(({ step, rows }) => step === READ && rows) }))
      .filter(({ read }) => read);
    for (const { name, id, read, place, ended } of users) {
      demand(String(read.rows) === String(id), () => `${name} finds [${read.rows}] in its temporary table`);
      if (place) simulation.count('temporary table');
      if (
        place &&
        users.some((other) => other.place && other.id !== id && other.read.sent < ended && read.sent < other.ended)
      )
        simulation.count('temporary tables at once');
    }
    const { rows } = await db.query("SELECT 1 FROM pg_class WHERE relname = 'scratch'");
    demand(rows.length === 0, () => 'a temporary table is left');
  },
};
