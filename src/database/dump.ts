import { tableLayout } from '../catalog/table-layout.js';
import { allRows } from '../constraints/rows.js';
import { dumpScript } from '../dump/index.js';
import { StateReader } from '../txn/state-reader.js';
import { DatabaseHandle } from './database.js';
import type { Database } from './types.js';

/** The database as a SQL script, in pieces, from one snapshot. */
export async function* dumpDatabase(
  database: Database,
  dialect: 'tenet' | 'postgres',
  untranslated: (what: string) => void,
): AsyncGenerator<string> {
  const core = DatabaseHandle.coreOf(database);
  core.requireUsable();
  const snapshot = core.engine.snapshots.take(core.storage.durableCommit);
  try {
    const catalog = core.catalogs.at(snapshot.commit);
    const reader = new StateReader(core.engine, snapshot.commit, undefined, 0, undefined, true);
    const source: Parameters<typeof dumpScript>[0] = {
      catalog,
      rows: (table) => allRows(reader, tableLayout(catalog, table)),
      lastValue: (sequence) => core.counters.last(sequence),
    };
    for (const piece of dumpScript(source, dialect, untranslated)) {
      yield piece;
      core.requireUsable();
      snapshot.requireLive();
    }
  } finally {
    core.engine.snapshots.release(snapshot);
  }
}
