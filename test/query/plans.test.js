// The tables are empty here, as they often are when a plan is made and cached.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';

let db;
beforeAll(async () => {
  db = await open(':memory:');
  await db.exec(`
    CREATE TABLE plane (id INT PRIMARY KEY, mark TEXT UNIQUE, model TEXT, built DATE, retired BOOLEAN, seats INT);
    CREATE INDEX plane_built ON plane (built DESC);
    CREATE INDEX plane_model ON plane (lower(model));
    CREATE INDEX plane_flying ON plane (seats) WHERE NOT retired;
    CREATE TABLE share (plane INT, owner INT, percent INT, PRIMARY KEY (plane, owner));
    CREATE INDEX share_owner ON share (owner, percent);
    CREATE TABLE owner (id INT PRIMARY KEY, name TEXT, city TEXT);
    CREATE VIEW total AS SELECT plane, sum(percent) AS percent FROM share GROUP BY plane;
  `);
});
afterAll(() => db.close());

async function planOf(sql, parameters) {
  const { rows } = await db.query(`EXPLAIN ${sql}`, parameters, { rowMode: 'array' });
  return rows.map(([line]) => line);
}

/** Each case is a query and the lines of its plan. */
function plans(cases) {
  test.each(cases)('%s', async (sql, ...lines) => {
    expect(await planOf(sql, sql.includes('$1') ? [null] : [])).toEqual(lines);
  });
}

describe('one table', () => {
  plans([
    ['SELECT * FROM plane WHERE id = $1', 'Seek plane using plane_pkey (id =)'],
    ['SELECT * FROM plane WHERE mark IS NOT DISTINCT FROM $1', 'Seek plane using plane_mark_key (mark =)'],
    ['SELECT * FROM plane WHERE built IS NULL', 'Seek plane using plane_built (built =)'],
    [
      "SELECT * FROM plane WHERE built < DATE '2020-01-01' + INTERVAL '1 year'",
      'Seek plane using plane_built (built <)',
    ],
    ['SELECT * FROM plane WHERE id = 1 OR id = 2', 'Seek plane using plane_pkey (id in)'],
    [
      "SELECT * FROM plane WHERE lower(model) BETWEEN 'a' AND 'b'",
      'Seek plane using plane_model (lower(model) >=, lower(model) <=)',
    ],
    ["SELECT * FROM plane WHERE mark LIKE 'D-%'", 'Seek plane using plane_mark_key (mark >=, mark <) with filter'],
    ['SELECT * FROM plane WHERE seats = 4 AND NOT retired', 'Seek plane using plane_flying (seats =)'],
    ['SELECT * FROM plane WHERE seats = 4', 'Scan plane with filter'],
    ["SELECT * FROM plane WHERE mark = 'a' COLLATE NOCASE", 'Scan plane with filter'],
    [
      'SELECT * FROM share WHERE owner IN (1, 2) AND percent > 50',
      'Seek share using share_owner (owner in, percent >)',
    ],
    ['SELECT * FROM plane WHERE id = ANY ($1)', 'Seek plane using plane_pkey (id in)', '  Generate list'],
    [
      "SELECT * FROM plane WHERE id = 1 OR mark = 'a'",
      'Distinct',
      '  Any of',
      '    Seek plane using plane_pkey (id =)',
      '    Seek plane using plane_mark_key (mark =)',
    ],
  ]);
});

describe('order', () => {
  plans([
    ['SELECT * FROM plane ORDER BY id DESC LIMIT 3', 'Limit', '  Scan plane backwards'],
    ['SELECT * FROM plane ORDER BY built', 'Scan plane using plane_built backwards'],
    ['SELECT * FROM plane ORDER BY built NULLS FIRST', 'Sort', '  Scan plane'],
    ['SELECT * FROM share WHERE owner = 1 ORDER BY percent, plane', 'Seek share using share_owner (owner =)'],
    [
      'SELECT min(percent), max(percent) FROM share WHERE owner = $1',
      'Min/max from index ends',
      '  Seek share using share_owner (owner =)',
      '  Seek share using share_owner (owner =) backwards',
    ],
  ]);
});

describe('joins', () => {
  plans([
    [
      'SELECT * FROM owner o, share s, plane p WHERE o.id = s.owner AND s.plane = p.id AND p.mark = $1',
      'Join',
      '  Join',
      '    Seek plane using plane_mark_key (mark =)',
      '    Seek share using share_pkey (plane =)',
      '  Seek owner using owner_pkey (id =)',
    ],
    [
      'SELECT * FROM plane p FULL JOIN share s ON s.plane = p.id WHERE s.owner = $1',
      'Left join',
      '  Seek share using share_owner (owner =)',
      '  Seek plane using plane_pkey (id =)',
    ],
    [
      'SELECT * FROM total t JOIN plane p ON p.id = t.plane WHERE p.mark = $1',
      'Join',
      '  Seek plane using plane_mark_key (mark =)',
      '  Memoize',
      '    Group',
      '      Seek share using share_pkey (plane =)',
    ],
    [
      'SELECT * FROM (SELECT id FROM plane UNION SELECT id FROM owner) u WHERE id = $1',
      'Group',
      '  Union all',
      '    Seek plane using plane_pkey (id =)',
      '    Seek owner using owner_pkey (id =)',
    ],
    [
      'SELECT * FROM owner a JOIN owner b ON a.city = b.name',
      'Join',
      '  Scan owner',
      '  Hash lookup',
      '    Scan owner',
    ],
  ]);

  test('sixty tables in a shuffled chain are all reached by key', async () => {
    const order = Array.from({ length: 60 }, (_, i) => (i * 37) % 60);
    const links = order.map((i) => (i === 0 ? 'p0.id = 1' : `p${i}.id = p${i - 1}.seats`));
    const lines = await planOf(`SELECT p59.mark FROM ${order.map((i) => `plane p${i}`)} WHERE ${links.join(' AND ')}`);
    expect(lines.filter((line) => line.includes('Seek plane using plane_pkey (id =)'))).toHaveLength(60);
  });
});

describe('subqueries', () => {
  plans([
    [
      'SELECT * FROM plane p WHERE NOT EXISTS (SELECT FROM share s WHERE s.plane = p.id)',
      'Scan plane with filter',
      '  Subquery',
      '    Seek share using share_pkey (plane =)',
    ],
    [
      'SELECT * FROM owner WHERE id IN (SELECT owner FROM share WHERE plane = $1)',
      'Seek owner using owner_pkey (id in)',
      '  Seek share using share_pkey (plane =)',
    ],
    [
      'SELECT * FROM plane p WHERE EXISTS (SELECT FROM owner o WHERE o.name = p.model)',
      'Scan plane with filter',
      '  Subquery',
      '    Hash lookup',
      '      Scan owner',
    ],
  ]);
});
