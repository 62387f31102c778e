/** PostgreSQL's protocol, for `pg`, the ORMs built on it, and any other client. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { DatabaseError } from '../base/errors.js';
import { OWNER_NAME } from '../catalog/pg/tables.js';
import { backendOf } from '../database/backend.js';
import { between, validator } from '../database/options.js';
import type { Database } from '../database/types.js';
import { DATABASE_NAME } from '../functions/settings.js';
import { verifierOf } from './authentication.js';
import { Gateway } from './gateway.js';
import { PipeEnd } from './pipe.js';

export interface PgOptions {
  /** Its type is left open, so that these declarations need neither Node's nor pg's. */
  stream(): never;
  user: string;
  database: string;
  ssl: false;
}

export interface ServeOptions {
  /** On 127.0.0.1. By default, or with 0, a free one. */
  port?: number;
  /** By default `TENET_PASSWORD`, or else a random one. */
  password?: string;
  /** 100 by default. */
  maxConnections?: number;
  /** 10,000 by default. */
  loginTimeoutMs?: number;
  /** A client that reads nothing of its answer for this long is cut off. 30,000 by default. */
  stallTimeoutMs?: number;
}

export interface Server {
  /** With the user, the password and the port. */
  readonly url: string;
  /** Ends all connections, and rolls back their transactions. The database stays open. */
  close(): Promise<void>;
}

const HOST = '127.0.0.1';
const LIMITS = { maxConnections: 100, loginTimeoutMs: 10_000, stallTimeoutMs: 30_000 };
/** Beyond the limit, this many more may be connected while they are told so, or while they cancel a statement. */
const SPARE_SOCKETS = 64;

const validateServeOptions = validator<ServeOptions>('serve', {
  port: between(0, 65_535),
  password: ['a string that is not empty', (value) => typeof value === 'string' && value !== ''],
  maxConnections: between(1),
  loginTimeoutMs: between(1, 2 ** 31 - 1),
  stallTimeoutMs: between(1, 2 ** 31 - 1),
});

const gateways = new WeakMap<Database, Gateway>();

/** Options for `new pg.Pool()` or `new pg.Client()` that connect to `database` within this process, with no socket. */
export function pgOptions(database: Database): PgOptions {
  const gateway = gateways.get(database) ?? new Gateway(backendOf(database), { ...LIMITS, maxConnections: Infinity });
  gateways.set(database, gateway);
  const stream = (): never => {
    const [client, server] = PipeEnd.pair();
    void gateway.serve(server);
    return client as never;
  };
  return { stream, user: OWNER_NAME, database: DATABASE_NAME, ssl: false };
}

/** Listens on loopback, and asks every client for the password. */
export async function serve(database: Database, options: ServeOptions = {}): Promise<Server> {
  validateServeOptions(options);
  const { port = 0, password = process.env.TENET_PASSWORD || randomBytes(18).toString('base64url') } = options;
  const {
    maxConnections = LIMITS.maxConnections,
    loginTimeoutMs = LIMITS.loginTimeoutMs,
    stallTimeoutMs = LIMITS.stallTimeoutMs,
  } = options;
  const gateway = new Gateway(
    backendOf(database),
    { maxConnections, loginTimeoutMs, stallTimeoutMs },
    await verifierOf(password),
  );
  const clients = new Map<Socket, Promise<unknown>>();
  const listener = createServer({ noDelay: true }, (socket) =>
    clients.set(
      socket,
      gateway.serve(socket).then(() => clients.delete(socket)),
    ),
  );
  listener.maxConnections = maxConnections + SPARE_SOCKETS;
  await once(listener.listen(port, HOST), 'listening').catch((cause: Error) => {
    throw new DatabaseError('58000', `cannot listen on port ${port}: ${cause.message}`, { cause });
  });
  // Running out of descriptors refuses one client, and must not end the process.
  listener.on('error', () => undefined);
  const server: Server = {
    url: `postgresql://${OWNER_NAME}:${encodeURIComponent(password)}@${HOST}:${(listener.address() as AddressInfo).port}/${DATABASE_NAME}`,
    async close() {
      listener.close();
      for (const socket of clients.keys()) socket.destroy();
      await Promise.all(clients.values());
    },
  };
  // Logging the server must not show the password.
  return Object.defineProperty(server, 'url', { enumerable: false });
}
