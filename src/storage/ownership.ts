/** Finding, creating and locking the database file. */
import { dirname } from 'node:path';
import { DatabaseError } from '../base/errors.js';
import { emptyHeader, encodeHeader } from '../btree/header.js';
import type { Access } from '../io/access.js';
import { systemCode } from '../io/failures.js';
import type { File, FileSystem } from '../io/file-system.js';
import { type PageStore, HEADER_KEY } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { listSegments, segmentPath } from '../wal/segments.js';

type Fill = (store: PageStore, draft: File) => Promise<void>;

/** Where a file is built before it takes its name. */
export const draftPath = (path: string): string => `${path}-wal-new`;

/** Opens and locks the file at a resolved path, creating an empty database there if there is none. */
export async function ownFile(
  platform: Platform,
  path: string,
  options: { readOnly: boolean; salvage: boolean },
): Promise<File> {
  const { files } = platform;
  const kind = files.kind(path);
  if (kind === 'missing') {
    if (options.readOnly) {
      throw new DatabaseError('58P01', `"${path}" does not exist. Open it without readOnly to create it.`);
    }
    if (!options.salvage) refuseOrphanLog(files, path);
    const header = encodeHeader(emptyHeader(platform.randomId()));
    const created = await buildFile(platform, path, { replace: false }, (store) => store.write([[HEADER_KEY, header]]));
    if (created) return created;
  } else if (kind !== 'file') {
    const what = kind === 'folder' ? 'a folder' : 'not an ordinary file';
    throw new DatabaseError('42809', `"${path}" is ${what}. Give the path of a database file.`);
  }
  return lock(openExisting(files, path, options.readOnly), path, path);
}

function refuseOrphanLog(files: FileSystem, path: string): void {
  const [segment] = listSegments(files, path);
  if (segment === undefined) return;
  throw new DatabaseError(
    'XX001',
    `"${path}" is missing, but the log "${segmentPath(path, segment)}" is there. ` +
      `Put the database back, or delete "${path}-wal*" to start a new one.`,
  );
}

/**
 * Fills a new store under another name and then renames it, so that a crash leaves the whole file or none.
 * Returns the file, open and locked; or undefined if the path is taken and is not to be replaced.
 */
export function buildFile(
  platform: Platform,
  path: string,
  options: { replace: boolean; like?: Access },
  fill: Fill,
): Promise<File | undefined> {
  return build(platform, path, options, fill, (draft) => platform.files.rename(draft, path));
}

/** Whoever goes on reading a file while it is replaced. */
interface FileUser {
  /** Closes its other descriptors of the old file. */
  release(): Promise<void>;
  adopt(file: File): void;
}

/** Builds a file in the place of `old`, which the caller has locked. `old` ends up closed, and may be so after a failure too. */
export async function replaceFile(
  platform: Platform,
  path: string,
  old: File,
  fill: Fill,
  user?: FileUser,
): Promise<File> {
  let isOldClosed = false;
  const rename = async (draft: string, file: File): Promise<void> => {
    try {
      platform.files.rename(draft, path);
    } catch (error) {
      if (systemCode(error) !== 'EPERM' || !platform.files.keepsOpenFiles) throw error;
      await user?.release();
      // The second try fails too if someone takes the lock that is let go. No read can fall between these steps.
      old.close();
      isOldClosed = true;
      platform.files.rename(draft, path);
      user?.adopt(file);
    }
  };
  const file = (await build(platform, path, { replace: true, like: old.access?.() }, fill, rename))!;
  if (isOldClosed) return file;
  user?.adopt(file);
  await user?.release();
  await old.closeInBackground();
  return file;
}

async function build(
  { files, stores }: Platform,
  path: string,
  options: { replace: boolean; like?: Access },
  fill: Fill,
  rename: (draft: string, file: File) => void | Promise<void>,
): Promise<File | undefined> {
  const draft = draftPath(path);
  if (options.like && files.kind(draft) !== 'missing') {
    // Whoever could open what a crash has left may still have it open.
    const leftover = lock(files.open(draft, 'write'), draft, path);
    await files.remove(draft).finally(() => leftover.close());
  }
  const file = lock(files.open(draft, 'create', options.like), draft, path);
  const isTaken = (): boolean => !options.replace && files.kind(path) !== 'missing';
  let done = false;
  try {
    if (isTaken()) return undefined;
    file.truncate();
    const store = stores.create(draft, file);
    try {
      await fill(store, file);
    } finally {
      await store.close(true);
    }
    if (isTaken()) return undefined;
    await rename(draft, file);
    await files.syncFolder(dirname(path));
    done = true;
    return file;
  } finally {
    if (!done) {
      await files.remove(draft).catch(() => {});
      file.close();
    }
  }
}

/** Even a reader asks for a writable descriptor, since only that can take the lock for itself alone. */
function openExisting(files: FileSystem, path: string, readOnly: boolean): File {
  try {
    return files.open(path, 'write');
  } catch (error) {
    if (readOnly && ['EACCES', 'EPERM', 'EROFS'].includes(systemCode(error))) return files.open(path, 'read');
    throw error;
  }
}

function lock(file: File, name: string, databasePath: string): File {
  try {
    // An owner may have renamed the file between our opening and our locking it.
    if (file.tryLock() && file.isAt(name)) return file;
    throw new DatabaseError(
      '55006',
      `"${databasePath}" is already open, in this process or another. Close it there first, or open it with shared: true both there and here.`,
    );
  } catch (error) {
    file.close();
    throw error;
  }
}
