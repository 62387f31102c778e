import type { DatabaseError } from '../errors.js';
import { copyBytes } from '../values/byte-writer.js';
import { FRAME_HEADER_BYTES } from './format.js';

/**
 * Consecutive commits that wait for the log, in one buffer and behind one promise. They can share their fate because
 * a run of several commits is never split between segments.
 */
export class Run {
  /** Where the changes of each commit end. */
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

  /** The room that it takes in a segment, less the one header that a segment's room leaves out. */
  get framedBytes(): number {
    return this.length + (this.ends.length - 1) * FRAME_HEADER_BYTES;
  }

  /** Takes the next commit, unless the run would then outgrow its buffer once framed. */
  tryAdd(changes: Buffer, length: number): boolean {
    if (this.framedBytes + FRAME_HEADER_BYTES + length > this.changes.length) return false;
    copyBytes(changes, 0, length, this.changes, this.length);
    this.ends.push((this.length += length));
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
