/** What a proxy and the engine that serves it say to each other. */
import type { Socket } from 'node:net';
import { DatabaseError } from '../base/errors.js';
import type { Stats } from '../database/types.js';
import { FramedStream } from '../io/frames.js';
import { LENGTH_BYTES, decodeFrame, encodeFrame } from './encoding.js';
import type { Patches, PortableError } from './portable.js';
import type { SessionChanges } from './session-copy.js';

/** Processes whose releases have the same number here can share a file. */
export const PROTOCOL_VERSION = 3;

const MAX_FRAME_BYTES = 512 * 2 ** 20;
const MAX_BATCH = 256;

/** The handle of the database itself. The proxy numbers its connections, transactions and iterators. */
export const DATABASE = 0;

export type Operation =
  | 'ping'
  | 'catchUp'
  | 'receipts'
  | 'forget'
  | 'cancel'
  | 'check'
  | 'backup'
  | 'checkpoint'
  | 'stopWaiting'
  | 'close'
  | 'connect'
  | 'initialize'
  | 'restore'
  | 'describe'
  | 'query'
  | 'queryText'
  | 'exec'
  | 'begin'
  | 'finish'
  | 'iterate'
  | 'iterateText'
  | 'dump'
  | 'fetch';

export interface CallLimits {
  /** By `Date.now()`, so that an owner that was stopped does not start a call that is over. 0 lifts the session's limit. */
  readonly expiresAt?: number;
  readonly isCancellable?: boolean;
}

export interface Call extends CallLimits {
  readonly id: number;
  readonly operation: Operation;
  readonly handle: number;
  readonly args: readonly unknown[];
  /** The transaction from whose retried callback the call was made. It shares that one's priority. */
  readonly within?: number;
  /** Set if the call may commit. */
  readonly receipt?: readonly [lane: number, sequence: number];
}

export interface Answer {
  readonly id: number;
  readonly value?: unknown;
  readonly error?: PortableError;
  /** For the value, or the error. */
  readonly patches?: Patches;
  /** For a call on a connection. */
  readonly session?: SessionChanges;
  /** Set if a file was made for the outcome, which its caller may now remove. */
  readonly hasFile?: boolean;
  /** On one answer of each batch, since `stats()` cannot wait for a round trip. */
  stats?: Stats;
}

/** In rising order of their claim to own the file. The `tenet` command asks for nothing of an owner. */
export const ROLES = ['command', 'standby', 'application'] as const;

export interface Greeting {
  /** See processes.ts. */
  readonly client: string;
  readonly isReadOnly: boolean;
  readonly role: (typeof ROLES)[number];
  readonly durability: string;
  readonly verify: boolean;
  readonly functions: readonly string[];
}

/** Carries batches of messages in both directions. */
export interface Transport<In, Out> {
  /** Gives a promise if the sender should wait before it sends more. */
  send(batch: Out[]): Promise<void> | undefined;
  /** Resolves when the other side has gone. No more is read while the promise that `receive` gives is pending. */
  listen(receive: (batch: In[]) => unknown): Promise<void>;
  keepsAlive(isWanted: boolean): void;
  close(): void;
}

/** Gathers the messages of one turn of the event loop, so that they travel together. */
export class Outbox<Message> {
  #batch: Message[] = [];

  constructor(private readonly send: (batch: Message[]) => void) {}

  add(message: Message): void {
    if (this.#batch.push(message) === 1) queueMicrotask(() => process.nextTick(() => this.#flush()));
    else if (this.#batch.length >= MAX_BATCH) this.#flush();
  }

  #flush(): void {
    if (this.#batch.length > 0) this.send(this.#batch.splice(0));
  }
}

/** Sends a batch, or if that fails, each message alone, to find the one that is too large. */
export function sendEach<Message>(
  batch: Message[],
  send: (batch: Message[]) => void,
  onFailure: (message: Message, error: unknown) => void,
): void {
  try {
    send(batch);
  } catch (error) {
    if (batch.length === 1) onFailure(batch[0], error);
    else for (const message of batch) sendEach([message], send, onFailure);
  }
}

/** Undefined if the stream ends first, or announces more than `mostBytes`. */
export async function readBatch<In>(frames: FramedStream, mostBytes = MAX_FRAME_BYTES): Promise<In[] | undefined> {
  const header = frames.peek(LENGTH_BYTES) ?? (await frames.need(LENGTH_BYTES));
  if (!header) return undefined;
  const length = LENGTH_BYTES + header.readUInt32BE();
  if (length > mostBytes || !(frames.peek(length) ?? (await frames.need(length)))) return undefined;
  return decodeFrame(frames.take(length)) as In[];
}

export function socketTransport<In, Out extends object>(frames: FramedStream): Transport<In, Out> {
  const socket = frames.stream as Socket;
  return {
    send(batch) {
      const frame = encodeFrame(batch);
      if (frame.length > MAX_FRAME_BYTES)
        throw new DatabaseError(
          '54000',
          'a call or its result is larger than 512 MiB. Use iterate(), or smaller statements.',
        );
      return frames.write(frame);
    },
    async listen(receive) {
      try {
        for (let batch; (batch = await readBatch<In>(frames));) await receive(batch);
      } catch {
        // Whoever sends nonsense is treated as gone.
      } finally {
        socket.destroy();
      }
    },
    keepsAlive: (isWanted) => void (isWanted ? socket.ref() : socket.unref()),
    close: () => void socket.destroy(),
  };
}

/** Both ends of a transport within one thread. */
export function directTransports(): [Transport<Answer, Call>, Transport<Call, Answer>] {
  const receivers: ((batch: never[]) => unknown)[] = [];
  let close!: () => void;
  const closed = new Promise<void>((resolve) => (close = resolve));
  const end = <In, Out>(side: number): Transport<In, Out> => ({
    send: (batch) => void receivers[1 - side]?.(batch as never[]),
    listen: (receive) => ((receivers[side] = receive), closed),
    keepsAlive() {},
    close() {
      receivers.length = 0;
      close();
    },
  });
  return [end(0), end(1)];
}
