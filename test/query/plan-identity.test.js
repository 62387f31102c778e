import { expect, test } from 'vitest';
import { exists } from '../../src/query/plan-build.js';
import { exprKey } from '../../src/query/plan-identity.js';
import { isRelation } from '../../src/query/plan-walk.js';
import { IS_LONG, SOURCES, forSamples, samplesOfQuery, statementsOf, withState } from './random-plans.js';

const isExpr = (node) => node?.kind !== undefined && node.type?.kind !== undefined;

/** The fields that may change without the key. `owners` are the objects that hold the field, the nearest first. */
const EXCEPTIONS = {
  'slots are numbered in the order in which they are written': (field, [node]) =>
    field === 'slots' || (field === 'slot' && node.kind !== 'slot') || (field === 'source' && node.kind === 'shared'),
  'a table goes by its id': (field, [node, parent]) => parent?.table === node && field !== 'id',
  'a function goes by its name and its types': (field, [node, parent]) =>
    parent?.callee === node && field !== 'name' && !(field === 'result' && isExpr(parent)),
  'a type counts where a call or a relation takes the value': (field, [node, parent]) =>
    field === 'type' &&
    isExpr(node) &&
    node.kind !== 'constant' &&
    (!parent || (isExpr(parent) && parent.kind !== 'call')),
};

/** Other values for a field, each differing in one place. */
function* variantsOf(value, field, owners) {
  if (typeof value === 'function' || value === undefined) return;
  if (field === 'value' && owners[0].kind === 'constant') yield value === null ? 0 : null;
  else if (['type', 'as', 'result'].includes(field) && typeof value === 'object') {
    yield { ...value, kind: value.kind === 'uuid' ? 'date' : 'uuid' };
    const isTaken = field === 'as' || (field === 'type' && (!isExpr(owners[1]) || owners[1].kind === 'call'));
    if (isTaken)
      yield* [{ collation: 'other' }, { precision: 77 }, { length: 77 }].map((more) => ({ ...value, ...more }));
  } else if (typeof value === 'boolean') yield !value;
  else if (typeof value === 'number') yield value + 10_000;
  else if (typeof value === 'string') {
    if (field !== 'kind') yield `${value}?`;
    else if (value in SIBLING_KINDS) yield SIBLING_KINDS[value];
  } else if (Array.isArray(value)) {
    if (value.length > 0 && owners[0].kind !== 'relabel') yield [...value, value.at(-1)];
    for (const [i, item] of value.entries())
      for (const other of variantsOf(item, field, owners)) yield value.with(i, other);
  } else {
    const within = [value, ...owners];
    for (const [name, inner] of Object.entries(value)) {
      if (Object.values(EXCEPTIONS).some((applies) => applies(name, within))) continue;
      for (const other of variantsOf(inner, name, within)) yield { ...value, [name]: other };
      if (name === 'filter' && inner) yield { ...value, filter: undefined };
    }
    if (isRelation(value)) yield { ...value, fieldOfTheFuture: 1 };
  }
}

const SIBLING_KINDS = {
  and: 'or',
  or: 'and',
  not: 'is null',
  coalesce: 'case',
  except: 'intersect',
  intersect: 'except',
};

function firstDifference(a, b, path = '') {
  const field =
    a && b && typeof a === 'object' && Object.keys({ ...a, ...b }).find((name) => !Object.is(a[name], b[name]));
  return field ? firstDifference(a[field], b[field], `${a.kind ? a.kind : path}.${field}`) : path;
}

/** The fields whose change the key overlooks. */
function overlooked(keyOf, { relation, outputs }) {
  const plan = exists({
    kind: 'project',
    input: relation,
    bindings: outputs.map((value, i) => ({ slot: 5000 + i, value })),
  });
  const key = keyOf(plan);
  if (key.length > 2500) return [];
  return [...variantsOf(plan, 'root', [])]
    .filter((other) => keyOf(other) === key)
    .map((other) => firstDifference(plan, other));
}

