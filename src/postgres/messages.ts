/** The bytes of PostgreSQL's protocol 3.0. */
import { DatabaseError } from '../base/errors.js';
import type { FramedStream } from '../io/frames.js';
import { decodeText } from '../values/text.js';

/** The largest statement or value, and room for the rest of its message. */
export const MAX_MESSAGE_BYTES = 2 ** 26 + 2 ** 20;
const BUFFER_BYTES = 16 * 1024;
const FLUSH_BYTES = 64 * 1024;
const PIECE_BYTES = 4 * FLUSH_BYTES;

export function protocolViolation(problem: string): DatabaseError {
  return new DatabaseError('08P01', problem);
}

/** Up to this length, a loop over ASCII is quicker than a call of Node's own encoder or decoder. */
const SHORT_TEXT = 12;
const SYNC = 'S'.charCodeAt(0);
const NO_BYTES = Buffer.alloc(0);

function shortAscii(buffer: Buffer, from: number, to: number): string | undefined {
  let text = '';
  for (let at = from; at < to; at++) {
    if (buffer[at] > 127) return undefined;
    text += String.fromCharCode(buffer[at]);
  }
  return text;
}

function textIn(buffer: Buffer, from: number, to: number): string {
  const text =
    (to - from <= SHORT_TEXT ? shortAscii(buffer, from, to) : undefined) ?? buffer.toString('utf8', from, to);
  // Node puts this character for invalid bytes, but the client may also have sent it.
  return text.includes('\ufffd') ? decodeText(buffer.subarray(from, to)) : text;
}

function int32At(buffer: Buffer, at: number): number {
  return (buffer[at] << 24) | (buffer[at + 1] << 16) | (buffer[at + 2] << 8) | buffer[at + 3];
}

/** Every read is checked against the message's end. */
export class Message {
  #at: number;

  constructor(
    readonly type: string,
    private readonly buffer: Buffer,
    private readonly start = 0,
    private readonly end = buffer.length,
  ) {
    this.#at = start;
  }

  get body(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }

