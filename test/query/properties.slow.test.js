// Each property that is claimed of a plan is checked against the plan's rows. A false version of it must be found out.
import { describe, expect, test } from 'vitest';
import { bindQuery } from '../../src/query/bind/index.js';
import { withKeys } from '../../src/query/meaning/row-keys.js';
import { rewrite } from '../../src/query/plan-build.js';
import { freeSlots, substitute, visibleSlots, visitPlan } from '../../src/query/plan-walk.js';
import { Demands } from '../../src/query/properties/demand.js';
import { isOrderless, seesPeers, seesTies } from '../../src/query/properties/determinism.js';
import { keyOf, mostRows } from '../../src/query/properties/keys.js';
import { Magnitudes, magnitudeOf } from '../../src/query/properties/magnitudes.js';
import { isNullWith, neverNullSlots, rejectsNulls } from '../../src/query/properties/nulls.js';
import { rowSetsOf } from '../../src/query/properties/reads.js';
import { parseQuery } from '../../src/sql/parser.js';
import { comparator, identical, isComparable } from '../../src/values/compare.js';
import { Decimal } from '../../src/values/decimal.js';
import { Interval } from '../../src/values/interval.js';
import { isNumber } from '../../src/values/number-kinds.js';
import {
  IS_LONG,
  SOURCES,
  Sample,
  forSamples,
  relationsIn,
  samplesOfQuery,
  statementsOf,
  withState,
} from './random-plans.js';

const SCHEMAS = IS_LONG ? Number(process.env.TENET_SCHEMAS ?? 300) : 2;

/** About how many are taken from one plan. */
const SUBPLANS = 6;

class FalseClaim extends Error {}

function claim(holds, what) {
  if (!holds) throw new FalseClaim(what);
}

