/** Limits on waits and on statements, and signals. They strike in a wait, in the middle of the work or in the commit. */
const shortLockLimit = {
  name: 'short lock limit',
  chance: 0.2,
  isOfSite: true,
  configure: ({ options, random }) => (options.lockTimeoutMs = random.pick([2, 10, 50])),
};

const limits = {
  name: 'time-outs',
  chance: 0.2,
  counts: ['error 55P03', 'error 57014'],

  configure({ world, random }) {
    world.clock.lookMs = random.pick([0.001, 0.02, 0.1]);
    // Longer than a joiner waits for an answer that is overdue.
    if (random.chance(0.3)) world.network.delaysMs = [...Array(15).fill(0.1), 60];
  },

  shape(program, { random }, client) {
    const limit = (step) => {
      if (step.isControl || step.iterator || !random.chance(0.3)) return step;
      return { ...step, options: { [random.pick(['timeoutMs', 'abortMs'])]: random.pick([1, 2, 10]) } };
    };
    if (client.kind !== 'wire') program.steps = program.steps.map(limit);
    if (program.way === 'block' && random.chance(0.3)) {
      const setting = client.kind === 'wire' ? random.pick(['lock_timeout', 'statement_timeout']) : 'lock_timeout';
      program.steps.unshift({ sql: `SET LOCAL ${setting} = ${random.pick([1, 3, 100])}`, takesNoSnapshot: true });
    }
  },
};

export const timeOuts = [shortLockLimit, limits];
