/** A process that owns the file only while no other will. The usual checks judge the commits that meet a handover. */
import { Client } from '../clients/client.js';

export const standby = [
  {
    name: 'standby',
    chance: 0.45,
    isOfSite: true,
    needs: 'joined',
    counts: ['takeover by a standby'],
    // One that comes first has to hand the file over.
    configure: (site) => (site.standby = site.random.below(site.processes)),
  },
  {
    name: 'handovers',
    chance: 0.5,
    needs: 'standby',
    isCostly: true,
    endsLife: true,
    counts: ['handover', 'commit across a handover'],
    /** Leaves the standby alone with the file. */
    async beforeWork(simulation) {
      const { cluster } = simulation;
      for (const member of cluster.members) if (!member.isStandby) await cluster.close(member);
      for (const member of cluster.members)
        if (member.isUp) await simulation.call(member, { sql: 'SELECT 1' }, () => member.db.query('SELECT 1'));
    },
    async meanwhile(simulation, member) {
      const { cluster, random } = simulation;
      await simulation.sleepAWhile();
      if (!member.isUp) return;
      simulation.upset('handover', member);
      const newcomer = await cluster.start();
      await new Client(simulation, newcomer, 'E', random.pick(simulation.clientKinds)).work(1);
    },
    verify(simulation) {
      const { history, upsets } = simulation;
      for (const { kind, moment } of upsets)
        for (const { place, commit } of history.attempts)
          if (kind === 'takeover from a standby' && place && commit.sent < moment && moment < commit.returned)
            simulation.count('commit across a handover');
    },
  },
];
