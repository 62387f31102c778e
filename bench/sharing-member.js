// One of the processes of sharing.js. It answers each message with the result of that call.
import { open } from '../dist/index.js';
import { embeddedEngine } from './engines/sql.js';
import { connectSqlite, sqliteEngine } from './engines/sqlite.js';
import { Fleet } from './fleet.js';

const [kind, path, seed] = process.argv.slice(2);
const engine =
  kind === 'tenet' ? embeddedEngine(await open(path, { shared: true })) : sqliteEngine(connectSqlite(path, 'FULL'));
const fleet = new Fleet(engine, undefined, Number(seed));

const calls = {
  run: (transfers, clients) => fleet.run(transfers, clients),
  expected: () => [...fleet.expected],
  shares: () => engine.shares(),
};
process.on('message', async ([name, ...args]) => process.send({ result: await calls[name](...args) }));
process.on('disconnect', () => process.exit());
process.send({});
