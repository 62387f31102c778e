import { basename, dirname } from 'node:path';
import type { Access } from '../io/access.js';
import { displaced } from '../io/failures.js';
import { type File, type FileSystem, writeFully } from '../io/file-system.js';
import type { Platform } from '../io/platform.js';
import { type LogIdentity, encodeSegmentHeader } from './format.js';

const GROWTH = 4;
/** Linux caches a file in pieces as large as the writes that made it, and a small write to a large piece is slow. */
const FILL_BYTES = 16 << 10;
const FILL_BYTES_PER_TURN = 1 << 20;

export function segmentPath(databasePath: string, number: number): string {
  return `${databasePath}-wal-${String(number).padStart(8, '0')}`;
}

/** The numbers of the segments that lie beside a database, in order. */
export function listSegments(files: FileSystem, databasePath: string): number[] {
  const prefix = `${basename(databasePath)}-wal-`;
  return files
    .list(dirname(databasePath))
    .filter((name) => name.startsWith(prefix) && /^(\d{8}|[1-9]\d{8,13})$/.test(name.slice(prefix.length)))
    .map((name) => Number(name.slice(prefix.length)))
    .sort((a, b) => a - b);
}

export interface Segment {
  readonly number: number;
  readonly file: File;
  readonly sizeBytes: number;
}

interface LoggedFile {
  isAt(path: string): boolean;
  access(): Access | undefined;
}

/**
 * Makes and removes the files of one log. A segment is filled with zeros and made durable before it is used, so a
 * commit changes no file size: its sync is cheaper, and a full disk shows before any of it is written.
 */
export class SegmentSupply {
  readonly #platform: Platform;
  readonly #path: string;
  readonly #identity: LogIdentity;
  readonly #database: LoggedFile;
  /** The size of each segment on disk, oldest first. */
  readonly #sizes = new Map<number, number>();
  #taken = 0;
  #spare: Promise<Segment | undefined> | undefined;

  constructor(platform: Platform, databasePath: string, identity: LogIdentity, database: LoggedFile) {
    this.#platform = platform;
    this.#path = databasePath;
    this.#identity = identity;
    this.#database = database;
  }

  get diskBytes(): number {
    let total = 0;
    for (const size of this.#sizes.values()) total += size;
    return total;
  }

  get paths(): string[] {
    return [...this.#sizes.keys()].map((number) => segmentPath(this.#path, number));
  }

  /** Starts on the next segment ahead of need. If that fails, `take` tries again and reports it. */
  makeSpare(): void {
    this.#spare ??= this.#create(this.#taken + 1).catch(() => undefined);
  }

  /** The next segment, which the caller must close. */
  async take(): Promise<Segment> {
    const segment = (await this.#spare) ?? (await this.#create(this.#taken + 1));
    this.#spare = undefined;
    this.#taken = segment.number;
    return segment;
  }

  async removeBefore(segment: number): Promise<void> {
    for (const number of this.#sizes.keys()) {
      if (number >= segment) return;
      await this.#platform.files.remove(segmentPath(this.#path, number));
      this.#sizes.delete(number);
    }
  }

  async close(): Promise<void> {
    (await this.#spare)?.file.close();
    this.#spare = undefined;
  }

  async #create(number: number): Promise<Segment> {
    const { files, tuning } = this.#platform;
    const path = segmentPath(this.#path, number);
    const sizeBytes = Math.min(tuning.largestSegmentBytes, tuning.firstSegmentBytes * GROWTH ** (number - 1));
    if (files.whenFilesCanOpen) await files.whenFilesCanOpen();
    if (!this.#database.isAt(this.#path)) throw displaced(this.#path);
    const file = files.open(path, 'create', this.#database.access());
    this.#sizes.set(number, sizeBytes);
    try {
      const zeros = Buffer.alloc(FILL_BYTES);
      for (let at = 0; at < sizeBytes; at += FILL_BYTES) {
        if (at % FILL_BYTES_PER_TURN === 0) await this.#platform.nextTurn();
        writeFully(file, zeros, Math.min(FILL_BYTES, sizeBytes - at), at);
      }
      const header = encodeSegmentHeader({ ...this.#identity, segment: number });
      writeFully(file, header, header.length, 0);
      await file.syncInBackground();
      await files.syncFolder(dirname(path));
    } catch (error) {
      file.close();
      this.#sizes.delete(number);
      await files.remove(path).catch(() => {});
      throw error;
    }
    return { number, file, sizeBytes };
  }
}
