/** What ends a process or breaks its disk while the clients work. */

/** A step of the disk that is likely to come soon. */
const stepSoon = ({ world, random }) => world.disk.steps + 1 + random.below(random.pick([6, 20, 50]));

const ENDS_LIFE = { isCostly: true, needsFile: true, endsLife: true };

const addLives = (simulation) => (simulation.lives = simulation.random.pick([1, 1, 2]));

function planCrash(simulation) {
  simulation.cluster.cutsPower = simulation.random.chance(simulation.site.processes > 1 ? 0.2 : 0.8);
  simulation.world.disk.stopAtStep = stepSoon(simulation);
}

function planFault(simulation) {
  const { world, random } = simulation;
  if (world.disk.faultAtStep <= world.disk.steps) return;
  Object.assign(world.disk, { fault: random.pick(['EIO', 'EIO', 'ENOSPC']), faultAtStep: stepSoon(simulation) });
}

/** Plans the upset for the opening now and then, and otherwise for the work. */
const atSomeStep = (plan) => ({
  ...ENDS_LIFE,
  configure: addLives,
  aim: plan,
  beforeOpening: (simulation) => simulation.random.chance(0.7) && plan(simulation),
  meanwhile: (simulation) => simulation.random.chance(0.9) && plan(simulation),
});

export const upsets = [
  {
    name: 'relaxed durability',
    chance: 0.25,
    isOfSite: true,
    counts: ['relaxed commit undone'],
    configure: ({ options }) => (options.durability = 'relaxed'),
  },
  {
    name: 'short writes',
    chance: 0.1,
    configure: ({ world }) => (world.disk.shortWriteChance = 0.2),
  },
  {
    name: 'crashes',
    chance: 0.35,
    counts: ['kill', 'power cut', 'crash in recovery'],
    ...atSomeStep(planCrash),
    async meanwhile(simulation) {
      planCrash(simulation);
      if (simulation.random.chance(0.6)) return;
      // A machine also stops between the steps of its disk.
      const { cluster, world } = simulation;
      await simulation.sleepAWhile();
      await simulation.untilNextCommit();
      if (cluster.members.every(({ isUp }) => isUp)) world.disk.stop();
    },
  },
  { name: 'disk faults', chance: 0.15, counts: ['error 53100', 'error 58030'], ...atSomeStep(planFault) },
  {
    name: 'close()',
    chance: 0.25,
    ...ENDS_LIFE,
    counts: ['error 08003', 'takeover'],
    async meanwhile(simulation) {
      const { cluster, random } = simulation;
      await simulation.sleepAWhile();
      const closing = [];
      do {
        closing.push(cluster.close(random.pick(cluster.members)));
        await simulation.think();
      } while (random.chance(0.6));
      await Promise.all(closing);
    },
  },
];
