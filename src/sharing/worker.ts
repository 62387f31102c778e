/** The entry of the thread that `worker: true` starts. */
import { parentPort, workerData } from 'node:worker_threads';
import type { Backend } from '../database/backend.js';
import type { OpenOptions } from '../database/types.js';
import { openThroughProxy } from './open.js';
import { Peer } from './peer.js';
import { portableError } from './portable.js';
import { type WorkerNews, CANCELLATION_SLOTS, portTransport } from './worker-link.js';

const port = parentPort!;
const { path, options, marks } = workerData as { path: string; options: OpenOptions; marks: Int32Array };
const tell = (news: WorkerNews): void => port.postMessage(news);

// The application listens for warnings on its own thread.
process.emitWarning = ((warning: string, details: string | object = {}) =>
  tell({
    warning: String(warning),
    options: typeof details === 'string' ? { type: details } : details,
  })) as typeof process.emitWarning;

function serve(database: Backend): void {
  new Peer(
    portTransport(port, new Promise(() => undefined), () => port.close()),
    {
      database,
      greeting: { client: '', isReadOnly: false },
      cancellation: { isCancelled: (call) => Atomics.load(marks, call % CANCELLATION_SLOTS) === call },
    },
  );
  tell({ opened: true });
}

openThroughProxy(path, { ...options, worker: false }).then(serve, (error: unknown) =>
  tell({ error: portableError(error) }),
);
