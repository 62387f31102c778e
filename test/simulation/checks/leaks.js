/** Once the clients have gone, no lock, snapshot, descriptor, socket or timer is left. */
import { DatabaseHandle } from '../../../src/database/handles/database.js';
import { demand } from './violation.js';

/** Messages are still on their way at first, and a repair that has failed backs off. */
const PAUSES_MS = [0, 1, 10, 100, 1000, 10_000, 60_000];

function heldBy(db) {
  if (!(db instanceof DatabaseHandle)) return [];
  const { waitingStatements, engine } = DatabaseHandle.instanceOf(db);
  const held = {
    'waiting statements': waitingStatements,
    transactions: engine.open.length,
    snapshots: engine.snapshots.oldest,
    locks: engine.lockManager.lockables.size,
  };
  return Object.keys(held).filter((what) => held[what]);
}

/** An engine that has taken over is behind its proxy, where only `stats()` reaches it. */
function unfinishedIn({ db }, hasDiskFailed) {
  const { openTransactions, waitingStatements, oldestSnapshotAgeMs, pendingRepairs } = db.stats();
  const shown = {
    openTransactions,
    waitingStatements,
    oldestSnapshotAgeMs,
    repairs: !hasDiskFailed && pendingRepairs.length,
  };
  return [...heldBy(db), ...Object.keys(shown).filter((what) => shown[what])];
}

export async function demandRest({ cluster, world }) {
  let left;
  for (const pauseMs of PAUSES_MS) {
    await world.clock.sleep(pauseMs);
    left =
      cluster.owner.isUp && cluster.owner.db.stats().isOwner
        ? unfinishedIn(cluster.owner, world.disk.faults.length > 0)
        : [];
    if (left.length === 0) break;
  }
  demand(left.length === 0, () => `left when all clients have gone: ${left}`);
}

export function demandNoOpenFiles({ openFiles }) {
  demand(openFiles === 0, () => `${openFiles} descriptors are left open`);
}

/** After recovery, only the log may lie beside the database. */
export function demandNoStrayFiles({ world, path }) {
  const strays = world.disk.names.filter((name) => name.startsWith(`${path}-`) && !/-wal-[\da-f]+$/.test(name));
  demand(strays.length === 0, () => `files are left: ${strays}`);
}

/** As soon as `close()` has ended, since a client that disconnects afterwards would hide what it has missed. */
export function demandNothingHeld({ name, db }) {
  demand(heldBy(db).length === 0, () => `left in ${name} after close(): ${heldBy(db)}`);
}

/** After every process has closed its handle. */
export async function demandNothingLeft({ cluster, site, world: { clock, network, disk } }) {
  cluster.members.forEach(demandNothingHeld);
  await clock.sleep(2 * Math.max(...network.delaysMs, 25));
  demandNoOpenFiles(disk);
  site.demandTidyFolder();
  demand(network.sockets.size + network.servers.size === 0, () => 'a socket is left open');
  const timers = clock.timers.filter((timer) => timer.repeats || timer.hasRef());
  demand(timers.length === 0, () => `a timer of ${timers[0].delayMs} ms is left running`);
}
