/** Makes calls on whoever owns the database now, so that each has one outcome however often the owner changes. */
import { performance } from 'node:perf_hooks';
import { deserialize } from 'node:v8';
import type { Backend, ConnectionState } from '../database/backend.js';
import { closedError } from '../database/execution/instance.js';
import type { Receipt } from '../database/execution/receipts.js';
import type { Eventually } from '../database/execution/sql-transaction.js';
import type { StatementOptions, Stats } from '../database/types.js';
import { waitUntil } from '../deadline.js';
import { DatabaseError, SerializationError } from '../errors.js';
import { type Link, LinkLost, type Request, valueOf } from './link.js';
import { type Answer, DATABASE } from './messages.js';
import { applyPatches } from './portable.js';

const MAX_LANES = 512;

/** Finds the engine again, each time that a link is lost. */
export interface Connector {
  connect(): Promise<Link>;
  /** The engine's own handle, while it runs in this thread and will stay here. */
  readonly local?: Backend;
  close(link: Link | undefined): Promise<void>;
}

export interface Limits {
  readonly expiresAt?: number;
  readonly signal?: AbortSignal;
}

export function limitsFrom({ timeoutMs, signal }: StatementOptions = {}): Limits {
  return { expiresAt: timeoutMs && Date.now() + timeoutMs, signal };
}

export function ownerChanged(): DatabaseError {
  return new SerializationError(
    'the process that owned the database has gone, and the open transaction with it. Run the transaction again.',
  );
}

export class Client {
  isClosed = false;
  #link: Link | undefined;
  #connecting: Promise<Link> | undefined;
  #lastHandle = DATABASE;
  #lastSequence = 0;
  #lanes = 0;
  readonly #freeLanes: number[] = [];
  readonly #waitingForLane: ((lane: number) => void)[] = [];

  constructor(readonly connector: Connector) {}

  get stats(): Stats {
    return structuredClone(this.#link!.stats!);
  }

  newHandle(): number {
    return ++this.#lastHandle;
  }

  requireOpen(): void {
    if (this.isClosed) throw closedError();
  }

  link({ expiresAt, signal }: Limits = {}): Eventually<Link> {
    this.requireOpen();
    if (this.#link && !this.#link.isLost) return this.#link;
    this.#connecting ??= this.connector
      .connect()
      .then((link) => (this.#link = link))
      .finally(() => (this.#connecting = undefined));
    return waitUntil(
      { endsAt: expiresAt ? performance.now() + expiresAt - Date.now() : Infinity, signal },
      this.#connecting,
    );
  }

  /** For a call that does no harm if it runs twice. */
  async repeating<Result>(attempt: (link: Link) => Promise<Result>, limits?: Limits): Promise<Result> {
    for (;;) {
      const link = this.link(limits);
      try {
        return await attempt(link instanceof Promise ? await link : link);
      } catch (error) {
        if (!(error instanceof LinkLost)) throw error;
      }
    }
  }

  /** Makes a call that may commit. If the link is lost, its receipt tells. Throws LinkLost only if nothing was committed. */
  async committing(link: Link, request: Request, signal?: AbortSignal): Promise<Answer> {
    // A commit never waits for a lane, since the calls that have them may be waiting for its locks.
    const mayWait = this.#lanes >= MAX_LANES && request.handle === DATABASE;
    const lane =
      this.#freeLanes.pop() ??
      (mayWait ? await new Promise<number>((resolve) => this.#waitingForLane.push(resolve)) : this.#lanes++);
    const receipt = [lane, ++this.#lastSequence] as const;
    const sentAt = Date.now();
    try {
      return await link.call({ ...request, receipt }, signal);
    } catch (error) {
      if (!(error instanceof LinkLost)) throw error;
      const found = valueOf(
        await this.repeating((next) => next.call({ operation: 'receipt', handle: DATABASE, args: [sentAt], receipt })),
      ) as Receipt | undefined;
      if (!found) throw error;
      if (found.isPartial)
        throw new DatabaseError(
          '08007',
          'the owner of the database changed in the middle of a script, and some of its transactions have committed',
        );
      const { value, patches } = (
        found.outcome === '' ? {} : deserialize(Buffer.from(found.outcome, 'base64'))
      ) as Answer;
      applyPatches(patches);
      return {
        id: 0,
        value,
        state: { inTransaction: false } as ConnectionState,
      };
    } finally {
      const next = this.#waitingForLane.shift();
      if (next) next(lane);
      else this.#freeLanes.push(lane);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.connector.close(this.#link);
    await this.#connecting?.then(
      (link) => this.connector.close(link),
      () => undefined,
    );
  }
}
