import { Duplex } from 'node:stream';

/** One end of a connection within the process. It has as much of a socket as `pg` uses. */
export class PipeEnd extends Duplex {
  #peer!: PipeEnd;
  /** Completes the peer's write, which had to wait for this end to be read. */
  #resumePeer: (() => void) | undefined;

  static pair(): [PipeEnd, PipeEnd] {
    const [a, b] = [new PipeEnd({ allowHalfOpen: false }), new PipeEnd({ allowHalfOpen: false })];
    [a.#peer, b.#peer] = [b, a];
    return [a, b];
  }

  override _read(): void {
    const resume = this.#resumePeer;
    this.#resumePeer = undefined;
    resume?.();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    const peer = this.#peer;
    if (
      peer.destroyed ||
      peer.push(chunks.length === 1 ? chunks[0].chunk : Buffer.concat(chunks.map(({ chunk }) => chunk)))
    )
      done();
    else peer.#resumePeer = done;
  }

  override _final(done: () => void): void {
    this.#peer.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.writableFinished) this.#peer.destroy();
    this._read();
    done(error);
  }

  connect(): this {
    process.nextTick(() => this.emit('connect'));
    return this;
  }

  setNoDelay(): void {}
  setKeepAlive(): void {}
  ref(): void {}
  unref(): void {}
}
