/** The bytes of PostgreSQL's protocol 3.0. */
import { DatabaseError } from '../errors.js';
import type { FramedStream } from '../io/frames.js';

const FLUSH_BYTES = 64 * 1024;

export function protocolViolation(problem: string): DatabaseError {
  return new DatabaseError('08P01', problem);
}

const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes);
  } catch {
    throw new DatabaseError('22021', 'invalid byte sequence for encoding "UTF8"');
  }
}

/** Every read is checked against the message's end. */
export class Message {
  #at = 0;

  constructor(
    readonly type: string,
    readonly body: Buffer,
  ) {}

  bytes(count: number): Buffer {
    if (count < 0 || this.#at + count > this.body.length) throw protocolViolation('a message ends too early');
    return this.body.subarray(this.#at, (this.#at += count));
  }

  int32(): number {
    return this.bytes(4).readInt32BE();
  }

  int16(): number {
    return this.bytes(2).readUInt16BE();
  }

  text(): string {
    return decodeText(this.bytes(this.body.indexOf(0, this.#at) + 1 - this.#at || -1).subarray(0, -1));
  }

  /** A value with its length before it, which is -1 for NULL. */
  value(): Buffer | null {
    const length = this.int32();
    return length === -1 ? null : this.bytes(length);
  }

  list<Item>(item: () => Item): Item[] {
    return Array.from({ length: this.int16() }, item);
  }
}

export class Channel {
  #buffer = Buffer.allocUnsafe(1024);
  #length = 0;
  #start = 0;

  constructor(readonly frames: FramedStream) {}

  /** Only the first message of a connection has no type. Undefined once the client has gone. */
  async read(maxBytes: number, hasType = true): Promise<Message | undefined> {
    const { frames } = this;
    const offset = Number(hasType);
    const header = frames.peek(offset + 4) ?? (await frames.need(offset + 4));
    if (!header) return undefined;
    const length = header.readInt32BE(offset);
    if (length < 4 || length > maxBytes)
      throw protocolViolation(`a message of ${length} bytes is not allowed here. The limit is ${maxBytes}.`);
    if (!frames.peek(offset + length) && !(await frames.need(offset + length))) return undefined;
    const bytes = frames.take(offset + length);
    return new Message(hasType ? String.fromCharCode(bytes[0]) : '', bytes.subarray(offset + 4));
  }

  get isSyncNext(): boolean {
    return this.frames.peek(1)?.[0] === 'S'.charCodeAt(0);
  }

  #reserve(count: number): number {
    if (this.#length + count > this.#buffer.length)
      this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.#length)], 2 * this.#length + count);
    return (this.#length += count) - count;
  }

  begin(type: string): this {
    this.#start = this.#reserve(5);
    this.#buffer[this.#start] = type.charCodeAt(0);
    return this;
  }

  int16(value: number): this {
    const at = this.#reserve(2);
    this.#buffer.writeUInt16BE(value & 0xffff, at);
    return this;
  }

  int32(value: number): this {
    const at = this.#reserve(4);
    this.#buffer.writeInt32BE(value | 0, at);
    return this;
  }

  raw(data: string | Uint8Array): this {
    const at = this.#reserve(Buffer.byteLength(data));
    if (typeof data === 'string') this.#buffer.write(data, at);
    else this.#buffer.set(data, at);
    return this;
  }

  /** A NUL would end the text early, and the client would read the rest as other fields. */
  text(text: string): this {
    return this.raw(`${text.replaceAll('\0', '')}\0`);
  }

  value(data: string | Uint8Array | null): this {
    return data === null ? this.int32(-1) : this.int32(Buffer.byteLength(data)).raw(data);
  }

  end(): void {
    this.#buffer.writeInt32BE(this.#length - this.#start - 1, this.#start + 1);
  }

  get isFull(): boolean {
    return this.#length >= FLUSH_BYTES;
  }

  async flush(): Promise<void> {
    const bytes = this.#buffer.subarray(0, this.#length);
    this.#buffer = Buffer.allocUnsafe(1024);
    this.#length = 0;
    // In pieces, so that a slow reader of a large value is not taken for one that has stopped.
    for (let at = 0; at < bytes.length; at += 4 * FLUSH_BYTES)
      await this.frames.write(bytes.subarray(at, at + 4 * FLUSH_BYTES));
  }
}
