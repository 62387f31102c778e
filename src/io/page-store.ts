import type { Thresholds } from '../runtime/thresholds.js';
import type { Access } from './access.js';
import type { File } from './file-system.js';

/** One version of a store's records. Keys are 32-bit numbers. */
export interface PageSource {
  /** A copy that the caller owns. Throws XX001 if the way to it is damaged; the caller checks the bytes. */
  read(key: number): Buffer | undefined;
}

export interface PinnedSource extends PageSource {
  release(): void;
}

/** A key with its new bytes, or with none to remove it. */
export type StoreChange = readonly [key: number, bytes: Buffer | undefined];

/** Every write must include this record. That lets a store tell its newest version from a stale one. */
export const HEADER_KEY = 0;

/** Numbered records in one file, replaced many at a time. */
export interface PageStore extends PageSource {
  /** Throws XX001 unless the store's own structure is sound. */
  inspect(): void;
  /** The same with pauses, during which nothing may be written. */
  inspectInSlices?(thresholds: Thresholds): Promise<void>;
  /**
   * Atomic, and durable once it resolves; until then reads see the version before. Only one write runs at a time,
   * and its buffers must stay unchanged while it does.
   */
  write(changes: readonly StoreChange[]): Promise<void>;
  /** Brings what the store keeps beside the file into line with a change of the file's owner or mode. */
  followAccess?(access: Access): void;
  /** Keeps the present version readable through later writes. Not to be called during a write. */
  pin(): PinnedSource;
  /**
   * Leaves the file open, since its owner holds the lock through it. With `tidy`, also removes what a store that was
   * never closed has left beside the file.
   */
  close(tidy: boolean): Promise<void>;
}

export interface PageStores {
  /** Starts a store in an empty file. */
  create(path: string, file: File): PageStore;
  open(path: string, file: File): PageStore;
  /** What may still be whole in a damaged file, newest first. */
  versions(path: string, file: File): PageSource[];
}
