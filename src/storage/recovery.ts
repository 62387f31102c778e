/**
 * From the files on disk to the newest committed state.
 *
 * The log is replayed in memory first, so nothing is changed unless all of it could be read. Then a checkpoint marks
 * the file as closed, and the log is removed. No log is ever appended to again, so nothing beyond a torn end can
 * come back.
 */
import { dirname } from 'node:path';
import { DatabaseError } from '../base/errors.js';
import { Forest } from '../btree/forest.js';
import { type Header, closedLog, readHeader } from '../btree/header.js';
import { readEveryPage } from '../btree/page-table.js';
import { isDamage, pathError } from '../io/failures.js';
import type { File, FileSystem } from '../io/file-system.js';
import type { PageSource, PageStore } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { LogReader } from '../wal/log-reader.js';
import { listSegments, segmentPath } from '../wal/segments.js';
import { replayChanges } from './change-batch.js';
import { captureTrees, storeCheckpoint, storeCopy } from './checkpoint.js';
import { draftPath, ownFile, replaceFile } from './ownership.js';
import { findWholeVersion, keepDamagedFile, logAfter, readOnlyStore, reasonOf, setLogAside } from './salvage.js';
import { removeSpillFiles } from './spill-file.js';

/** A larger file opens without delay, and its store is inspected before the first write instead. */
const INSPECTED_AT_OPEN_BYTES = 4 << 20;
/** Up to this size, recovery makes sure that it is not about to write to a file that is damaged somewhere else. */
const CHECKED_IN_RECOVERY_BYTES = 64 << 20;

export interface RecoveryOptions {
  readonly readOnly: boolean;
  readonly salvage: boolean;
  readonly cacheBytes: number;
}

export interface Recovered {
  readonly path: string;
  /** VACUUM replaces these two. */
  file: File;
  store: PageStore;
  readonly header: Header;
  readonly forest: Forest;
  readonly commit: number;
  readonly salvaged: string[];
}

export async function recover(platform: Platform, givenPath: string, options: RecoveryOptions): Promise<Recovered> {
  const { files, stores } = platform;
  const salvaged: string[] = [];
  let file: File | undefined;
  let store: PageStore | undefined;
  try {
    const path = files.resolve(givenPath);
    file = await ownFile(platform, path, options);
    if (file.size() === 0) {
      throw new DatabaseError(
        'XX001',
        `"${path}" is empty, which no Tenet database is. Restore a backup, or delete the file to start a new one.`,
      );
    }
    const rescued = options.salvage ? findWholeVersion(stores, path, file, salvaged) : undefined;
    store = rescued ? readOnlyStore(rescued) : stores.open(path, file);
    let header = readHeader(path, store);
    if (!options.readOnly && file.size() <= INSPECTED_AT_OPEN_BYTES) store.inspect();

    const reader = new LogReader(files, path);
    const log = rescued ? logAfter(header, reader) : header.log;
    const replayed = replay(reader, path, store, { ...header, log }, options);
    const { commit, damage } = replayed;
    let { forest } = replayed;
    if (damage) salvaged.push(`whatever the log held after commit ${commit} was dropped, because ${reasonOf(damage)}`);
    if (options.readOnly) return { path, file, store, header, forest, commit, salvaged };

    const identity = { databaseId: header.databaseId, log: closedLog(log.id) };
    if (rescued) {
      const snapshot = captureTrees(forest, commit, 'copy');
      keepDamagedFile(platform, path, salvaged);
      file = await replaceFile(platform, path, file, (target) =>
        storeCopy(target, { path, source: rescued }, snapshot, identity),
      );
      store = stores.open(path, file);
      header = readHeader(path, store);
      forest = new Forest(path, store, header, options.cacheBytes);
    } else if (log.open) {
      if (file.size() <= CHECKED_IN_RECOVERY_BYTES) readEveryPage(path, store);
      header = await storeCheckpoint(platform, store, forest, captureTrees(forest, commit, 'checkpoint'), identity);
    } else if (reader.segments.length > 0) {
      // The last owner may have died before the header that lets this log go had reached the disk.
      await file.syncInBackground();
    }
    await removeSpillFiles(files, path);
    if (files.kind(draftPath(path)) === 'file') await files.remove(draftPath(path));
    if (damage) await setLogAside(platform, path, file, salvaged);
    else if (reader.segments.length > 0) await removeLog(files, path);
    return { path, file, store, header, forest, commit, salvaged };
  } catch (error) {
    await store?.close(false).catch(() => {});
    file?.close();
    const failed = (error as NodeJS.ErrnoException).path ?? '';
    throw pathError(error, `open "${givenPath}"`, /-wal-\d+$/.test(failed) ? failed : undefined);
  }
}

/** Only for a file whose header says that it is closed. */
export async function removeLog(files: FileSystem, path: string): Promise<void> {
  for (const segment of listSegments(files, path)) await files.remove(segmentPath(path, segment));
  await files.syncFolder(dirname(path));
}

function replay(
  reader: LogReader,
  path: string,
  source: PageSource,
  header: Header,
  options: RecoveryOptions,
): { forest: Forest; commit: number; damage: DatabaseError | undefined } {
  const forest = new Forest(path, source, header, options.cacheBytes);
  let { commit } = header;
  let damage: DatabaseError | undefined;
  // Salvage has checked every page by now, so the damage met here is the log's, and lies between two commits.
  const tolerate = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      if (!options.salvage || !isDamage(error)) throw error;
      damage = error;
    }
  };
  tolerate(() => reader.checkOwner(header.databaseId, header.log.id));
  tolerate(() => {
    if (!header.log.open) return;
    for (const changes of reader.commits(header.log.id, header.log)) {
      replayChanges(changes, forest);
      commit++;
    }
  });
  return { forest, commit, damage };
}
