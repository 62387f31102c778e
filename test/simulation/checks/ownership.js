/** A standby never owns the file while an ordinary process has it open. */
import { demand } from './violation.js';

/** When a standby opens the file. A process whose own attempt has met a disk fault leaves it to the others. */
export function demandNoBetterOwner({ cluster, world }, standby) {
  const other = cluster.members.find(({ isUp, isStandby }) => isUp && !isStandby);
  demand(!other || world.disk.faults.length > 0, () => `the standby ${standby.name} took the file from ${other.name}`);
}

/** When an ordinary process has opened the database. */
export function demandHandedOver({ cluster }, newcomer) {
  const owner = cluster.members.find(({ isUp, isStandby, db }) => isUp && isStandby && db.stats().isOwner);
  demand(!owner, () => `the standby ${owner.name} kept the file from ${newcomer.name}`);
}
