import { basename, dirname, join, resolve } from 'node:path';
import { fs } from '../modules.js';
import { whenFilesCanOpen } from './descriptors.js';
import { systemCode } from './failures.js';
import type { File, FileSystem, OpenMode } from './file-system.js';
import { tryLock } from './lock.js';

const { O_RDONLY, O_RDWR, O_CREAT } = fs.constants;
const FLAGS = { read: O_RDONLY, write: O_RDWR, create: O_RDWR | O_CREAT };

class NodeFile implements File {
  #descriptor: number;
  readonly #writable: boolean;
  #identity: { readonly ino: bigint; readonly dev: bigint } | undefined = undefined;

  constructor(path: string, mode: OpenMode, permissions: number) {
    this.#descriptor = fs.openSync(path, FLAGS[mode], permissions);
    this.#writable = mode !== 'read';
  }

  size(): number {
    return fs.fstatSync(this.#descriptor).size;
  }

  permissions(): number {
    return fs.fstatSync(this.#descriptor).mode & 0o777;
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

  open: (path, mode, permissions = 0o666) => new NodeFile(path, mode, permissions),
  list: (folder) => fs.readdirSync(folder),
  rename: (from, to) => fs.renameSync(from, to),
  link: (from, to) => fs.linkSync(from, to),

  remove(path) {
    return new Promise((done, fail) => {
      fs.unlink(path, (error) => (error && error.code !== 'ENOENT' ? fail(error) : done()));
    });
  },

  copyAccess(from, to) {
    const [wanted, present] = [fs.statSync(from), fs.statSync(to)];
    if (wanted.uid !== present.uid || wanted.gid !== present.gid) fs.chownSync(to, wanted.uid, wanted.gid);
    fs.chmodSync(to, wanted.mode & 0o777);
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
