// The plans of random rules and queries, with small tables to run them on.

import { meaningOfRule } from '../../src/constraints/assertions/parts.js';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { DatabaseError } from '../../src/base/errors.js';
import { open } from '../../src/index.js';
import { bindQuery } from '../../src/query/bind/index.js';
import { meaningOf } from '../../src/query/meaning/index.js';
import { rewrite } from '../../src/query/plan-build.js';
import { slotExpr, visitPlan } from '../../src/query/plan-walk.js';
import { Program, firstOf } from '../../src/query/program.js';
import { parseQuery } from '../../src/sql/parser.js';
import { hasher, isComparable } from '../../src/values/compare.js';
import { formatValue } from '../../src/values/text-form.js';
import { Random } from '../constraints/assertions/random.js';
import { Workload } from '../constraints/assertions/workload.js';
import { QueryGenerator } from './random-queries.js';

export const FIRST_SEED = Number(process.env.TENET_SEED ?? 1);
export const IS_LONG = Boolean(process.env.TENET_LONG);
const PLANS_PER_SCHEMA = 12;
const MOST_ROWS = 2000;

export class TooManyRows extends Error {}

export function relationsIn(root) {
  const found = [];
  visitPlan(root, { relation: (node) => found.push(node) });
  return found;
}

/** One query with its one meaning, on one state of the tables. */
export class Sample {
  constructor(state, sql, slots, { relation, outputs, wanted = { exactly: outputs } }) {
    Object.assign(this, state, { sql, slots, relation, outputs, wanted });
  }

  read = (slot) => slotExpr(this.slots, slot);

  rows(relation, values) {
    const rows = firstOf(
      new Program(this, relation, values).rows({ after: this.reader, before: this.reader }),
      MOST_ROWS,
    );
    if (rows.length === MOST_ROWS) throw new TooManyRows();
    return rows;
  }

  /** The rows as texts, in order of those. They are equal for equal rows or, with `isExact`, only for identical ones. */
  texts(relation, values, isExact) {
    const writers = values.map(({ type }) =>
      isExact || !isComparable(type) ? (value) => formatValue(type, value) : hasher(type),
    );
    return this.rows(relation, values)
      .map((row) => JSON.stringify(row.map((value, i) => (value === null ? null : String(writers[i](value))))))
      .sort();
  }

  /** The relation with each table written out as VALUES, whose rows `change` may alter or put in another order. */
  withTables(relation, change) {
    return rewrite(relation, (scan) => {
      if (scan.kind !== 'scan') return false;
      const rows = change(this.rows(scan, scan.slots.map(this.read)), scan);
      const constants = (row) =>
        row.map((value, i) => ({ kind: 'constant', type: this.slots.types[scan.slots[i]], value }));
      return { kind: 'values', slots: scan.slots, rows: rows.map(constants) };
    });
  }
}

/** Runs the statements that can be run, and then `use` with the catalog and a reader of the result. */
export async function withState(statements, use) {
  const db = await open(':memory:');
  try {
    for (const { sql, params } of statements) await db.query(sql, params).catch(unlessRefused);
    const { engine, catalogs } = DatabaseHandle.instanceOf(db);
    const catalog = catalogs.newest;
    return await use({ catalog, reader: engine.readerAt(engine.storage.lastCommit) });
  } finally {
    await db.close();
  }
}

function unlessRefused(error) {
  if (!(error instanceof DatabaseError) || error.code.startsWith('XX')) throw error;
  return [];
}

export const statementsOf = (script) => script.split(';').map((sql) => ({ sql }));

export function samplesOfQuery(state, sql) {
  const { slots, query } = bindQuery(state.catalog, parseQuery(sql));
  const { failures, ...meaning } = meaningOf(
    state.catalog,
    slots,
    query.relation,
    query.outputs.map(({ value }) => value),
    { isExact: true },
  );
  const failing = failures.map(({ relation, error }) => ({ relation, outputs: [error], wanted: {} }));
  return [meaning, ...failing].map((part) => new Sample(state, sql, slots, part));
}

function samplesOfRule(state, sql) {
  const { bound, parts } = meaningOfRule(state.catalog, { condition: { sql } });
  return parts.map((part) => new Sample(state, sql, bound.slots, part));
}

function rules(random) {
  const workload = new Workload(
    random,
    random.pick(['general', 'general', 'restated', 'ties', 'failures']),
    false,
    random.below(100),
  );
  const tables = workload.schema().statements;
  const texts = random.times(PLANS_PER_SCHEMA, PLANS_PER_SCHEMA, () => workload.rule().condition);
  const definitions = [...tables, ...workload.conditions.views].map((sql) => ({ sql }));
  return { statements: [...definitions, ...random.times(8, 20, () => workload.insert())], texts, bind: samplesOfRule };
}

