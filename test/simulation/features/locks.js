/**
 * Explicit locks. Some are strewn among a transaction's steps, to make waits and deadlocks. Others guard the whole
 * transaction: no two hold a guard at once, and each holder sees the commits of all the earlier ones.
 */
import { hasOwnerChanged } from '../checks/errors.js';
import { demand } from '../checks/violation.js';
import { insertStep } from '../clients/programs.js';

const TABLE_MODES = ['ROW SHARE', 'ROW EXCLUSIVE', 'SHARE', 'SHARE ROW EXCLUSIVE', 'EXCLUSIVE', 'ACCESS EXCLUSIVE'];
const GUARDS = { 'row locks': 1, 'table locks': 2, 'advisory locks': 3 };
/** The chances that a transaction has each. */
const USES = [
  { strewn: 0.3, guards: 0.4 },
  { strewn: 0.9, guards: 0, sparesCallbacks: true },
  { strewn: 0, guards: 0.9 },
];
const LOOK = 'SELECT COUNT(*) FROM ledger WHERE guard = $1';

function guard(program, name, lock, { isAhead = false } = {}) {
  program.guard = GUARDS[name];
  program.lock = { ...lock, isNeeded: true };
  program.steps.unshift({ sql: LOOK, params: [program.guard], isNeeded: true });
  (isAhead ? program.before : program.steps).unshift(program.lock);
}

function demandGuarded(simulation, name) {
  const holders = simulation.history.attempts
    .filter((attempt) => attempt.guard === GUARDS[name])
    .map((attempt) => ({
      ...attempt,
      grant: attempt.calls.find(
        ({ step, rows }) => step.isNeeded && step.sql === attempt.lock.sql && rows?.[0]?.[0] !== false,
      ),
    }))
    .filter(({ grant }) => grant && !grant.error && !grant.isUnheard);
  for (const holder of holders) {
    const { grant, calls, place, level } = holder;
    for (const other of holders.filter((each) => each.grant.returned < grant.returned)) {
      // A holder has the lock for certain only until the last call that went well for it.
      const heldUntil = other.calls.findLast(
        ({ error, isUnheard, sent }) => !error && !isUnheard && sent <= other.ended,
      ).sent;
      const isCutOff = simulation.options.shared && hasOwnerChanged(simulation, other.begun);
      demand(
        heldUntil < grant.returned || isCutOff,
        () => `${other.name} and ${holder.name} held one of the ${name} at once`,
      );
      if (grant.sent < other.ended) simulation.count(`wait for ${name}`);
    }
    const look = calls.find(({ step, rows, isUnheard }) => step.sql === LOOK && rows && !isUnheard);
    const earlier = calls.filter(({ sent }) => sent <= grant.sent);
    const hasNewSnapshot = level === 'read committed' || earlier.every(({ step }) => step.takesNoSnapshot);
    // One that has not committed may have lost the lock with its owner, or be bound to fail and so stay on its snapshot.
    const isUndisturbed =
      simulation.upsets.length === 0 && !calls.some(({ step, sent }) => step.writes && sent < look?.sent);
    if (!look || !(place ? hasNewSnapshot || level === 'serializable' : hasNewSnapshot && isUndisturbed)) continue;
    const [[seen]] = look.rows;
    const due = holders.filter((other) => other.place && other.grant.returned < grant.returned).length;
    demand(
      seen === due,
      () => `under one of the ${name}, ${holder.name} saw ${seen} of the ${due} commits of earlier holders`,
    );
  }
}

const lockFeature = (name, { strew, addGuard }) => ({
  name,
  chance: 0.3,
  makesWait: true,
  counts: [`wait for ${name}`],
  configure: (simulation) => (simulation.lockUse = simulation.random.pick(USES)),
  shape(program, simulation) {
    const { random, lockUse } = simulation;
    // A callback that takes no lock itself is replayed, and may then meet one.
    if (program.way === 'statement' || (program.way === 'callback' && lockUse.sparesCallbacks)) return;
    if (random.chance(lockUse.strewn)) insertStep(program, random, strew(simulation));
    if (program.guard !== undefined || !random.chance(lockUse.guards)) return;
    addGuard(program, random);
    // Here nothing but the lock keeps a holder from missing the last one's commit.
    if (simulation.schema.hasWeakLevels && random.chance(0.5)) program.level = 'read committed';
  },
  verify: (simulation) => demandGuarded(simulation, name),
});

export const locks = [
  {
    ...lockFeature('row locks', {
      strew({ random, statements }) {
        const patience = random.pick(['', '', '', 'NOWAIT', 'SKIP LOCKED']);
        const step = statements.lockingRead(`FOR ${random.pick(['UPDATE', 'SHARE'])} ${patience}`);
        return patience === 'SKIP LOCKED' ? { ...step, model: undefined } : step;
      },
      addGuard: (program) => guard(program, 'row locks', { sql: 'SELECT id FROM gate FOR UPDATE' }),
    }),
    tables: ['CREATE TABLE gate (id INT PRIMARY KEY)', 'INSERT INTO gate VALUES (1)'],
  },
  lockFeature('table locks', {
    strew: ({ random }) => ({
      sql: `LOCK TABLE ${random.pick(['item', 'team', 'log'])} IN ${random.pick(TABLE_MODES)} MODE ${random.chance(0.2) ? 'NOWAIT' : ''}`,
      takesNoSnapshot: true,
    }),
    addGuard: (program) => guard(program, 'table locks', { sql: 'LOCK TABLE gate', takesNoSnapshot: true }),
  }),
  lockFeature('advisory locks', {
    strew: ({ random }) => ({
      sql: `SELECT ${random.pick(['pg_advisory_xact_lock', 'pg_advisory_xact_lock_shared', 'pg_try_advisory_xact_lock'])}($1)`,
      params: [2 + random.below(2)],
    }),
    addGuard(program, random) {
      // One who does not queue gets the lock at the first moment that it is free.
      if (random.chance(0.35))
        return guard(program, 'advisory locks', { sql: 'SELECT pg_try_advisory_xact_lock(1)', isPolled: true });
      if (program.way !== 'block' || random.chance(0.5))
        return guard(program, 'advisory locks', { sql: 'SELECT pg_advisory_xact_lock(1)' });
      guard(program, 'advisory locks', { sql: 'SELECT pg_advisory_lock(1)', takesNoSnapshot: true }, { isAhead: true });
      program.after.push({ sql: 'SELECT pg_advisory_unlock(1)' });
    },
  }),
];
