// Random tables, rules and transactions. Values come from small sets, so that rows meet often.
import { COLUMN_LIST, COLUMNS, TABLES } from './columns.js';
import { Conditions } from './conditions.js';
import { DOMAIN, Failures } from './failures.js';
import { notValidRule } from './old-offenders.js';
import { ENUM, OTHER_TYPES } from './other-types.js';
import { restatedQuery } from './restated.js';
import { SchemaChanges, viewOf } from './schema-changes.js';
import { Ties } from './ties.js';

/** Longer than the part of a summary's key that keeps its order, and longer than any index key. */
const LONG_TEXTS = ['a', 'b', 'B'].map((end) => 'x'.repeat(600) + end).concat('y'.repeat(2500));
const VALUES = {
  id: [0, 1, 2, 3, 4, 5, 6],
  k: [0, 1, 1, 2, 2, 3, null],
  v: [-1, 0, 1, 1, 2, 3, 4, null],
  n: ['0', '1', '1.0', '1.00', '1.5', '2.50', '-1.5', '0.000000000000000000001', null],
  f: [0, -0, 0.1, 0.2, 0.3, 0.1, 0.2, 1, 1e16, -1e16, Infinity, -Infinity, NaN, null, null],
  t: ['a', 'A', 'b', 'B', 'a', 'm', '', null, null, ...LONG_TEXTS],
};
/** PostgreSQL's sums of floats depend on the order of the rows, unless nothing is rounded. */
const EXACT_FLOATS = [0, -0, 0.25, 0.5, 0.25, 1, 2, Infinity, -Infinity, NaN, null, null];
/** For rules that can fail. */
const RISKY_VALUES = { f: [0, 0.5, 1, 2.5, 3e9, 1e308, 1e308, null], t: ['0', '1', '2', '-1', '4', 'a', '', null] };
/** Some overflow in any arithmetic. Others only come near enough for a rule to have to look. */
const LARGE_INTEGERS = [2147483647, -2147483648, 1100000000, 1073741823, -1100000000, 700000000, 46341, 46340, 32768];
const LEVELS = ['SERIALIZABLE', 'REPEATABLE READ', 'READ COMMITTED'];

/** They write only to c, and in ways that give the same result in any order. */
const TRIGGERS = [
  `AFTER INSERT ON b FOR EACH ROW INSERT INTO c (${COLUMN_LIST}) VALUES (NEW.id, NEW.k, NEW.v, NEW.n, NEW.f, NEW.t, NEW.x)`,
  'AFTER DELETE ON b FOR EACH ROW DELETE FROM c WHERE id = OLD.id',
  'AFTER UPDATE ON b FOR EACH ROW UPDATE c SET v = (v % 4 + 1) % 4 WHERE k = OLD.k',
];

/** Whether it is NOT EXISTS (…) and no more. */
function isOneQuery(condition) {
  let depth = 0;
  const parentheses = condition.replaceAll(/'[^']*'|[^()]/g, '');
  const end = [...parentheses].findIndex((each) => (depth += each === '(' ? 1 : -1) === 0);
  return /^NOT EXISTS .*\)$/s.test(condition) && end === parentheses.length - 1;
}

export class Workload {
  #names = 0;
  #values;
  #keys;
  #targets;
  #links = [];
  #ties;
  #failures;
  #schemaChanges;
  #checksEarly;
  #interleaves;
  #fewestRows;