  /** Gives where the bytes start. */
  #skip(count: number): number {
    if (count < 0 || this.#at + count > this.end) throw protocolViolation('a message ends too early');
    return (this.#at += count) - count;
  }

  bytes(count: number): Buffer {
    return this.buffer.subarray(this.#skip(count), this.#at);
  }

  letter(): string {
    return String.fromCharCode(this.buffer[this.#skip(1)]);
  }

  int32(): number {
    return int32At(this.buffer, this.#skip(4));
  }

  int16(): number {
    const at = this.#skip(2);
    return (this.buffer[at] << 8) | this.buffer[at + 1];
  }

  text(): string {
    const { buffer, end } = this;
    let last = this.#at;
    while (last < end && buffer[last] !== 0) last++;
    return textIn(buffer, this.#skip(last + 1 - this.#at), last);
  }

  /** A value with its length before it, which is -1 for NULL. */
  value(): Buffer | null {
    const length = this.int32();
    return length === -1 ? null : this.bytes(length);
  }

  textValue(): string | null {
    const length = this.int32();
    return length === -1 ? null : textIn(this.buffer, this.#skip(length), this.#at);
  }

  list<Item>(item: (message: Message) => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.int16(); left > 0; left--) items.push(item(this));
    return items;
  }
}

export class Channel {
  /** Bytes that `frames` has shown. Those before `#read` have been made into messages. */
  #input: Buffer = NO_BYTES;
  #read = 0;
  #missing = 0;
  #buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  /** The output lies between these two. The stream may still hold the bytes before it. */
  #sent = 0;
  #length = 0;
  #start = 0;

  constructor(readonly frames: FramedStream) {}

  /** Whether `count` unread bytes are in `#input`. */
  #has(count: number): boolean {
    if (this.#read + count <= this.#input.length) return true;
    if (this.#read > 0) this.frames.take(this.#read);
    this.#read = 0;
    this.#input = this.frames.peek((this.#missing = count)) ?? NO_BYTES;
    return this.#input !== NO_BYTES;
  }

  /** The next message, if all of it has arrived. Only the first message of a connection has no type. */
  poll(maxBytes: number, hasType = true): Message | undefined {
    const offset = hasType ? 1 : 0;
    if (!this.#has(offset + 4)) return undefined;
    const length = int32At(this.#input, this.#read + offset);
    if (length < 4 || length > maxBytes)
      throw protocolViolation(`a message of ${length} bytes is not allowed here. The limit is ${maxBytes}.`);
    if (!this.#has(offset + length)) return undefined;
    const start = this.#read;
    this.#read += offset + length;
    return new Message(
      hasType ? String.fromCharCode(this.#input[start]) : '',
      this.#input,
      start + offset + 4,
      this.#read,
    );
  }

  /** Like `poll`, but waits. Undefined once the client has gone. */
  async read(maxBytes: number, hasType = true): Promise<Message | undefined> {
    for (;;) {
      const message = this.poll(maxBytes, hasType);
      if (message || !(await this.frames.need(this.#missing))) return message;
    }
  }

  get isSyncNext(): boolean {
    return this.#has(1) && this.#input[this.#read] === SYNC;
  }

  #makeRoom(count: number): void {
    if (this.#length + count <= this.#buffer.length) return;
    const pending = this.#length - this.#sent;
    const larger = Buffer.allocUnsafe(Math.max(BUFFER_BYTES, 2 * pending + count));
    this.#buffer.copy(larger, 0, this.#sent, this.#length);
    this.#start -= this.#sent;
    [this.#buffer, this.#sent, this.#length] = [larger, 0, pending];
  }

  #putInt32(at: number, value: number): void {
    const buffer = this.#buffer;
    buffer[at] = value >> 24;
    buffer[at + 1] = value >> 16;
    buffer[at + 2] = value >> 8;
    buffer[at + 3] = value;
  }

  begin(type: string): this {
    this.#makeRoom(5);
    this.#buffer[(this.#start = this.#length)] = type.charCodeAt(0);
    this.#length += 5;
    return this;
  }

  int16(value: number): this {
    this.#makeRoom(2);
    this.#buffer[this.#length++] = value >> 8;
    this.#buffer[this.#length++] = value;
    return this;
  }

  int32(value: number): this {
    this.#makeRoom(4);
    this.#putInt32(this.#length, value);
    this.#length += 4;
    return this;
  }

  /** Leaves `gap` bytes, writes `data`, and gives its size. */
  #put(data: string | Uint8Array, gap: number): number {
    const isText = typeof data === 'string';
    this.#makeRoom(gap + (isText && data.length < 1024 ? 3 * data.length : Buffer.byteLength(data)));
    const buffer = this.#buffer;
    const at = this.#length + gap;
    let size = 0;
    if (isText) {
      if (data.length <= 2 * SHORT_TEXT)
        for (; size < data.length && data.charCodeAt(size) < 128; size++) buffer[at + size] = data.charCodeAt(size);
      if (size < data.length) size = buffer.write(data, at);
    } else {
      buffer.set(data, at);
      size = data.length;
    }
    this.#length = at + size;
    return size;
  }

  raw(data: string | Uint8Array): this {
    this.#put(data, 0);
    return this;
  }

  /** A NUL would end the text early, and the client would read the rest as other fields. */
  text(text: string): this {
    this.#put(text.includes('\0') ? text.replaceAll('\0', '') : text, 0);
    this.#makeRoom(1);
    this.#buffer[this.#length++] = 0;
    return this;
  }

  value(data: string | Uint8Array | null): this {
    if (data === null) return this.int32(-1);
    const size = this.#put(data, 4);
    this.#putInt32(this.#length - size - 4, size);
    return this;
  }

  end(): void {
    this.#putInt32(this.#start + 1, this.#length - this.#start - 1);
  }

  get isFull(): boolean {
    return this.#length - this.#sent >= FLUSH_BYTES;
  }

  /** Gives a promise if the client has yet to take what was sent. */
  flush(): Promise<void> | undefined {
    if (this.#sent === this.#length) return undefined;
    const bytes = this.#buffer.subarray(this.#sent, this.#length);
    this.#sent = this.#length;
    if (this.#buffer.length > BUFFER_BYTES) [this.#buffer, this.#sent, this.#length] = [NO_BYTES, 0, 0];
    return bytes.length > PIECE_BYTES ? this.#writeInPieces(bytes) : this.frames.write(bytes);
  }

  get hasHungUp(): boolean {
    return this.frames.stream.writableEnded;
  }

  /** Sends what is left, and ends the connection. */
  hangUp(): void {
    const { stream } = this.frames;
    if (this.hasHungUp) return;
    void this.flush();
    stream.end(() => stream.destroy());
  }

  /** A slow reader of a large value must not be taken for one that has stopped. */
  async #writeInPieces(bytes: Buffer): Promise<void> {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      await this.frames.write(bytes.subarray(at, at + PIECE_BYTES));
  }
}
