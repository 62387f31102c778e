import type { Stats } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fs } from '../runtime/modules.js';
import { type Access, PRIVATE_MODE, accessOf, giveAccess, isSameAccess } from './access.js';
import { closeAfter, whenFilesCanOpen } from './descriptors.js';
import { systemCode } from './failures.js';
import type { File, FileSystem, OpenMode } from './file-system.js';
import { tryLock } from './lock.js';

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_NOFOLLOW = 0 } = fs.constants;
const FLAGS = { read: O_RDONLY, write: O_RDWR, create: O_RDWR | O_CREAT };
const ACCESS_FIELDS = ['mode', 'uid', 'gid', 'ctimeMs'] as const;

class NodeFile implements File {
  #descriptor: number;
  readonly #writable: boolean;
  #identity: { readonly ino: bigint; readonly dev: bigint } | undefined = undefined;
  #known: { readonly status: Stats; readonly access: Access } | undefined = undefined;

  constructor(path: string, mode: OpenMode, like: Access | 'private' | undefined) {
    this.#descriptor = like ? fs.openSync(path, FLAGS[mode] | O_EXCL, PRIVATE_MODE) : fs.openSync(path, FLAGS[mode]);
    this.#writable = mode !== 'read';
    try {
      if (like && like !== 'private') giveAccess(this.#descriptor, like);
    } catch (error) {
      this.close();
      fs.rmSync(path, { force: true });
      throw error;
    }
  }

  size(): number {
    return fs.fstatSync(this.#descriptor).size;
  }

  access(): Access {
    const status = fs.fstatSync(this.#descriptor);
    const known = this.#known;
    // The clock behind ctime is coarse, so it stands only for what the status does not show.
    if (known && ACCESS_FIELDS.every((field) => known.status[field] === status[field])) return known.access;
    const access = accessOf(this.#descriptor, status);
    this.#known = { status, access: known && isSameAccess(known.access, access) ? known.access : access };
    return this.#known.access;
  }

  read(into: Buffer, offset: number, length: number, position: number): number {
    return fs.readSync(this.#descriptor, into, offset, length, position);
  }

  write(from: Buffer, offset: number, length: number, position: number): number {
    return fs.writeSync(this.#descriptor, from, offset, length, position);
  }

  sync(): void {
    fs.fdatasyncSync(this.#descriptor);
  }

  syncInBackground(): Promise<void> {
    return new Promise((done, fail) => fs.fdatasync(this.#descriptor, (error) => (error ? fail(error) : done())));
  }

  truncate(): void {
    fs.ftruncateSync(this.#descriptor, 0);
  }

  tryLock(): boolean {
    return tryLock(this.#descriptor, this.#writable);
  }

  isAt(path: string): boolean {
    if (this.#descriptor < 0) return false;
    const named = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
    const own = (this.#identity ??= fs.fstatSync(this.#descriptor, { bigint: true }));
    return named?.ino === own.ino && named.dev === own.dev;
  }

  close(): void {
    const descriptor = this.#descriptor;
    // The number may be given to another file, which a late call must never reach.
    this.#descriptor = -1;
    if (descriptor >= 0) fs.closeSync(descriptor);
  }

  closeInBackground(): Promise<void> {
    const descriptor = this.#descriptor;
    this.#descriptor = -1;
    return new Promise((done, fail) => fs.close(descriptor, (error) => (error ? fail(error) : done())));
  }
}

export const nodeFileSystem: FileSystem = {
  keepsOpenFiles: process.platform === 'win32',

  resolve(path) {
    // Each round follows one link to a missing file. A circle of links ends in ELOOP.
    for (;;) {
      try {
        return fs.realpathSync.native(path);
      } catch (error) {
        if (systemCode(error) !== 'ENOENT' || /[/\\]$/.test(path)) throw error;
      }
      const folder = fs.realpathSync.native(dirname(path));
      if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return join(folder, basename(path));
      path = resolve(folder, fs.readlinkSync(path));
    }
  },

  kind(path) {
    const status = fs.statSync(path, { throwIfNoEntry: false });
    if (!status) return 'missing';
    return status.isFile() ? 'file' : status.isDirectory() ? 'folder' : 'other';
  },

  open: (path, mode, like) => new NodeFile(path, mode, like),
  list: (folder) => fs.readdirSync(folder),
  rename: (from, to) => fs.renameSync(from, to),
  link: (from, to) => fs.linkSync(from, to),

  remove(path) {
    return new Promise((done, fail) => {
      fs.unlink(path, (error) => (error && error.code !== 'ENOENT' ? fail(error) : done()));
    });
  },

  giveAccess(path, like) {
    closeAfter(fs.openSync(path, O_RDONLY | O_NOFOLLOW), (descriptor) => {
      // Whoever may write the folder could have put a link to some other file there.
      if (fs.fstatSync(descriptor).nlink === 1) giveAccess(descriptor, like);
    });
  },

  whenFilesCanOpen,

  async syncFolder(folder) {
    // Windows cannot open a folder, and NTFS journals names by itself.
    if (process.platform === 'win32') return;
    await whenFilesCanOpen();
    const descriptor = fs.openSync(folder, O_RDONLY);
    try {
      await new Promise<void>((done, fail) => {
        // EINVAL: this file system has no such operation.
        fs.fsync(descriptor, (error) => (error && error.code !== 'EINVAL' ? fail(error) : done()));
      });
    } finally {
      fs.closeSync(descriptor);
    }
  },
};

/** Whether the disk that holds `path` has less than `bytes` left. */
export function lacksRoom(path: string, bytes: number): boolean {
  try {
    const { bavail, bsize } = fs.statfsSync(path);
    return bavail * bsize < bytes;
  } catch {
    return false;
  }
}
