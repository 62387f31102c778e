/** Cuts a stream into length-prefixed messages, and writes to it without letting either direction pile up. */
import type { Duplex } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';

/** Reading pauses beyond this, unless one message needs more. */
const READ_AHEAD_BYTES = 1 << 20;

export class FramedStream {
  isClosed = false;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #wanted = 0;
  #wake: (() => void) | undefined;
  #drained: Promise<void> | undefined;

  /** A peer that takes nothing for `stallMs` is cut off. */
  constructor(
    readonly stream: Duplex,
    private readonly stallMs: number,
  ) {
    stream.on('data', (chunk: Buffer) => {
      this.#chunks.push(chunk);
      this.#bytes += chunk.length;
      if (this.#bytes >= this.#wanted) this.#wake?.();
      if (this.#bytes > Math.max(this.#wanted, READ_AHEAD_BYTES)) stream.pause();
    });
    const onEnd = (): void => {
      this.isClosed = true;
      this.#wake?.();
    };
    stream.on('end', onEnd).on('close', onEnd).on('error', onEnd);
  }

  /** The first `count` bytes, if they have arrived. */
  peek(count: number): Buffer | undefined {
    if (this.#bytes < count) return undefined;
    if (this.#chunks[0].length < count) this.#chunks = [Buffer.concat(this.#chunks)];
    return this.#chunks[0];
  }

  /** Removes bytes that `peek` has shown. */
  take(count: number): Buffer {
    const [first] = this.#chunks;
    if (first.length === count) this.#chunks.shift();
    else this.#chunks[0] = first.subarray(count);
    this.#bytes -= count;
    return first.subarray(0, count);
  }

  /** Like `peek`, but waits. Undefined if the stream ends first. */
  async need(count: number): Promise<Buffer | undefined> {
    while (this.#bytes < count && !this.isClosed) {
      this.#wanted = count;
      this.stream.resume();
      await new Promise<void>((wake) => (this.#wake = wake));
    }
    this.#wanted = 0;
    return this.peek(count);
  }

  /** Gives a promise if the caller should wait before it writes more. */
  write(bytes: Buffer): Promise<void> | undefined {
    const { stream } = this;
    if (this.isClosed || stream.write(bytes)) return undefined;
    return (this.#drained ??= new Promise((resolve) => {
      const timer = this.stallMs < Infinity ? setTimeout(() => stream.destroy(), this.stallMs).unref() : undefined;
      const done = (): void => {
        clearTimeout(timer);
        stream.off('drain', done).off('close', done);
        this.#drained = undefined;
        resolve();
      };
      stream.on('drain', done).on('close', done);
    }));
  }
}