test('the key of a plan changes with each of its fields', async () => {
  const fields = new Set();
  await forSamples([SOURCES.rules], IS_LONG ? 200 : 2, (sample) =>
    overlooked(exprKey, sample).forEach((field) => fields.add(field)),
  );
  await withState(TABLE, (state) => {
    for (const sql of PAIRS.flat())
      for (const field of overlooked(exprKey, samplesOfQuery(state, `SELECT ${sql}`)[0])) fields.add(field);
  });
  expect([...fields].join()).toBe('');
});

test('a key that leaves a field out is noticed', () =>
  withState(TABLE, (state) => {
    const careless = (plan) => exprKey(plan).replaceAll('distinct=true;', '');
    expect(overlooked(careless, samplesOfQuery(state, 'SELECT count(v) FROM t')[0])).toEqual([
      'aggregate.calls.0.distinct',
    ]);
  }));

const TABLE = statementsOf('CREATE TABLE t (id INT PRIMARY KEY, v INT, s TEXT, n NUMERIC, a TEXT[], i INTERVAL)');

/** What the exceptions must not let through. */
const PAIRS = [
  ["s < 'a' FROM t", "s COLLATE NOCASE < 'a' FROM t"],
  ['upper(s) IS NULL FROM t', 'upper(s COLLATE "tr") IS NULL FROM t'],
  ["s LIKE 'a' FROM t", "s COLLATE NOCASE LIKE 'a' FROM t"],
  ['max(s) IS NULL FROM t', 'max(s COLLATE NOCASE) IS NULL FROM t'],
  ["greatest(s, 'a') IS NULL FROM t", "greatest(s COLLATE NOCASE, 'a') IS NULL FROM t"],
  ['count(DISTINCT s) FROM t', 'count(DISTINCT s::bpchar) FROM t'],
  ["a @> '{a}' FROM t", "a::bpchar[] @> '{a}' FROM t"],
  [
    'count(*) FROM (SELECT s FROM t EXCEPT SELECT s FROM t) x',
    'count(*) FROM (SELECT s FROM t EXCEPT SELECT s COLLATE NOCASE FROM t) x',
  ],
  ['n::numeric(5, 1) IS NULL FROM t', 'n::numeric(5, 2) IS NULL FROM t'],
  ['n + 1.0 FROM t', 'n + 1.00 FROM t'],
  ["i + '1 day' FROM t", "i + '24 hours' FROM t"],
  ["a = '{a,b}' FROM t", `a = '{"a b"}' FROM t`],
  ["a = '{NULL}' FROM t", `a = '{"null"}' FROM t`],
  ["a = '{a}' FROM t", "a = '[0:0]={a}' FROM t"],
  ['to_jsonb(x) FROM (SELECT v AS p FROM t) x', 'to_jsonb(x) FROM (SELECT v AS q FROM t) x'],
  ['x FROM (VALUES (1, 2), (3, 4)) v (x, y)', 'y FROM (VALUES (1, 2), (3, 4)) v (x, y)'],
  [
    'sum(v) OVER (ORDER BY v GROUPS 1 PRECEDING) FROM t',
    'sum(v) OVER (ORDER BY v GROUPS 1 PRECEDING EXCLUDE TIES) FROM t',
  ],
  ['x FROM t, unnest(a) x', 'x FROM t, unnest(a, a) AS u (y, x)'],
  [
    `x IS NULL FROM t, jsonb_to_record(s::jsonb) AS r (x INT)`,
    `x IS NULL FROM t, jsonb_to_record(s::jsonb) AS r (x DATE)`,
  ],
];

test.each(PAIRS)('%s is not taken for %s', (...pair) =>
  withState(TABLE, (state) => {
    const [one, other] = pair.map((sql) => {
      const [{ relation, outputs }] = samplesOfQuery(state, `SELECT ${sql}`);
      return exprKey(exists({ kind: 'union', slots: [], branches: [{ relation, outputs }] }));
    });
    expect(one).not.toBe(other);
  }),
);
