import { tableLayout } from '../../catalog/table-layout.js';
import { StateReader } from '../../txn/state-reader.js';
import { allRows } from '../../txn/store.js';
import type { Backend, Dialect } from '../backend.js';
import type { Instance } from '../instance/instance.js';

/** The database as a SQL script, in pieces, from one snapshot. */
export async function* dumpInstance(instance: Instance, dialect: Dialect): ReturnType<Backend['dump']> {
  const omissions: { untranslated: string }[] = [];
  instance.requireUsable();
  const snapshot = instance.engine.snapshots.take(instance.storage.durableCommit);
  const reader = new StateReader(instance.engine, snapshot.commit, undefined, 0, undefined, true);
  const held = {
    release(): void {
      instance.readers.delete(held);
      instance.engine.snapshots.release(snapshot);
      reader.close();
    },
  };
  instance.readers.add(held);
  try {
    const { dumpScript } = await import('../../dump/index.js');
    instance.requireUsable();
    snapshot.requireLive();
    const catalog = instance.catalogs.at(snapshot.commit);
    const source: Parameters<typeof dumpScript>[0] = {
      catalog,
      rows: (table) => allRows(reader, tableLayout(catalog, table)),
      lastValue: (sequence) => instance.counters.last(sequence),
    };
    for (const piece of dumpScript(source, dialect, (untranslated) => omissions.push({ untranslated }))) {
      yield* omissions.splice(0);
      yield piece;
      instance.requireUsable();
      snapshot.requireLive();
    }
  } finally {
    held.release();
  }
}
