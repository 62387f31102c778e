/** Runs the engine on a thread of its own. */
import { dirname, join } from 'node:path';
import { type MessagePort, Worker } from 'node:worker_threads';
import { DatabaseError } from '../base/errors.js';
import { asDatabaseError } from '../database/instance/instance.js';
import type { OpenOptions } from '../database/types.js';
import { requireModule } from '../runtime/modules.js';
import type { Connector } from './client.js';
import { Link } from './link.js';
import { type Transport, DATABASE } from './messages.js';
import { type PortableError, errorFrom } from './portable.js';

/** Calls are marked as cancelled in shared memory, each at the place that its number gives. */
export const CANCELLATION_SLOTS = 1024;

export type WorkerNews =
  | { readonly warning: string; readonly options: object }
  | { readonly opened: true }
  | { readonly error: PortableError };

export function portTransport<In, Out>(
  port: MessagePort | Worker,
  ended: Promise<void>,
  close: () => void,
): Transport<In, Out> {
  return {
    send: (batch) => void port.postMessage(batch),
    listen(receive) {
      port.on('message', (message: unknown) => Array.isArray(message) && receive(message as In[]));
      return ended;
    },
    keepsAlive: (isWanted) => (isWanted ? port.ref() : port.unref()),
    close,
  };
}

export class WorkerConnector implements Connector {
  #failure: unknown;
  #hasStarted = false;

  constructor(
    private readonly path: string,
    private readonly options: OpenOptions,
  ) {}

  async connect(): Promise<Link> {
    if (this.#hasStarted)
      throw new DatabaseError('08006', "the database's thread has ended. Open the database again.", {
        cause: this.#failure,
      });
    this.#hasStarted = true;
    const marks = new Int32Array(new SharedArrayBuffer(4 * CANCELLATION_SLOTS));
    const file = join(dirname(requireModule.resolve('tenetdb/package.json')), 'dist', 'worker.js');
    const worker = new Worker(file, { workerData: { path: this.path, options: this.options, marks }, execArgv: [] });
    const ended = new Promise<void>((resolve) =>
      worker.on('error', (error) => (this.#failure = error)).on('exit', () => resolve()),
    );
    await new Promise<void>((resolve, reject) => {
      void ended.then(() => reject(asDatabaseError(this.#failure)));
      worker.on('message', (news: WorkerNews) => {
        if ('warning' in news) process.emitWarning(news.warning, news.options);
        else if ('error' in news) reject(errorFrom(news.error));
        else if ('opened' in news) resolve();
      });
    });
    const interrupt = (call: number): boolean => Boolean(Atomics.store(marks, call % CANCELLATION_SLOTS, call));
    const link = new Link(
      portTransport(worker, ended, () => void worker.terminate()),
      { interrupt, forget() {}, isAlwaysAnswered: true },
    );
    await link.call({ operation: 'ping', handle: DATABASE, args: [] });
    return link;
  }

  async close(link: Link | undefined): Promise<void> {
    link?.close();
  }
}
