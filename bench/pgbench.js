// pgbench's default script on Tenet and on PostgreSQL, over loopback, with every commit synced.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import pg from 'pg';
import { open } from '../dist/index.js';
import { serve } from '../dist/postgres.js';
import { postgresPrograms, startCluster } from './engines/postgres-cluster.js';
import { figure, median, ratio, ROUNDS, table } from './measure.js';

const CLIENTS = [1, 8];
/** A branch for each client. With fewer, the script measures little but waiting for their rows. */
const SCALE = Math.max(...CLIENTS);
const ROUND_SECONDS = 1;

async function startServer(path) {
  const db = await open(path);
  const server = await serve(db);
  return { url: server.url, stop: () => server.close().then(() => db.close()) };
}

/** The command stands ready to hand the file to an application, so its statements go through the sharing proxy. */
async function startCommand(path) {
  const command = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
  const child = spawn(process.execPath, [command, 'serve', path], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  for await (const url of createInterface(child.stdout)) return { url, stop: () => (child.kill(), exited) };
  throw new Error('tenet serve did not start');
}

/** Each transaction adds one amount to all four tables, so a lost update leaves the totals unequal. */
async function requireBalanced(connectionString, transactions) {
  const client = new pg.Client({ connectionString });
  await client.connect();
  const { rows } = await client
    .query(
      `SELECT count(*)::int AS count, sum(delta) = ALL (
         SELECT sum(abalance) FROM pgbench_accounts UNION ALL SELECT sum(tbalance) FROM pgbench_tellers
         UNION ALL SELECT sum(bbalance) FROM pgbench_branches) AS balanced FROM pgbench_history`,
    )
    .finally(() => client.end());
  if (!rows[0].balanced || rows[0].count !== transactions)
    throw new Error(`after ${transactions} transactions, found ${JSON.stringify(rows[0])}`);
}

/** Gives the transactions a second, by number of clients, then by server, then by round. */
async function takeTurns(programs, servers) {
  const pgbench = async (...args) => (await promisify(execFile)(join(programs, 'pgbench'), args.map(String))).stdout;
  const done = servers.map(() => 0);
  const rates = CLIENTS.map(() => servers.map(() => []));
  for (const { url } of servers) await pgbench('-i', '-q', '-s', SCALE, url);
  for (const [i, clients] of CLIENTS.entries()) {
    for (let round = -1; round < ROUNDS; round++) {
      for (const [j, { url }] of servers.entries()) {
        const report = await pgbench('-n', '-M', 'prepared', '-c', clients, '-T', ROUND_SECONDS, url);
        done[j] += Number(/actually processed: (\d+)/.exec(report)[1]);
        if (round >= 0) rates[i][j].push(Number(/^tps = ([\d.]+)/m.exec(report)[1]));
      }
    }
  }
  for (const [j, { url }] of servers.entries()) await requireBalanced(url, done[j]);
  return rates;
}

export async function comparePgbench(pathOf) {
  const programs = postgresPrograms();
  if (!programs) return { ratios: [], text: 'pgbench was not measured, as PostgreSQL is not installed.' };
  const servers = [];
  try {
    servers.push(await startServer(pathOf('served.db')));
    servers.push(await startCluster(programs, pathOf('postgres')));
    servers.push(await startCommand(pathOf('command.db')));
    const rates = await takeTurns(programs, servers);
    return {
      ratios: CLIENTS.map((clients, i) => ({
        work: `pgbench with ${clients} client${clients === 1 ? '' : 's'}, against PostgreSQL`,
        ratio: ratio(rates[i][0], rates[i][1]),
      })),
      text: table(
        ["pgbench's clients", '`serve(db)`, transactions a second', 'PostgreSQL', '`tenet serve`'],
        CLIENTS.map((clients, i) => [clients, ...rates[i].map((each) => figure(median(each)))]),
      ),
    };
  } finally {
    for (const { stop } of servers) await stop();
  }
}
