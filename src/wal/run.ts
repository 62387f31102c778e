import type { DatabaseError } from '../base/errors.js';
import { copyBytes } from '../values/byte-writer.js';
import { FRAME_HEADER_BYTES } from './format.js';

/**
 * Consecutive commits that wait for the log, in one buffer and behind one promise. They can share their fate because
 * a run of several commits is never split between segments.
 */
export class Run {
  /** Where the changes of each commit end. Between two commits lies room for the header of a frame. */
  readonly ends: number[];
  #promise: Promise<void> | undefined = undefined;
  #resolve: (() => void) | undefined = undefined;
  #reject: ((error: DatabaseError) => void) | undefined = undefined;

  /** `changes` starts with the `length` bytes of the first commit. */
  constructor(
    readonly changes: Buffer,
    public length: number,
    public lastCommit: number,
  ) {
    this.ends = [length];
  }

  /** Takes the next commit, if there is room. */
  tryAdd(changes: Buffer, length: number): boolean {
    const start = this.length + FRAME_HEADER_BYTES;
    if (start + length > this.changes.length) return false;
    copyBytes(changes, 0, length, this.changes, start);
    this.ends.push((this.length = start + length));
    this.lastCommit++;
    return true;
  }

  /** Only for a run that has not settled. */
  get durable(): Promise<void> {
    return this.#promise ?? this.#makePromise();
  }

  #makePromise(): Promise<void> {
    return (this.#promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    }));
  }

  resolve(): void {
    this.#resolve?.();
  }

  reject(error: DatabaseError): void {
    this.#reject?.(error);
  }
}
