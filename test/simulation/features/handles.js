/** Where the engine is, and how the clients reach it. */
function countCommits(simulation, what, isOfKind) {
  for (const { place, client } of simulation.history.attempts) if (place && isOfKind(client)) simulation.count(what);
}

export const handles = [
  {
    name: 'joined',
    chance: 0.35,
    counts: ['commit of a joined client'],
    isOfSite: true,
    configure(site) {
      site.options.shared = true;
      site.processes = site.random.pick([2, 2, 3]);
    },
    verify: (simulation) => countCommits(simulation, 'commit of a joined client', ({ isJoined }) => isJoined),
  },
  {
    name: 'wire',
    chance: 0.2,
    makesWait: true,
    counts: ['commit over the wire'],
    configure: ({ clientKinds }) => clientKinds.push('wire', 'wire', 'wire'),
    verify: (simulation) => countCommits(simulation, 'commit over the wire', ({ kind }) => kind === 'wire'),
  },
  {
    name: 'memory',
    chance: 0.1,
    isOfSite: true,
    configure(site) {
      if (!site.has('joined')) site.path = ':memory:';
    },
  },
];
