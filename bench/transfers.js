// Transfers a second on every engine, with the sum rule enforced.
import { closeSync, fdatasyncSync, openSync, writeSync } from 'node:fs';
import { openLmdb } from './engines/lmdb.js';
import { openPglite } from './engines/pglite.js';
import { openPostgres } from './engines/postgres.js';
import { openSqlite } from './engines/sqlite.js';
import { openTenet } from './engines/tenet.js';
import { Fleet, PLANES } from './fleet.js';
import { figure, inFolder, measure, median, quantile, ratio, ROUNDS, table } from './measure.js';

const BATCH = 64;

async function openFleets(pathOf) {
  const postgres = process.env.TENET_TEST_POSTGRES;
  if (!postgres) console.error('Leaving out PostgreSQL: set TENET_TEST_POSTGRES to the URL of a server to include it.');
  return {
    tenet: new Fleet(await openTenet(pathOf('full.db'), PLANES, 'full')),
    relaxed: new Fleet(await openTenet(pathOf('relaxed.db'), PLANES, 'relaxed')),
    large: new Fleet(await openTenet(pathOf('large.db'), PLANES * 10, 'relaxed'), PLANES * 10),
    sqlite: new Fleet(openSqlite(pathOf('full.sqlite'), PLANES, 'FULL')),
    normal: new Fleet(openSqlite(pathOf('normal.sqlite'), PLANES, 'NORMAL')),
    lmdb: new Fleet(openLmdb(pathOf('lmdb'), PLANES)),
    pglite: new Fleet(await openPglite(pathOf('pglite'), PLANES)),
    ...(postgres && { postgres: new Fleet(await openPostgres(postgres, PLANES)) }),
  };
}

function batchedByHand(fleet, transfers) {
  for (let done = 0; done < transfers; done += BATCH)
    fleet.engine.transferAll(Array.from({ length: BATCH }, () => fleet.next()));
}

/** Small writes into a file that is already allocated, each followed by a sync. */
function bareSyncs(path) {
  const file = openSync(path, 'w');
  const block = Buffer.alloc(128, 1);
  writeSync(file, Buffer.alloc(2 ** 20));
  let offset = 0;
  const run = (count) => {
    for (let i = 0; i < count; i++) {
      writeSync(file, block, 0, block.length, (offset = (offset + block.length) % 2 ** 20));
      fdatasyncSync(file);
    }
  };
  return { run, close: () => closeSync(file) };
}

async function latencies(fleet, transfers, clients) {
  const times = [];
  await fleet.run(transfers, clients, (ms) => times.push(ms));
  return [0.5, 0.99].map((share) => quantile(times, share).toFixed(3));
}

export function run() {
  return inFolder(async (pathOf) => {
    const fleets = await openFleets(pathOf);
    const { tenet, relaxed, large, sqlite, normal, lmdb, pglite, postgres } = fleets;
    const disk = bareSyncs(pathOf('syncs'));
    const clients = (fleet, count, transfers) => [transfers, (wanted) => fleet.run(wanted, count)];
    const durable = {
      'Tenet, 64 clients': clients(tenet, 64, 4000),
      'SQLite FULL': clients(sqlite, 1, 100),
      'Tenet, 1 client': clients(tenet, 1, 100),
      'lmdb, 64 clients': clients(lmdb, 64, 1000),
      'lmdb, 1 client': clients(lmdb, 1, 50),
      'SQLite FULL, 64 to a commit by hand': [BATCH * 10, (transfers) => batchedByHand(sqlite, transfers)],
      ...(postgres && {
        'PostgreSQL, 64 clients': clients(postgres, 64, 500),
        'PostgreSQL, 1 client': clients(postgres, 1, 50),
      }),
      'Bare syncs of the disk': [100, disk.run],
    };
    const unsynced = {
      'PGlite (never syncs)': clients(pglite, 1, 50),
      'SQLite NORMAL': clients(normal, 1, 1000),
      'Tenet relaxed, 1 client': clients(relaxed, 1, 1000),
      'Tenet relaxed, ten times the rows': clients(large, 1, 1000),
    };
    // Apart, as what the unsynced engines leave for the disk would slow whoever syncs next. The disk's speed also
    // swings more than the processor's, so it gets more rounds.
    const rates = { ...(await measure(durable, 3 * ROUNDS)), ...(await measure(unsynced)) };
    const latency = [
      ['Durable, 1 client', ...(await latencies(tenet, 3000, 1))],
      ['Durable, 64 clients', ...(await latencies(tenet, 50_000, 64))],
      ['Relaxed, 1 client', ...(await latencies(relaxed, 50_000, 1))],
    ];
    disk.close();
    for (const [name, fleet] of Object.entries(fleets)) {
      await fleet.verify(name);
      await fleet.engine.close();
    }
    const against = (ours, theirs) => ratio(rates[ours], rates[theirs]);
    const bars = Object.entries(rates)
      .map(([name, each]) => [name, median(each)])
      .sort((a, b) => b[1] - a[1]);
    return {
      bars,
      ratios: [
        {
          work: 'Durable transfers, 64 clients, against SQLite FULL',
          ratio: against('Tenet, 64 clients', 'SQLite FULL'),
        },
        {
          work: 'Durable transfers, 64 clients, against lmdb',
          ratio: against('Tenet, 64 clients', 'lmdb, 64 clients'),
        },
        {
          work: 'Durable transfers, 1 client, against SQLite FULL',
          ratio: against('Tenet, 1 client', 'SQLite FULL'),
        },
        {
          work: 'Relaxed transfers, 1 client, against SQLite NORMAL',
          ratio: against('Tenet relaxed, 1 client', 'SQLite NORMAL'),
        },
        {
          work: 'Cost of a transfer on ten times the rows',
          ratio: against('Tenet relaxed, 1 client', 'Tenet relaxed, ten times the rows'),
        },
      ],
      text: [
        table(
          ['Engine', 'Transfers a second'],
          bars.map(([name, rate]) => [name, figure(rate)]),
        ),
        table(['One Tenet transfer, from call to commit', 'p50, ms', 'p99, ms'], latency),
      ].join('\n\n'),
    };
  });
}
