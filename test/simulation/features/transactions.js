/** What the model's own statements cover. The programs ask for these by name. */
const RULES = [
  'belongs',
  'one_slot',
  'capped',
  'staffed',
  'weighted',
  'varied',
  'running',
  'led',
  'acyclic',
  'bounded',
];

const succeeded = ({ history }) => history.attempts.flatMap(({ calls }) => calls.filter(({ error }) => !error));

export const transactions = [
  {
    name: 'rules',
    chance: 1,
    counts: [
      ...RULES.map((name) => `refusal by ${name}`),
      ...['serializable', 'repeatable read', 'read committed'].map((level) => `commit at ${level}`),
      ...['statement', 'callback', 'block'].map((way) => `commit of a ${way}`),
      'error 40001',
      'error 45000',
      'repair',
      'repair after the commit',
    ],
    verify(simulation, { ledger, states }) {
      for (const { calls, commit, place, level, way } of simulation.history.attempts) {
        for (const { error } of new Set([...calls, commit ?? {}]))
          if (RULES.includes(error?.constraint)) simulation.count(`refusal by ${error.constraint}`);
        if (place) for (const what of [`commit at ${level}`, `commit of a ${way}`]) simulation.count(what);
      }
      const totals = ({ team }) => team.reduce((sum, { total }) => sum + total, 0);
      if (ledger.some(({ id }) => id < 0)) simulation.count('repair after the commit');
      else if (simulation.schema.timings.totals && totals(states[0]) !== totals(states.at(-1)))
        simulation.count('repair');
    },
  },
  {
    name: 'savepoints',
    chance: 0.4,
    counts: ['rollback to a savepoint'],
    verify(simulation) {
      for (const { step } of succeeded(simulation))
        if (step.sql === 'ROLLBACK TO s') simulation.count('rollback to a savepoint');
    },
  },
  {
    name: 'iterators',
    chance: 0.4,
    counts: ['row of an iterator', 'row of a cursor'],
    verify(simulation) {
      for (const { calls, client } of simulation.history.attempts)
        if (calls.some(({ step, rows }) => step.iterator === 'next' && rows?.length))
          simulation.count(client.kind === 'wire' ? 'row of a cursor' : 'row of an iterator');
    },
  },
  { name: 'assertions', chance: 0.85, isOfSite: true },
  { name: 'isolation levels', chance: 0.6, isOfSite: true },
  { name: 'waiting writers', chance: 0.4, makesWait: true },
  {
    name: 'no retries',
    chance: 0.1,
    shape(program, { random }) {
      if (program.way === 'callback' && random.chance(0.5)) program.retries = 0;
    },
  },
];