function queries(random) {
  const generator = new QueryGenerator(random.below(2 ** 30));
  const { keyed, rows } = generator.schema();
  const texts = random.times(PLANS_PER_SCHEMA / 2, PLANS_PER_SCHEMA / 2, () =>
    generator.query().sql.replace(/\$\d+/g, '2'),
  );
  return { statements: statementsOf(`${keyed}; ${rows}`), texts, bind: samplesOfQuery };
}

/** Joins on keys of every sort, where it is close whether a row has one partner or several. */
function joins(random) {
  const columns = ['id', 'id', 'u', 'k', 'n', 't'];
  const value = (...choices) => random.pick([...choices, 'NULL']);
  const row = (id) =>
    `(${id}, ${value(0, 1, 2, 3)}, ${value(0, 1, 2)}, ${value('1', '1.0', '2')}, ${value("'a'", "'A'", "'b'")})`;
  const script = ['p', 'q'].flatMap((name) => [
    `CREATE TABLE ${name} (id INT PRIMARY KEY, u INT UNIQUE, k INT, n NUMERIC, t TEXT ${random.pick(['UNIQUE', 'COLLATE NOCASE'])})`,
    ...random.times(3, 6, (id) => `INSERT INTO ${name} VALUES ${row(id)}`),
  ]);
  const equality = (one, others) => {
    const [column, other] = [random.pick(columns), random.pick(others)];
    const number = () => `${other}.${random.pick(['id', 'u', 'k'])}`;
    const partner =
      column === 't'
        ? `${other}.t${random.pick(['', ' COLLATE NOCASE'])}`
        : random.pick([number(), number(), `coalesce(${number()}, 2)`, `scale(${other}.n)`, '1']);
    return `${one}.${column} ${random.pick(['=', '=', '=', 'IS NOT DISTINCT FROM', '>'])} ${partner}`;
  };
  const source = (name, earlier) => {
    const table = random.pick(['p', 'q']);
    return random.choose(
      [5, () => `${table} ${name}`],
      [earlier.length > 0 ? 3 : 0, () => `LATERAL (SELECT * FROM ${table} z WHERE ${equality('z', earlier)}) ${name}`],
      [
        1,
        () =>
          `(SELECT * FROM ${table} z WHERE ${equality('z', ['z'])} ${random.pick(['', 'LIMIT 2', 'UNION ALL TABLE p'])}) ${name}`,
      ],
      [1, () => `(SELECT k AS id, min(u) AS u, max(id) AS k, n, min(t) AS t FROM ${table} GROUP BY k, n) ${name}`],
      [
        1,
        () =>
          `(SELECT 1 AS id, u, k, 1.0 AS n, 'a' AS t FROM unnest('{1,1}'::int[]) u, (VALUES (1), (1)) v (k)) ${name}`,
      ],
    );
  };
  const query = () => {
    const names = ['a', 'b', 'c'].slice(0, random.pick([2, 2, 3]));
    const joined = names.slice(1).map((name, i) => {
      const [kind, earlier] = [random.pick(['', 'LEFT', 'LEFT', 'FULL']), names.slice(0, i + 1)];
      const on = random.times(0, 2, () => equality(name, earlier)).join(' AND ') || 'TRUE';
      return `${kind} JOIN ${source(name, kind === 'FULL' ? [] : earlier)} ON ${on}`;
    });
    const where = random.times(0, 2, () => equality(random.pick(names), names)).join(' AND ') || 'TRUE';
    return `SELECT a.k, b.t FROM ${source('a', [])} ${joined.join(' ')} WHERE ${where} ${random.pick(['', 'LIMIT 2'])}`;
  };
  return {
    statements: script.map((sql) => ({ sql })),
    texts: random.times(PLANS_PER_SCHEMA, PLANS_PER_SCHEMA, query),
    bind: samplesOfQuery,
  };
}

export const SOURCES = { rules, queries, joins };

/** Calls `check` with each sample of some schemas, and a source of chance. Recursions that may not end are left out. */
export async function forSamples(sources, schemas, check, firstSeed = FIRST_SEED) {
  for (let seed = firstSeed; seed < firstSeed + schemas; seed++) {
    for (const source of sources) {
      const random = new Random(seed);
      const { statements, texts, bind } = source(random);
      await withState(statements, (state) => {
        for (const sql of texts) {
          let samples;
          try {
            samples = bind(state, sql);
          } catch (error) {
            samples = unlessRefused(error);
          }
          // The failure queries of one rule are much alike.
          const chosen = samples.filter((_, i) => i === 0 || random.below(samples.length) < 2);
          for (const sample of chosen) {
            try {
              if (!relationsIn(sample.relation).some(({ kind, all }) => kind === 'recursive' && all))
                check(sample, random);
            } catch (error) {
              if (error instanceof TooManyRows) continue;
              error.message += `\nin ${source.name} of seed ${seed}: ${sql}`;
              throw error;
            }
          }
        }
      });
    }
  }
}
