/**
 * VACUUM. lmdb never shortens its file, so the newest checkpoint is copied to a new one, which then takes the name. The
 * copy has the same header and pages, so the log and the cache fit both, and a crash leaves one or the other.
 */
import { DatabaseError } from '../base/errors.js';
import type { Header } from '../btree/header.js';
import { PAGE_BYTES } from '../btree/page.js';
import type { File } from '../io/file-system.js';
import type { PageStore } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { storeCopy } from './checkpoint.js';
import { draftPath, replaceFile } from './ownership.js';
import type { Recovered } from './recovery.js';

/** A copy is made only if at least this share of the file would go. */
const LEAST_GAIN = 0.1;
const LEAST_GAIN_BYTES = 16 * PAGE_BYTES;

export function isWorthCompacting(fileBytes: number, { pageLimit, table }: Header): boolean {
  const freePages = table.reduce((count, entry) => count + (entry?.[1] ?? 0), 0);
  return (
    fileBytes - (pageLimit - freePages + table.length) * PAGE_BYTES > Math.max(fileBytes * LEAST_GAIN, LEAST_GAIN_BYTES)
  );
}

function requireSameOwners(path: string, old: File, draft: File): void {
  const [wanted, given] = [old.access?.(), draft.access?.()];
  if (wanted?.uid === given?.uid && wanted?.gid === given?.gid) return;
  throw new DatabaseError(
    '42501',
    `could not vacuum "${path}": this user cannot give a new file its owner and group. Run VACUUM as root, or as an owner who is in that group.`,
  );
}

/** Nothing else may write to the store meanwhile. `onCopied` is called just before the name moves. */
export async function compact(
  platform: Platform,
  database: Recovered,
  header: Header,
  onCopied: () => void,
): Promise<void> {
  const { path, file: oldFile, store: oldStore } = database;
  const { commit, pageLimit, trees, databaseId, log } = header;
  const fill = async (target: PageStore, draft: File): Promise<void> => {
    requireSameOwners(path, oldFile, draft);
    await storeCopy(
      target,
      { path, source: oldStore },
      { commit, pageLimit, trees, images: new Map() },
      { databaseId, log },
    );
    if (oldFile.access) platform.files.giveAccess?.(draftPath(path), oldFile.access());
    requireSameOwners(path, oldFile, draft);
    onCopied();
  };
  await replaceFile(platform, path, oldFile, fill, {
    release: () => oldStore.close(false),
    adopt(file) {
      database.file = file;
      database.store = platform.stores.open(path, file);
      database.forest.pager.table.source = database.store;
    },
  });
}