  /** `theme` is the kind of rule to write: 'general', 'restated', 'totals', 'ties', 'failures' or 'notValid'.
   * `isPortable` suits PostgreSQL. `form` is for restated.js.
   */
  constructor(random, theme, isPortable = false, form = 0) {
    Object.assign(this, { random, theme, isPortable, form });
    const portable = (types) => types.filter((type) => !isPortable || !type.includes('NOCASE'));
    this.otherType = random.pick(portable([...Object.keys(OTHER_TYPES), 'mood']));
    this.textTypes = portable(['TEXT', 'TEXT', 'TEXT COLLATE NOCASE']);
    // The judge of failures knows the limits of one type.
    this.integerTypes = theme === 'failures' ? ['INT'] : ['INT', 'BIGINT'];
    this.conditions = new Conditions(random, this.otherType, isPortable);
    this.#ties = new Ties(this.conditions);
    this.#failures = new Failures(this.conditions);
    this.#schemaChanges = new SchemaChanges(this);
    this.#values = { ...VALUES, x: [...OTHER_TYPES[this.otherType], null], ...(isPortable && { f: EXACT_FLOATS }) };
    if (theme === 'failures') {
      const large = random.times(0, 3, () => random.pick(LARGE_INTEGERS));
      Object.assign(this.#values, RISKY_VALUES, { v: [...VALUES.v, ...large] });
    }
    // The twin cannot see the state that an early check is repeated on, which a rule with old offenders compares with.
    this.#checksEarly = theme !== 'notValid' || random.percent(50);
    this.#interleaves = theme !== 'notValid' || !this.#checksEarly;
    // Left to chance, tables run nearly empty and few rows join. That has its own faults, so some episodes allow it.
    this.#fewestRows = theme === 'totals' ? 5 : random.pick([0, 0, 3]);
  }

  /** The statements that create it, and what the judges must know of it. */
  schema() {
    const { random } = this;
    const types = {};
    const keys = { a: 'id', b: random.pick(['id', 'id', 'k, id', undefined]), c: undefined };
    const action = () => random.pick(['CASCADE', 'CASCADE', keys.b === 'k, id' ? 'CASCADE' : 'SET NULL']);
    const ofK = {
      a: random.pick(['', '', 'NOT NULL']),
      b: random.percent(35) ? `REFERENCES a ON DELETE ${action()} ON UPDATE ${action()}` : '',
    };
    const tables = TABLES.map((table) => {
      const columns = Object.entries({
        id: 'INT',
        k: 'INT',
        v: table === 'b' ? random.pick(this.integerTypes) : 'INT',
        n: random.pick(['NUMERIC', 'NUMERIC', 'NUMERIC(6,2)']),
        f: 'FLOAT8',
        t: random.pick(this.textTypes),
        x: this.otherType,
      }).map(([column, type]) => {
        types[`${table}.${column}`] = type;
        return `${column} ${type}${column === 'k' ? ` ${ofK[table] ?? ''}` : ''}`;
      });
      return `CREATE TABLE ${table} (${columns.join(', ')}${keys[table] ? `, PRIMARY KEY (${keys[table]})` : ''})`;
    });
    const views = Object.fromEntries(Object.keys(keys).map((table) => [`${table}_view`, viewOf(table)]));
    const triggers = TRIGGERS.filter(() => random.percent(12)).map((trigger, i) => `CREATE TRIGGER t${i} ${trigger}`);
    this.hasTriggers = triggers.length > 0;
    this.#keys = keys;
    const ofViews = Object.entries(views).map(([name, sql]) => `CREATE VIEW ${name} AS ${sql}`);
    return {
      statements: [ENUM, DOMAIN, ...tables, ...ofViews, ...triggers],
      schema: { types, keys, views, extras: {} },
    };
  }

  #timing() {
    if (!this.#checksEarly) return 'INITIALLY DEFERRED';
    return this.random.pick([
      'INITIALLY DEFERRED',
      'INITIALLY DEFERRED',
      'DEFERRABLE INITIALLY IMMEDIATE',
      'NOT DEFERRABLE',
    ]);
  }

  /** With `sparesNothing`, it is created NOT VALID if it holds, which must make no difference. */
  rule() {
    const { random, theme } = this;
    const make = {
      general: () => ({ condition: this.conditions.condition() }),
      restated: () => ({ condition: `NOT EXISTS (${restatedQuery(this.conditions, this.form)})` }),
      totals: () => ({ condition: `NOT EXISTS (${this.conditions.shapes.totals()})` }),
      ties: () => this.#ties.rule(),
      failures: () => this.#failures.rule(),
      notValid: () => notValidRule(this.conditions, this.#keys),
    }[theme];
    const rule = { name: `rule${this.#names++}`, timing: this.#timing(), ...make() };
    return { ...rule, sparesNothing: !rule.notValid && isOneQuery(rule.condition) && random.percent(12) };
  }

  /** Its steps read the offending row as violation.id and violation.due. */
  correctiveRule() {
    const { random, conditions } = this;
    const timing = random.pick(['INITIALLY DEFERRED', 'DEFERRABLE INITIALLY IMMEDIATE', 'POST COMMIT']);
    const offenders = (table) => {
      const { sql, scope } = conditions.table(table);
      return `SELECT ${scope[0].sql} AS id, 0 AS due FROM ${sql} WHERE ${scope[0].sql} IS NOT NULL AND ${conditions.predicate(scope, 1)}`;
    };
    const total = random.pick(['SUM(b.v)', 'COUNT(b.id)', 'MAX(b.v)', 'COUNT(DISTINCT b.v)']);
    const totals = random.pick([
      `SELECT a.id, ${total} AS due FROM a JOIN b ON b.k = a.id GROUP BY a.id, a.v HAVING ${total} <> a.v`,
      `SELECT a.id, ${total} AS due FROM a LEFT JOIN b ON b.k = a.id GROUP BY a.id HAVING ${total} IS DISTINCT FROM a.v`,
      `SELECT * FROM (SELECT id, v, (SELECT ${total} FROM b WHERE k = a.id) AS due FROM a) x WHERE due > v`,
    ]);
    const table = random.pick(['a', 'c']);
    const note = 'INSERT INTO repaired (id) VALUES (violation.id)';
    const assign = 'UPDATE a SET v = violation.due WHERE id = violation.id';
    const [query, steps] = random.choose(
      [3, () => [offenders(table), [note, `DELETE FROM ${table} WHERE id = violation.id`]]],
      [2, () => [totals, [note, assign]]],
      // This one may change nothing, and so refuse.
      [timing === 'POST COMMIT' ? 0 : 1, () => [offenders('a'), [assign]]],
    );
    return { name: `rule${this.#names++}`, condition: `NOT EXISTS (${query})`, timing, query, steps };
  }

  #value(column) {
    return this.random.pick(this.#values[column]);
  }

  /** Column x takes its value as text. */
  #other(parameter) {
    return `${parameter}::text::${this.otherType.replace(' COLLATE NOCASE', '')}`;
  }

  /** From now on, most statements go to the tables that these rules read, and most indexes to the columns that they join on. */
  aimAt(rules) {
    const text = rules.map(({ condition }) => condition).join();
    const read = ['a', 'b', 'c'].filter((table) => new RegExp(`\\b(${table}(_view)?|d\\d+)\\b(?!')`).test(text));
    this.#targets = read.length > 0 ? read : undefined;
    // An alias starts with the name of its table. Some texts are too long for an index.
    this.#links = [...text.matchAll(/\b([abc])\d+\.(\w+) = ([abc])\d+\.(\w+)/g)]
      .flatMap(([, ...names]) => [names.slice(0, 2), names.slice(2)])
      .filter(([table, column]) => column in COLUMNS && column !== 't' && this.#keys[table] !== column);
  }

  /** The [table, column] for an index to start with. One that a rule joins on takes the place of a hidden index. */
  indexed() {
    const { random } = this;
    if (this.#links.length > 0 && random.percent(80)) return random.pick(this.#links);
    return [this.table(), random.pick(['k', 'k', 'k', 'v', 'n', 'f', 'id', '(k + 1)'])];
  }

  table() {
    return this.random.pick((this.random.percent(92) && this.#targets) || ['a', 'b', 'c']);
  }

  insertion(table) {
    return `INSERT INTO ${table} (${COLUMN_LIST}) VALUES ($1, $2, $3, $4, $5, $6, ${this.#other('$7')})`;
  }

  insert(table = this.table()) {
    const upsert = table === 'a' ? ' ON CONFLICT (id) DO UPDATE SET v = excluded.v, k = excluded.k' : '';
    const params = Object.values(this.#values).map((values) => this.random.pick(values));
    return { kind: 'write', sql: this.insertion(table) + upsert, params };
  }

  /** Inserts for the tables of the rules that have run low. `contents` has the rows of each of TABLES. */
  refills(contents) {
    return (this.#targets ?? []).flatMap((table) => {
      const lacking = Math.max(0, this.#fewestRows - contents[TABLES.indexOf(table)].length);
      return this.random.times(lacking, 2 * lacking, () => this.insert(table));
    });
  }

  write() {
    const { random } = this;
    const table = this.table();
    const by = random.pick(['id', 'id', 'id', 'k']);
    const chosen = (sql, ...params) => ({ sql: `${sql} WHERE ${by} = $1`, params: [this.#value(by), ...params] });
    const column = random.pick(['id', 'k', 'k', 'v', 'v', 'n', 'f', 't']);
    return random.choose(
      [30, () => this.insert(table)],
      [36, () => chosen(`UPDATE ${table} SET ${column} = $2`, this.#value(column))],
      [4, () => chosen(`UPDATE ${table} SET x = ${this.#other('$2')}`, this.#value('x'))],
      [5, () => chosen(`UPDATE ${table} SET k = v % 4, v = k`)],
      [2, () => ({ sql: `UPDATE ${table} SET id = 6 - id` })],
      [2, () => ({ sql: `UPDATE ${table} SET v = (v % 4 + 1) % 4` })],
      [20, () => chosen(`DELETE FROM ${table}`)],
      [1, () => ({ sql: `DELETE FROM ${table}` })],
    );
  }

  /** Writes to many rows, since a write of one seldom meets what a schema statement beside it has built. */
  #sweeps(chance) {
    const { random } = this;
    const sweep = (table) => {
      const change = random.pick([
        'v = (v % 4 + 1) % 4',
        'v = (v % 4 + 1) % 4',
        'v = v / 2, n = n * 0',
        'k = (k + 1) % 4',
      ]);
      return { kind: 'write', sql: `UPDATE ${table} SET ${change}${random.pick(['', '', ' WHERE id < 3'])}` };
    };
    return (this.#targets ?? []).filter(() => random.percent(chance)).map(sweep);
  }

  /** One transaction, or several that are to be interleaved. */
  round(changesSchema, hasRepair) {
    const { random } = this;
    const count = this.#interleaves ? random.pick(changesSchema ? [1, 1, 1, 1, 2, 3] : [1, 1, 1, 2, 2, 3]) : 1;
    // After a schema change, READ COMMITTED may stay on its old snapshot, which the twin would not.
    const levels = changesSchema && count > 1 ? LEVELS.slice(0, 2) : LEVELS;
    const migration = () => [
      ...this.#sweeps(25),
      ...this.#schemaChanges.any(count === 1, hasRepair),
      ...this.#sweeps(80),
    ];
    const choices = [
      [40, () => ({ kind: 'write', ...this.write() })],
      [changesSchema ? 6 : 3, () => ({ kind: 'savepoint' })],
      [changesSchema ? 6 : 3, () => ({ kind: 'rollback' })],
      [this.#checksEarly ? 3 : 0, () => ({ kind: 'timing', deferred: random.percent(50), all: random.percent(60) })],
      [changesSchema ? 28 : 0, migration],
      [changesSchema && count === 1 ? 2 : 0, () => ({ kind: 'create', rule: this.rule() })],
    ];
    const mixed = () => random.times(1, changesSchema ? 7 : random.pick([1, 3, 3, 8]), () => random.choose(...choices));
    // In a long transaction, what one schema statement has spoilt is mostly rolled back, or rebuilt by the next.
    return random.times(count, count, (i) => ({
      level: random.pick(levels),
      steps: changesSchema && i === 0 && random.percent(75) ? migration() : mixed().flat(),
    }));
  }
}