const constant = (type, value) => ({ kind: 'constant', type, value });
const areSame = (a, b) => a.join() === b.join();
const shuffled = (items, random) =>
  items
    .map((item) => [random.below(1000), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

function mostAlike(texts) {
  const counts = new Map();
  for (const text of texts) counts.set(text, (counts.get(text) ?? 0) + 1);
  return Math.max(0, ...counts.values());
}

/** Some relations within the sample, and a function that closes a plan by giving values to what it reads from outside. */
function subplansOf({ relation, slots }, random) {
  return relationsIn(relation)
    .filter((node, _, all) => rowSetsOf(node).length === 0 && random.below(all.length) < SUBPLANS)
    .map((node) => {
      const outer = [...freeSlots(node)].map((slot) => {
        const type = slots.types[slot];
        return [slot, constant(type, type.kind === 'integer' || type.kind === 'bigint' ? random.below(3) : null)];
      });
      return { node, isClosed: outer.length === 0, close: (plan) => substitute(plan, new Map(outer)) };
    });
}

const comparableSlots = ({ slots }, node) => visibleSlots(node).filter((slot) => isComparable(slots.types[slot]));

function respelt(type, value) {
  if (value instanceof Decimal && type.precision === undefined) return value.round(value.scale + 1);
  if (value instanceof Interval && value.months === 0 && value.microseconds === 0)
    return new Interval(0, 0, value.days * 86_400e6);
  if (value === 0 && (type.kind === 'double' || type.kind === 'real')) return -value;
  if (typeof value !== 'string') return value;
  if (type.collation === 'nocase') return value.replace(/[a-z]/g, (letter) => letter.toUpperCase());
  return type.kind === 'char' && type.length === undefined ? `${value} ` : value;
}

/** For each: how to check it, the real thing, a false one, and the plans that soonest belie that. */
const PROPERTIES = {
  keyOf: {
    real: keyOf,
    fake: (...args) => keyOf(...args)?.slice(1),
    check(sample, random, keyOf) {
      for (const { node, close } of subplansOf(sample, random)) {
        const key = keyOf(sample.catalog, sample.slots, node);
        if (key) claim(mostAlike(sample.texts(close(node), key.map(sample.read))) <= 1, `the key of a ${node.kind}`);
      }
    },
  },
  mostRows: {
    real: mostRows,
    fake: (catalog, slots, node, given) => mostRows(catalog, slots, node.kind === 'join' ? node.left : node, given),
    check(sample, random, mostRows) {
      for (const { node, close } of subplansOf(sample, random)) {
        const visible = comparableSlots(sample, node);
        const choices = [[], ...visible.map((slot) => [slot]), ...visible.map((slot) => [slot, random.pick(visible)])];
        const bounded = choices
          .map((given) => ({ given, most: mostRows(sample.catalog, sample.slots, node, given.map(sample.read)) }))
          .filter(({ most }) => most < Infinity);
        if (bounded.length === 0) continue;
        const rows = sample.texts(close(node), visible.map(sample.read)).map((text) => JSON.parse(text));
        for (const { given, most } of bounded) {
          const found = mostAlike(rows.map((row) => JSON.stringify(given.map((slot) => row[visible.indexOf(slot)]))));
          claim(found <= most, `a ${node.kind} has ${found} rows for slots [${given}], not ${most}`);
        }
      }
    },
  },
  withKeys: {
    real: withKeys,
    fake(...args) {
      const { relation, keys } = withKeys(...args);
      return { relation, keys: keys.slice(0, -1) };
    },
    check(sample, random, withKeys) {
      const { catalog, slots, read } = sample;
      for (const { node, close } of subplansOf(sample, random)) {
        let mayRepeat = false;
        const { relation, keys } = withKeys(slots, node, (source) => {
          mayRepeat ||= source.kind !== 'scan' && source.all !== false;
          return (keyOf(catalog, slots, source) ?? source.slots).map(read);
        });
        const values = visibleSlots(node).map(read);
        claim(mayRepeat || mostAlike(sample.texts(close(relation), keys)) <= 1, `the keys of a ${node.kind}`);
        claim(sample.rows(close(relation), values).length === sample.rows(close(node), values).length, 'as many rows');
        if (isOrderless(node) && !relationsIn(node).some(({ kind }) => kind === 'aggregate'))
          claim(areSame(sample.texts(close(relation), values), sample.texts(close(node), values)), 'the same rows');
      }
    },
  },
  neverNullSlots: {
    real: neverNullSlots,
    fake: (catalog, root) => new Set(relationsIn(root).flatMap((node) => [...neverNullSlots(catalog, node)])),
    check(sample, random, neverNullSlots) {
      const ofRoot = neverNullSlots(sample.catalog, sample.relation);
      for (const { node, isClosed, close } of subplansOf(sample, random)) {
        const own = neverNullSlots(sample.catalog, node);
        const present = visibleSlots(node).filter((slot) => own.has(slot) || (isClosed && ofRoot.has(slot)));
        claim(!sample.rows(close(node), present.map(sample.read)).flat().includes(null), `no NULL in a ${node.kind}`);
      }
    },
  },
  isNullWith: {
    belier: SOURCES.queries,
    real: isNullWith,
    fake: (e, nulls) => isNullWith(e, nulls) || (e.kind === 'and' && e.args.some((arg) => isNullWith(arg, nulls))),
    check: (sample, random, isNullWith) => checkWithNulls(sample, random, isNullWith, (value) => value === null),
  },
  rejectsNulls: {
    belier: SOURCES.queries,
    real: rejectsNulls,
    fake: (e, nulls) => rejectsNulls(e, nulls) || (e.kind === 'or' && e.args.some((arg) => rejectsNulls(arg, nulls))),
    check: (sample, random, rejectsNulls) => checkWithNulls(sample, random, rejectsNulls, (value) => value !== true),
  },
  magnitudes: {
    belier: SOURCES.queries,
    real: (magnitudes, value) => magnitudes.boundOf(value),
    fake: (magnitudes, value) => Math.min(magnitudes.boundOf(value), magnitudes.cap),
    check(sample, random, boundOf) {
      const { slots, relation, read } = sample;
      const numbersOf = (node) =>
        visibleSlots(node)
          .map(read)
          .filter(({ type }) => isNumber(type));
      const greatest = (node, values) =>
        sample.rows(node, values).reduce(
          (most, row) => most.map((each, i) => Math.max(each, magnitudeOf(values[i].type, row[i]))),
          values.map(() => 0),
        );
      const columns = new Map(
        relationsIn(relation)
          .filter(({ kind }) => kind === 'scan')
          .flatMap((scan) => greatest(scan, scan.slots.map(read)).map((size, i) => [scan.slots[i], size])),
      );
      for (const { node } of subplansOf(sample, random).filter(({ isClosed }) => isClosed)) {
        const values = numbersOf(node);
        greatest(node, values).forEach((size, i) => {
          for (const cap of [4, 7, 2 ** 16, Infinity]) {
            const magnitudes = Magnitudes.of(slots, relation).below(cap);
            const bound = boundOf(magnitudes, values[i]);
            if ([...magnitudes.capped].every((slot) => columns.get(slot) < cap))
              claim(size <= bound, `${size} within ${bound}`);
          }
        });
      }
    },
  },
  isOrderless: {
    real: isOrderless,
    fake: () => true,
    check(sample, random, isOrderless) {
      const relation = rewrite(sample.relation, (node) => node.kind === 'sort' && node.input);
      for (const { node, close } of subplansOf({ ...sample, relation }, random)) {
        const values = comparableSlots(sample, node).map(sample.read);
        if (!isOrderless(node) || new Demands(sample.slots, node, { compared: values }).spellingsSeenWithin(node) > 0)
          continue;
        const other = sample.withTables(close(node), (rows) => shuffled(rows, random));
        claim(areSame(sample.texts(close(node), values), sample.texts(other, values)), `a ${node.kind} in any order`);
      }
    },
  },
  'an unread column': {
    real: (demands, slot) => demands.isRead(slot),
    fake: (demands, slot) => demands.readCount(slot) > 1,
    check: (sample, random, isRead) =>
      checkUnseen(sample, random, (demands, slot, value) => (isRead(demands, slot) ? value : null)),
  },
  'an unseen spelling': {
    real: (demands, slot) => demands.seesSpelling(slot),
    fake: () => false,
    check: (sample, random, seesSpelling) =>
      checkUnseen(sample, random, (demands, slot, value) => {
        if (value === null || seesSpelling(demands, slot) || random.percent(40)) return value;
        const type = sample.slots.types[slot];
        const other = respelt(type, value);
        if (!identical(value, other)) expect(comparator(type)(value, other)).toBe(0);
        return other;
      }),
  },
};

/** What is wanted of the sample stays the same when its tables are shuffled, and their values go through `change`. */
function checkUnseen(sample, random, change) {
  const { slots, relation, wanted } = sample;
  const demands = new Demands(slots, relation, wanted);
  const changeRows = (rows, scan) =>
    shuffled(rows, random).map((row) => row.map((value, i) => change(demands, scan.slots[i], value)));
  const bindings = (wanted.exactly ?? []).map((value) => ({ slot: slots.allocate(value.type), value }));
  const whole = { kind: 'project', input: relation, bindings };
  const [before, after] = [whole, sample.withTables(whole, changeRows)].map((each) =>
    sample.texts(
      each,
      bindings.map(({ slot }) => sample.read(slot)),
      true,
    ),
  );
  claim(
    bindings.length > 0 ? areSame(before, after) : before.length > 0 === after.length > 0,
    `${before} became ${after}`,
  );
}

function checkWithNulls(sample, random, isClaimed, holds) {
  for (const { node, close } of subplansOf(sample, random)) {
    if (node.kind !== 'filter') continue;
    const readable = new Set([...visibleSlots(node), ...freeSlots(node)]);
    visitPlan(node.condition, {
      expr(e) {
        const reads = [...freeSlots(e)];
        if (e.kind === 'slot' || !reads.every((slot) => readable.has(slot))) return;
        const nulls = reads.filter(() => random.percent(50));
        if (!isClaimed(e, new Set(nulls))) return;
        const value = substitute(e, new Map(nulls.map((slot) => [slot, constant(sample.slots.types[slot], null)])));
        claim(
          sample
            .rows(close(node.input), [close(value)])
            .flat()
            .every(holds),
          `a ${e.kind} of NULLs`,
        );
      },
    });
  }
}

describe.each(Object.entries(PROPERTIES))('%s', (_, { real, fake, check, belier = SOURCES.joins }) => {
  const sources = Object.values(SOURCES);

  test('is true of random plans', () => forSamples(sources, SCHEMAS, (sample, random) => check(sample, random, real)));

  test('would be found out if it were not', async () => {
    const checking = forSamples([belier], 30, (sample, random) => check(sample, random, fake), 1);
    await expect(checking).rejects.toThrow(FalseClaim);
  });
});

const TABLE = statementsOf(`CREATE TABLE t (id INT PRIMARY KEY, k INT, v INT, n NUMERIC, d DATE);
  INSERT INTO t VALUES (1, 1, 5, 1, 'infinity'), (2, 1, 7, 9e131071, '4714-11-24 BC'), (3, 2, 2147483647, 9e131071, '2024-01-01'),
    (4, 2, 1, 0.5, NULL), (5, 2, NULL, NULL, NULL), (6, 4, 0, 0, NULL)`);

test.each([
  'SELECT 1 FROM t a LEFT JOIN t b ON b.id = 1 AND a.k = 1 WHERE a.id = coalesce(b.id, 3)',
  'SELECT 1 FROM t a LEFT JOIN LATERAL (SELECT * FROM t b WHERE b.v = a.id) b ON TRUE',
])('an equality says nothing of the rows that a join pads: %s', (sql) =>
  withState(TABLE, (state) =>
    PROPERTIES.mostRows.check(samplesOfQuery(state, sql)[0], { pick: ([first]) => first, below: () => 1 }, mostRows),
  ),
);

describe('the copy of a query that cannot fail', () => {
  test('does not, on random tables', () =>
    forSamples(Object.values(SOURCES), SCHEMAS, (sample) => sample.rows(sample.relation, sample.outputs)));

  const failuresOf = (value) =>
    withState(TABLE, (state) => {
      const [copy, ...failures] = samplesOfQuery(state, `SELECT ${value} FROM t`);
      copy.rows(copy.relation, copy.outputs);
      return failures.map((each) => each.rows(each.relation, []).length);
    });

  test.each([
    'v + 1',
    'n + n',
    'n * 10',
    'sum(n)',
    'avg(n)',
    'n::numeric(400)',
    'round(n, -5) * 2',
    'extract(year FROM d)',
    "date_trunc('year', d::timestamp)",
    'generate_series(1, 2, v)',
    "substr('a', 1, v - 1)",
  ])('leaves the failure of %s to another query', async (value) =>
    expect(Math.max(...(await failuresOf(value)))).toBeGreaterThan(0),
  );

  test.each([
    'v::bigint + 1',
    'v / 2',
    'floor(v::numeric(12, 2)) * 3',
    'extract(dow FROM d)',
    "v::text ~ '^1'",
    "split_part(left(v::text, k), '1', 2)",
    '(ARRAY[k, v])[k]',
    'ROW(k, v)',
    'unnest(ARRAY[k])',
    'generate_series(1, k)',
    'variance(v)',
  ])('needs no other query for %s', async (value) => expect(await failuresOf(value)).toEqual([]));
});

describe('a window', () => {
  const CALLS = [
    'row_number()',
    'rank()',
    'dense_rank()',
    'percent_rank()',
    'cume_dist()',
    'ntile(2)',
    'lag(v)',
    'lead(v)',
    'first_value(v)',
    'last_value(v)',
    'nth_value(v, 2)',
    'sum(v)',
    'array_agg(v)',
  ];
  const STARTS = ['UNBOUNDED PRECEDING', '1 PRECEDING', 'CURRENT ROW'];
  const ENDS = ['CURRENT ROW', '1 FOLLOWING', 'UNBOUNDED FOLLOWING'];
  const FRAMES = ['ROWS', 'RANGE', 'GROUPS'].flatMap((unit) =>
    STARTS.flatMap((start) =>
      ENDS.flatMap((end) =>
        ['NO OTHERS', 'CURRENT ROW', 'GROUP', 'TIES'].map(
          (exclude) => `${unit} BETWEEN ${start} AND ${end} EXCLUDE ${exclude}`,
        ),
      ),
    ),
  );

  /** The windows whose results change, though `sees` says that they cannot. */
  const belying = (sees, change) =>
    withState(TABLE, (state) =>
      FRAMES.flatMap((frame) => {
        const sql = `SELECT ${CALLS.map((call) => `${call} OVER w`)} FROM t WINDOW w AS (ORDER BY k ${frame})`;
        const { slots, query } = bindQuery(state.catalog, parseQuery(sql));
        const sample = new Sample(state, sql, slots, query);
        const whole = relationsIn(query.relation).find(({ kind }) => kind === 'window');
        const id = sample.read(whole.input.slots[0]);
        return whole.calls.flatMap((call, i) => {
          if (sees(call)) return [];
          const window = { ...whole, calls: [call] };
          const [before, after] = [window, change(sample, window, id)].map((each) =>
            sample.texts(each, [id, sample.read(call.slot)]),
          );
          return areSame(before, after) ? [] : `${CALLS[i]} ${frame}`;
        });
      }),
    );
  const reversed = (sample, window) => sample.withTables(window, (rows) => rows.toReversed());
  const parted = (_, window, id) => ({ ...window, order: [...window.order, { ...window.order[0], value: id }] });

  test('that does not see ties gives the same in any order', async () => {
    expect(await belying(seesTies, reversed)).toEqual([]);
    expect(await belying(({ callee }) => callee !== 'lag', reversed)).not.toEqual([]);
  });

  test('that does not see peers gives the same with more sort keys', async () => {
    expect(await belying(seesPeers, parted)).toEqual([]);
    expect(await belying(({ callee }) => callee !== 'rank', parted)).not.toEqual([]);
  });
});
