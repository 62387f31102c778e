/**
 * VACUUM. lmdb never shortens its file, so the newest checkpoint is copied to a new one, which then takes the name. The
 * copy has the same header and pages, so the log and the cache fit both, and a crash leaves one or the other.
 */
import type { Header } from '../btree/header.js';
import { PAGE_BYTES } from '../btree/page.js';
import { storeCopy } from './checkpoint.js';
import type { PageStore } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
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

/** Nothing else may write to the store meanwhile. `onCopied` is called just before the name moves. */
export async function compact(
  platform: Platform,
  database: Recovered,
  header: Header,
  onCopied: () => void,
): Promise<void> {
  const { path, file: oldFile, store: oldStore } = database;
  const { commit, pageLimit, trees, databaseId, log } = header;
  const fill = async (target: PageStore): Promise<void> => {
    await storeCopy(
      target,
      { path, source: oldStore },
      { commit, pageLimit, trees, images: new Map() },
      { databaseId, log },
    );
    platform.files.copyAccess?.(path, draftPath(path));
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
