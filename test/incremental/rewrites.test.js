import { expect, test } from 'vitest';
import { REWRITES } from '../../src/incremental/rewrites/index.js';
import { filtered } from '../../src/query/plan-build.js';
import { TRUE } from '../../src/query/plan-walk.js';
import { checkPlan } from '../query/check-plan.js';
import { IS_LONG, SOURCES, forSamples, samplesOfQuery, statementsOf, withState } from '../query/random-plans.js';

const SCHEMAS = IS_LONG ? Number(process.env.TENET_SCHEMAS ?? 2000) : 15;

/** Checks the plan and its rows after each rewrite. Gives the names of those that fired. */
function checkRewrites(rewrites, sample) {
  const { slots, outputs, wanted } = sample;
  let { relation } = sample;
  expect(checkPlan(slots, relation, outputs).join(), 'the meaning').toBe('');
  const rowsOf = (query) => {
    const rows = sample.texts(query, wanted.exactly ?? [], true);
    return wanted.exactly?.length ? rows : rows.length;
  };
  return rewrites.flatMap(({ name, apply }) => {
    const before = relation;
    relation = apply(before, sample);
    if (relation === before) return [];
    expect(checkPlan(slots, relation, outputs).join(), name).toBe('');
    expect(rowsOf(relation), name).toEqual(rowsOf(before));
    return name;
  });
}

test('each rewrite gives a sound plan with the same rows', { timeout: 0 }, async () => {
  const fired = new Set();
  const check = (sample) => checkRewrites(REWRITES, sample).forEach((name) => fired.add(name));
  await forSamples([SOURCES.rules], SCHEMAS, check);
  await forSamples([SOURCES.queries, SOURCES.joins], SCHEMAS / 5, check);
  await withState(TABLE, (state) => RARE.flatMap((sql) => samplesOfQuery(state, sql)).forEach(check));
  expect(
    REWRITES.map(({ name }) => name)
      .filter((name) => !fired.has(name))
      .join(),
    'unused',
  ).toBe('');
});

const TABLE = statementsOf(`CREATE DOMAIN positive AS INT CHECK (VALUE > 0);
  CREATE TABLE t (id INT PRIMARY KEY, k INT NOT NULL, v INT, s TEXT COLLATE NOCASE);
  INSERT INTO t VALUES (1, 1, 5, 'a'), (2, 1, NULL, 'A'), (3, 2, -7, 'b'), (4, 0, 1, NULL)`);

/** Shapes that a short random run may lack. */
const RARE = [
  'SELECT id FROM t WHERE (SELECT MAX(v) FROM t u WHERE u.k = t.k)::positive > 1',
  'SELECT t.k, AVG(u.v::text::numeric) FROM t JOIN t u ON u.k = t.id GROUP BY t.k',
  'SELECT t.id, SUM(coalesce(u.v::float8, 1)) FROM t LEFT JOIN t u ON u.k = t.id GROUP BY t.id',
  'SELECT id FROM t WHERE (SELECT SUM(v) FROM t u WHERE (u.k, u.id) <= (t.k, t.id)) > 1',
  'SELECT id FROM t WHERE (SELECT SUM(v) FROM t u WHERE u.v < t.v OR (u.v = t.v AND u.id <= t.id)) > 1',
  'SELECT t.id, SUM(u.v) FROM t JOIN t u ON u.k = t.k AND u.id <= t.id GROUP BY t.id HAVING SUM(u.v) > 0',
  'SELECT k, SUM(v) FROM (SELECT k, v FROM t UNION ALL SELECT id, k FROM t) u GROUP BY k',
  'SELECT t.id, COUNT(*) FILTER (WHERE u.v IS NULL), MAX(coalesce(u.v, 9)) FROM t LEFT JOIN t u ON u.k = t.id GROUP BY t.id',
  'SELECT t.k, COUNT(*) FILTER (WHERE u.v IS NULL), AVG(coalesce(u.v, 9)) FROM t LEFT JOIN t u ON u.k = t.id GROUP BY t.k',
  'SELECT t.id, t.s, MAX(t.v), SUM(u.v * t.k) FROM t JOIN t u ON u.k <= t.id GROUP BY t.id, t.s',
  'SELECT id, (SELECT SUM(CASE WHEN u.k = t.id THEN 1 ELSE 10 END) FROM t u WHERE t.id IN (u.k, u.v, u.id)) FROM t',
  'SELECT id, (SELECT v FROM t u WHERE (u.k, u.id) < (t.k, t.id) ORDER BY u.k DESC, u.id DESC LIMIT 1) FROM t',
  'SELECT t.id, u.id FROM t JOIN t u ON u.id = ANY (array_remove(ARRAY[t.k, t.v, t.k], 0))',
  'SELECT t.id, u.id FROM t, unnest(ARRAY[t.k, t.v, t.k]) e LEFT JOIN t u ON u.id = e',
  'SELECT k FROM t EXCEPT SELECT v FROM t',
  'SELECT id, lag(v) OVER (ORDER BY id) FROM t',
  'SELECT t.id FROM t LEFT JOIN t u ON u.k = t.id WHERE u.id IS NULL',
  'SELECT id FROM t WHERE v < (SELECT v FROM t u WHERE u.id = t.k)',
];

test.each([
  ['loses rows', (filter) => filtered(filter, [{ ...TRUE, value: false }]), /deeply equal/],
  [
    'writes a slot twice',
    (filter) => ({ kind: 'join', type: 'inner', left: filter, right: filter, on: TRUE }),
    /written twice/,
  ],
  ['hides a slot', (input) => ({ kind: 'aggregate', input, groups: [], calls: [] }), /not bound/],
  [
    'drops a collation',
    (filter) =>
      filtered(filter, [
        {
          kind: 'is null',
          type: TRUE.type,
          args: [{ kind: 'slot', slot: filter.input.slots[3], type: { kind: 'text' } }],
        },
      ]),
    /not text nocase/,
  ],
  [
    'filters by a number',
    (filter) => filtered(filter, [{ kind: 'constant', type: { kind: 'integer' }, value: 1 }]),
    /not boolean/,
  ],
])('it notices a rewrite that %s', (name, apply, problem) =>
  withState(TABLE, (state) => {
    const [sample] = samplesOfQuery(state, 'SELECT id FROM t WHERE v > 0');
    let reported = '';
    try {
      checkRewrites([{ name, apply }], sample);
    } catch (error) {
      reported = `${error.message} ${error.actual}`;
    }
    expect(reported).toMatch(problem);
  }),
);
