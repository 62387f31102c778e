/** What is done to the file while the clients work. */
import { dirname, join } from 'node:path';
import { openDatabase } from '../../../src/database/handles/open.js';
import { mayHaveSeenUndone } from '../checks/outcomes.js';
import { placesBetween } from '../checks/serializability.js';
import { demand } from '../checks/violation.js';
import { readLedger, readState } from '../model/ledger.js';
import { COLUMNS, stateText } from '../model/model.js';

/** Gives the call if it succeeded. */
async function perform(simulation, member, sql, run = (db) => db.exec(sql)) {
  const call = await simulation.call(member, { sql }, () => run(member.db));
  return call.error || call.isUnheard ? undefined : call;
}

export const maintenance = [
  {
    name: 'checkpoints',
    chance: 0.15,
    counts: ['checkpoint'],
    async meanwhile(simulation, member) {
      await simulation.sleepAWhile();
      const call = await perform(simulation, member, 'checkpoint()', (db) => db.checkpoint());
      if (!call) return;
      simulation.history.syncs.push(call);
      simulation.count('checkpoint');
    },
  },
  {
    name: 'check()',
    chance: 0.15,
    isCostly: true,
    counts: ['check() beside writers'],
    async meanwhile(simulation, member) {
      await simulation.sleepAWhile();
      let problems;
      if (!(await perform(simulation, member, 'check()', async (db) => void ({ problems } = await db.check())))) return;
      demand(problems.length === 0 || simulation.world.disk.faults.length > 0, () => `check() finds: ${problems}`);
      simulation.count('check() beside writers');
    },
  },
  {
    name: 'VACUUM',
    chance: 0.12,
    isCostly: true,
    needsFile: true,
    tables: ['CREATE TABLE ballast (body TEXT)'],
    counts: ['VACUUM that shrank the file'],
    async meanwhile(simulation, member) {
      for (const sql of ["INSERT INTO ballast VALUES (repeat('x', 250000))", 'CHECKPOINT', 'DELETE FROM ballast'])
        if (!(await perform(simulation, member, sql))) return;
      const size = () => simulation.cluster.owner?.isUp && simulation.cluster.owner.db.stats().fileBytes;
      const before = size();
      simulation.aimUpsets();
      if ((await perform(simulation, member, 'VACUUM')) && size() < before)
        simulation.count('VACUUM that shrank the file');
    },
  },
  {
    name: 'backups',
    chance: 0.15,
    isCostly: true,
    needsFile: true,
    counts: ['backup'],
    configure: (simulation) => (simulation.backups = []),
    async meanwhile(simulation, member) {
      await simulation.sleepAWhile();
      const path = join(dirname(simulation.path), `backup-${simulation.seed}-${simulation.history.now}`);
      simulation.aimUpsets();
      const call = await perform(simulation, member, 'backup()', (db) => db.backup(path));
      if (call) simulation.backups.push({ ...call, path });
    },
    async verify(simulation, { ledger, states }) {
      const { platform, thresholds } = simulation.world;
      for (const { path, sent, returned } of simulation.backups) {
        const copy = await openDatabase(path, { readOnly: true }, { platform, thresholds });
        const { length } = await readLedger(copy);
        const state = await readState(copy, COLUMNS);
        const { problems } = await copy.check();
        await copy.close();
        demand(problems.length === 0, () => `in a backup, check() finds: ${problems}`);
        if (mayHaveSeenUndone(simulation, { begun: sent, ended: returned })) continue;
        const [first, last] = placesBetween(simulation, ledger, sent, returned);
        demand(length >= first && length <= last, () => `a backup has ${length} commits, and not ${first} to ${last}`);
        demand(stateText(state) === stateText(states[length]), () => `a backup holds ${stateText(state)}`);
        simulation.count('backup');
      }
    },
  },
];
