/** What `salvage: true` adds to recovery. It never patches a state together, and it destroys no evidence. */
import { dirname } from 'node:path';
import { DatabaseError } from '../base/errors.js';
import { type Header, type LogState, readHeader } from '../btree/header.js';
import { readEveryPage } from '../btree/page-table.js';
import { isDamage } from '../io/failures.js';
import type { File } from '../io/file-system.js';
import type { PageSource, PageStore, PageStores } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { LOG_START } from '../wal/format.js';
import type { LogReader } from '../wal/log-reader.js';
import { listSegments, segmentPath } from '../wal/segments.js';

/** Undefined if the file is sound. Otherwise the newest checkpoint in it whose pages are all whole. */
export function findWholeVersion(
  stores: PageStores,
  path: string,
  file: File,
  report: string[],
): PageSource | undefined {
  const damage = damageIn(() => {
    const store = stores.open(path, file);
    store.inspect();
    readEveryPage(path, store);
  });
  if (!damage) return undefined;
  const version = stores.versions(path, file).find((source) => !damageIn(() => readEveryPage(path, source)));
  if (!version) {
    throw new DatabaseError(
      'XX001',
      `${reasonOf(damage)}, and no consistent state is left in it to salvage. Restore a backup. ` +
        'With readOnly: true and no salvage, tables that the damage has spared may still be readable.',
    );
  }
  const { commit } = readHeader(path, version);
  report.push(`any checkpoint later than that of commit ${commit} was dropped, because ${reasonOf(damage)}`);
  return version;
}

/** The log that continues a rescued checkpoint, which may date from just before that log was started. */
export function logAfter(header: Header, reader: LogReader): LogState {
  const first = header.log.open ? undefined : reader.header(LOG_START.segment);
  return first?.previousLogId === header.log.id ? { id: first.logId, open: true, ...LOG_START } : header.log;
}

export function readOnlyStore(source: PageSource): PageStore {
  const read = (key: number): Buffer | undefined => source.read(key);
  return {
    read,
    inspect() {},
    write: () => Promise.reject(new DatabaseError('25006', 'a damaged file cannot be written')),
    pin: () => ({ read, release() {} }),
    close: () => Promise.resolve(),
  };
}

export function keepDamagedFile(platform: Platform, path: string, report: string[]): void {
  const kept = `${path}-damaged-${platform.randomId()}`;
  try {
    platform.files.link(path, kept);
    report.push(`the damaged file is kept as "${kept}"`);
  } catch {
    report.push('the damaged file was replaced, since this file system cannot give it a second name');
  }
}

export async function setLogAside(platform: Platform, path: string, database: File, report: string[]): Promise<void> {
  const { files } = platform;
  const kept = `${path}-damaged-${platform.randomId()}`;
  const segments = listSegments(files, path);
  for (const segment of segments) {
    if (database.access) files.giveAccess?.(segmentPath(path, segment), database.access());
    files.rename(segmentPath(path, segment), segmentPath(kept, segment));
  }
  await files.syncFolder(dirname(path));
  if (segments.length > 0) report.push(`the log is kept as "${kept}-wal-*"`);
}

/** A message without its closing advice, which is to salvage. */
export function reasonOf(damage: DatabaseError): string {
  return damage.message.slice(0, damage.message.lastIndexOf('. '));
}

function damageIn(check: () => void): DatabaseError | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (isDamage(error)) return error;
    throw error;
  }
}
