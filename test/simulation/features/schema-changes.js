/** Schema changes that leave the model's rows as they are: as migrations of their own, and in the middle of writes. */
import { demand } from '../checks/violation.js';
import { insertStep } from '../clients/programs.js';

const CHANGES = [
  'CREATE INDEX ON item (team)',
  'CREATE INDEX ON item (tag, v)',
  'CREATE INDEX ON team (total)',
  'CREATE INDEX IF NOT EXISTS passing ON item (slot, v)',
  'DROP INDEX IF EXISTS passing',
  'DROP INDEX IF EXISTS extra',
  'ALTER TABLE item ADD COLUMN IF NOT EXISTS note TEXT',
  'ALTER TABLE team ADD COLUMN IF NOT EXISTS rank INT DEFAULT 1',
  'ALTER TABLE item DROP COLUMN IF EXISTS note',
  'ALTER TABLE team DROP COLUMN IF EXISTS rank',
  'ALTER TABLE item ALTER tag TYPE BIGINT USING tag + 0',
  'REINDEX TABLE team',
  `CREATE OR REPLACE ASSERTION roomy CHECK (NOT EXISTS (
     SELECT i.v FROM item i JOIN team t ON t.id = i.team GROUP BY i.v HAVING SUM(t.code + i.id) > 9999))`,
];

const makeTable = ({ id }) => ({ sql: `CREATE TABLE made_${id} AS SELECT ${id} AS id` });

export const schemaChanges = {
  name: 'schema changes',
  chance: 0.5,
  isCostly: true,
  makesWait: true,
  counts: ['migration', 'migration beside a writer', 'schema change among writes'],

  shape(program, { random }, client) {
    if (!random.chance(0.3)) return;
    const change = { sql: random.pick(CHANGES), writes: true, changesSchema: true };
    if (program.way === 'statement') Object.assign(program, { way: 'script', steps: [change] });
    else if (random.chance(0.7)) insertStep(program, random, change);
    else if (program.guard === undefined) {
      Object.assign(program, { steps: [change], last: [makeTable] });
      program.isMigration = program.waits && program.level === 'read committed' && client.kind !== 'database';
    }
  },

  async verify(simulation, { db }) {
    const stored = simulation.history.attempts.filter(({ place }) => place);
    const { rows } = await db.query("SELECT table_name FROM information_schema.tables WHERE table_name LIKE 'made%'");
    const found = String(rows.map((row) => row.table_name).sort());
    const due = String(
      stored
        .filter(({ last }) => last.includes(makeTable))
        .map(({ id }) => `made_${id}`)
        .sort(),
    );
    demand(found === due, () => `the tables [${due}] were committed, but [${found}] are there`);
    if (found) await db.exec(`DROP TABLE ${found}`);
    for (const { calls, steps, begun, commit } of stored) {
      if (!calls.some(({ step, error }) => step.changesSchema && !error)) continue;
      simulation.count(steps.length === 1 ? 'migration' : 'schema change among writes');
      if (
        steps.length === 1 &&
        stored.some(
          (other) =>
            other.waits && other.begun < begun && other.commit.sent > begun && other.commit.sent < commit.returned,
        )
      )
        simulation.count('migration beside a writer');
    }
  },
};
