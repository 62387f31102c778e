/**
 * What a seed can switch on. A feature has a `name`, the `chance` that a seed has it, and any of these:
 *
 *   isOfSite                             whether it is chosen once for all the seeds of a site, which `configure` then gets
 *   isCostly                             whether only a stormy seed can have it
 *   needsFile, makesWait, endsLife       whether it cannot run in memory, can deadlock, or leaves a need to open again
 *   needs                                a feature of the site, without which it is left out
 *   tables                               SQL that every database starts with
 *   configure(simulation)                sets options before anything runs
 *   beforeOpening(simulation)            runs before the database is opened for another life
 *   beforeWork(simulation)               runs before the clients of each life are chosen
 *   shape(program, simulation, client)   changes a transaction before it runs
 *   meanwhile(simulation, member)        runs beside the clients
 *   aim(simulation)                      plans its upset anew, for some work that starts now
 *   verify(simulation, { db, ledger, states })   runs at the end, when each committed attempt has its `place`
 *   counts                               what it passes to `simulation.count`. The quick test requires each to happen
 *
 * Their hooks run in the order of this list.
 */
import { counter } from './counter.js';
import { handles } from './handles.js';
import { large } from './large.js';
import { locks } from './locks.js';
import { maintenance } from './maintenance.js';
import { schemaChanges } from './schema-changes.js';
import { standby } from './standby.js';
import { temporaryTables } from './temporary-tables.js';
import { timeOuts } from './time-outs.js';
import { transactions } from './transactions.js';
import { upsets } from './upsets.js';

export const FEATURES = [
  transactions,
  counter,
  locks,
  schemaChanges,
  temporaryTables,
  timeOuts,
  large,
  maintenance,
  upsets,
  handles,
  standby,
].flat();
