// Several processes on one file: what the owner pays, what four get, a joined read, and a takeover.
import { deepStrictEqual } from 'node:assert';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open } from '../dist/index.js';
import { embeddedEngine } from './engines/sql.js';
import { openSqlite } from './engines/sqlite.js';
import { openTenet } from './engines/tenet.js';
import { Fleet, PLANES } from './fleet.js';
import { figure, inFolder, measure, median, ratio, table } from './measure.js';

const PROCESSES = 4;
const CLIENTS = 16;
const TAKEOVERS = 5;
const READ = "SELECT percent FROM share WHERE plane = $1 AND owner = 'east'";

async function member(kind, path, seed = 1) {
  const child = fork(new URL('sharing-member.js', import.meta.url), [kind, path, String(seed)], { execArgv: [] });
  await once(child, 'message');
  return {
    call: async (...message) => (child.send(message), (await once(child, 'message'))[0].result),
    kill: () => (child.kill('SIGKILL'), once(child, 'exit')),
  };
}

async function filled(path) {
  await (await openTenet(path, PLANES, 'full')).close();
  return path;
}

async function ownersLoss(file) {
  const fleets = [];
  for (const shared of [true, false])
    fleets.push(new Fleet(embeddedEngine(await open(await filled(file(`${shared}.db`)), { shared }))));
  const [shared, alone] = fleets.map((fleet) => [2048, (count) => fleet.run(count, CLIENTS)]);
  const rates = await measure({ shared, alone }, 27);
  for (const fleet of fleets) await fleet.verify('Tenet').then(fleet.engine.close);
  return ratio(rates.shared, rates.alone);
}

async function fourProcesses(file) {
  openSqlite(file('four.sqlite'), PLANES, 'FULL').close();
  const paths = { tenet: await filled(file('four.db')), sqlite: file('four.sqlite') };
  const teams = { tenet: [], sqlite: [] };
  const tasks = {};
  for (const [kind, team] of Object.entries(teams)) {
    for (let i = 0; i < PROCESSES; i++) team.push(await member(kind, paths[kind], i + 1));
    const clients = kind === 'tenet' ? CLIENTS : 1;
    tasks[kind] = [8192, (count) => Promise.all(team.map(({ call }) => call('run', count / PROCESSES, clients)))];
  }
  const rates = await measure(tasks);
  for (const team of Object.values(teams)) {
    const models = await Promise.all(team.map(({ call }) => call('expected')));
    const expected = models[0].map((_, i) => models.reduce((sum, model) => sum + model[i] - 2500, 2500));
    deepStrictEqual(await team[0].call('shares'), expected);
    await Promise.all(team.map(({ kill }) => kill()));
  }
  return rates;
}

async function readsAndTakeovers(file) {
  const path = await filled(file('joined.db'));
  const [reads, takeovers] = [[], []];
  const timed = async (times, action) => {
    const start = performance.now();
    await action();
    times.push(performance.now() - start);
  };
  for (let i = 0; i < TAKEOVERS; i++) {
    const owner = await member('tenet', path);
    const db = await open(path, { shared: true });
    for (let plane = 0; plane < 2000; plane++) await timed(reads, () => db.query(READ, [plane]));
    await owner.call('run', 1000, CLIENTS);
    await timed(takeovers, () => owner.kill().then(() => db.query(READ, [0])));
    await db.close();
  }
  return { read: median(reads), takeover: Math.max(...takeovers) };
}

export function run() {
  return inFolder(async (file) => {
    const owner = await ownersLoss(file);
    const { tenet, sqlite } = await fourProcesses(file);
    const { read, takeover } = await readsAndTakeovers(file);
    return {
      ratios: [
        { work: 'Durable transfers by a sharing owner, against a plain open', ratio: owner },
        {
          work: 'Durable transfers by four processes, against four on SQLite FULL',
          ratio: ratio(tenet, sqlite),
        },
      ],
      text: table(
        ['On one file', ''],
        [
          ['Four Tenet processes with 16 clients each, transfers a second', figure(median(tenet))],
          ['Four SQLite processes, transfers a second', figure(median(sqlite))],
          ['A row by key from a joined process, µs', figure(read * 1000)],
          ['The slowest of five takeovers, with 1,000 commits to recover, ms', figure(takeover)],
        ],
      ),
    };
  });
}
