import type { Access } from './access.js';

/** An open file. Methods throw the operating system's errors as they are; `ioError` translates them. */
export interface File {
  size(): number;
  /** The same object for as long as nothing in it changes. Absent where files have no owners. */
  access?(): Access;
  /** Like `pread`: may read less than asked, and returns 0 at the end of the file. */
  read(into: Buffer, offset: number, length: number, position: number): number;
  /** Like `pwrite`: may write less than asked. */
  write(from: Buffer, offset: number, length: number, position: number): number;
  /** Makes the contents durable, but not the file's name: that takes `syncFolder`. */
  sync(): void;
  syncInBackground(): Promise<void>;
  truncate(): void;
  /** Takes the operating system's lock, which lasts until `close` or the end of the process. */
  tryLock(): boolean;
  /** Whether `path` still names this file. */
  isAt(path: string): boolean;
  close(): void;
  /** Closing a file that has lost its name frees its space, which takes a while. */
  closeInBackground(): Promise<void>;
}

/** `create` opens for writing, and makes the file if it is missing. */
export type OpenMode = 'read' | 'write' | 'create';

/** All that Tenet asks of a file system. Tests put a simulated disk behind it. */
export interface FileSystem {
  /** Set where a file that is open cannot be renamed over, as on Windows. */
  readonly keepsOpenFiles?: boolean;
  /** The absolute path with symbolic links followed. The file may be missing; its folder may not. */
  resolve(path: string): string;
  kind(path: string): 'file' | 'folder' | 'other' | 'missing';
  /** With `like`, `create` makes a file that must be new, and that is never more open than that. */
  open(path: string, mode: OpenMode, like?: Access | 'private'): File;
  list(folder: string): string[];
  /** A missing file is no error. */
  remove(path: string): Promise<void>;
  rename(from: string, to: string): void;
  link(from: string, to: string): void;
  syncFolder(folder: string): Promise<void>;
  /** Opens a file to those who may use another, as far as this user may change it. */
  giveAccess?(path: string, like: Access): void;
  /** Waits out a passing lack of file descriptors. */
  whenFilesCanOpen?(): Promise<void>;
}

/** Reads until `into` is full or the file ends, and returns the count. */
export function readFully(file: File, into: Buffer, position: number): number {
  let done = 0;
  while (done < into.length) {
    const count = file.read(into, done, into.length - done, position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}

export function writeFully(file: File, from: Buffer, length: number, position: number): void {
  for (let done = 0; done < length;) {
    const count = file.write(from, done, length - done, position + done);
    if (count === 0) throw new Error('the disk accepted no bytes');
    done += count;
  }
}
