// Small reads on 1,000,000 shares, all in cache. Both engines return rows as objects.
import { openSqlite } from './engines/sqlite.js';
import { openTenet } from './engines/tenet.js';
import { OWNERS } from './fleet.js';
import { figure, inFolder, measure, median, ratio, seeded, table } from './measure.js';

const PLANES = 250_000;
const BY_KEY = 'SELECT plane, owner, percent FROM share WHERE plane = $1 AND owner = $2';
const BY_PREFIX = 'SELECT plane, owner, percent FROM share WHERE plane = $1';

function requireRows(found, wanted) {
  if (found !== wanted) throw new Error(`found ${found} rows, not ${wanted}`);
}

export function run() {
  return inFolder(async (pathOf) => {
    const { db } = await openTenet(pathOf('tenet.db'), PLANES, 'relaxed');
    const sqlite = openSqlite(pathOf('sqlite.db'), PLANES, 'NORMAL').db;
    const [byKey, byPrefix] = [BY_KEY, BY_PREFIX].map((sql) => sqlite.prepare(sql.replaceAll(/\$\d/g, '?')));
    const random = seeded();
    const repeat = (read) => [5000, read];
    const rates = await measure({
      tenetKey: repeat(async (count) => {
        while (count-- > 0) requireRows((await db.query(BY_KEY, [random(PLANES), OWNERS[random(4)]])).rows.length, 1);
      }),
      sqliteKey: repeat((count) => {
        while (count-- > 0) requireRows(byKey.get(random(PLANES), OWNERS[random(4)]) ? 1 : 0, 1);
      }),
      tenetPrefix: repeat(async (count) => {
        while (count-- > 0) requireRows((await db.query(BY_PREFIX, [random(PLANES)])).rows.length, 4);
      }),
      sqlitePrefix: repeat((count) => {
        while (count-- > 0) requireRows(byPrefix.all(random(PLANES)).length, 4);
      }),
    });
    sqlite.close();
    await db.close();
    const results = [
      ['A row by key', rates.tenetKey, rates.sqliteKey],
      ['Four rows by key prefix', rates.tenetPrefix, rates.sqlitePrefix],
    ];
    return {
      ratios: results.map(([work, ours, theirs]) => ({
        work: `${work}, against SQLite`,
        ratio: ratio(ours, theirs),
      })),
      text: table(
        ['Read', 'Tenet, µs', 'SQLite, µs'],
        results.map(([work, ...both]) => [work, ...both.map((each) => figure(1e6 / median(each)))]),
      ),
    };
  });
}
