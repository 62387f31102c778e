// Random tables, rules and transactions. Values come from small sets, so that rows meet often.
import { Conditions } from './conditions.js';
import { OTHER_TYPES, literal } from './other-types.js';

export const TABLES = ['a', 'b', 'c', 'repaired'];
export const COLUMN_LIST = 'id, k, v, n, f, t, x';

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
const LEVELS = ['SERIALIZABLE', 'REPEATABLE READ', 'READ COMMITTED'];

/** They write only to c, and in ways that give the same result in any order. */
const TRIGGERS = [
  `AFTER INSERT ON b FOR EACH ROW INSERT INTO c (${COLUMN_LIST}) VALUES (NEW.id, NEW.k, NEW.v, NEW.n, NEW.f, NEW.t, NEW.x)`,
  'AFTER DELETE ON b FOR EACH ROW DELETE FROM c WHERE id = OLD.id',
  'AFTER UPDATE ON b FOR EACH ROW UPDATE c SET v = (v + 1) % 4 WHERE k = OLD.k',
];

export class Workload {
  #names = 0;

  constructor(random) {
    this.random = random;
    this.otherType = random.pick(Object.keys(OTHER_TYPES));
    this.conditions = new Conditions(random, this.otherType);
  }

  schema() {
    const { random } = this;
    const rest = () =>
      `n ${random.pick(['NUMERIC', 'NUMERIC(6,2)'])}, f FLOAT8, t TEXT ${random.pick(['', '', 'COLLATE NOCASE'])}, x ${this.otherType}`;
    const key = random.pick([', PRIMARY KEY (id)', ', PRIMARY KEY (id)', ', PRIMARY KEY (k, id)', '']);
    const action = () => random.pick(['CASCADE', 'CASCADE', key.includes('k,') ? 'CASCADE' : 'SET NULL']);
    const reference = random.percent(35) ? `REFERENCES a ON DELETE ${action()} ON UPDATE ${action()}` : '';
    return [
      `CREATE TABLE a (id INT PRIMARY KEY, k INT ${random.pick(['', '', 'NOT NULL'])}, v INT, ${rest()})`,
      `CREATE TABLE b (id INT, k INT ${reference}, v ${random.pick(['INT', 'BIGINT'])}, ${rest()}${key})`,
      `CREATE TABLE c (id INT, k INT, v INT, ${rest()})`,
      `CREATE TABLE repaired (id INT, k INT, v INT, ${rest()})`,
      ...TRIGGERS.filter(() => random.percent(15)).map((trigger, i) => `CREATE TRIGGER t${i} ${trigger}`),
    ];
  }

  #timing() {
    return this.random.pick([
      'INITIALLY DEFERRED',
      'INITIALLY DEFERRED',
      'DEFERRABLE INITIALLY IMMEDIATE',
      'NOT DEFERRABLE',
    ]);
  }

  rule() {
    return { name: `rule${this.#names++}`, condition: this.conditions.condition(), timing: this.#timing() };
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

  #other() {
    return literal(this.random.pick([...OTHER_TYPES[this.otherType], null]));
  }

  #value(column) {
    return this.random.pick(VALUES[column]);
  }

  insert(table = this.random.pick(['a', 'b', 'c'])) {
    const sql = `INSERT INTO ${table} (${COLUMN_LIST}) VALUES ($1, $2, $3, $4, $5, $6, ${this.#other()})`;
    const upsert = table === 'a' ? ' ON CONFLICT (id) DO UPDATE SET v = excluded.v, k = excluded.k' : '';
    return { sql: sql + upsert, params: Object.keys(VALUES).map((column) => this.#value(column)) };
  }

  write() {
    const { random } = this;
    const table = random.pick(['a', 'b', 'c']);
    const by = random.pick(['id', 'id', 'id', 'k']);
    const chosen = (sql, ...params) => ({ sql: `${sql} WHERE ${by} = $1`, params: [this.#value(by), ...params] });
    const column = random.pick(['id', 'k', 'k', 'v', 'v', 'n', 'f', 't']);
    return random.choose(
      [30, () => this.insert(table)],
      [36, () => chosen(`UPDATE ${table} SET ${column} = $2`, this.#value(column))],
      [4, () => chosen(`UPDATE ${table} SET x = ${this.#other()}`)],
      [5, () => chosen(`UPDATE ${table} SET k = v % 4, v = k`)],
      [2, () => ({ sql: `UPDATE ${table} SET id = 6 - id` })],
      [2, () => ({ sql: `UPDATE ${table} SET v = (v + 1) % 4` })],
      [20, () => chosen(`DELETE FROM ${table}`)],
      [1, () => ({ sql: `DELETE FROM ${table}` })],
    );
  }

  /** Only TRUNCATE means anything to a database without the rules. */
  #schemaChange(alone) {
    const { random } = this;
    const table = random.pick(['a', 'b', 'c']);
    const name = `extra${this.#names++}`;
    const unseen = (sql) => ({ kind: 'schema', sql, twinSql: 'SELECT 1' });
    return random.choose(
      [3, () => unseen(`CREATE INDEX ${name} ON ${table} (${random.pick(['k', 'v', 'k, v', 'n', 'f DESC'])})`)],
      [3, () => unseen(`ALTER TABLE ${table} ADD COLUMN ${name} INT DEFAULT 1`)],
      [2, () => ({ kind: 'schema', sql: `TRUNCATE ${random.pick(['b', 'c'])}` })],
      [alone ? 3 : 0, () => ({ kind: 'create', rule: this.rule() })],
    );
  }

  /** One transaction, or several that are to be interleaved. */
  round(changesSchema) {
    const { random } = this;
    const count = random.pick([1, 1, 1, 2, 2, 3]);
    // After a schema change, READ COMMITTED may stay on its old snapshot, which the twin would not.
    const levels = changesSchema && count > 1 ? LEVELS.slice(0, 2) : LEVELS;
    const step = () =>
      random.choose(
        [40, () => ({ kind: 'write', ...this.write() })],
        [3, () => ({ kind: 'savepoint' })],
        [3, () => ({ kind: 'rollback' })],
        [3, () => ({ kind: 'timing', deferred: random.percent(50), all: random.percent(60) })],
        [changesSchema ? 15 : 0, () => this.#schemaChange(count === 1)],
      );
    return random.times(count, count, () => ({
      level: random.pick(levels),
      steps: random.times(1, changesSchema ? 6 : random.pick([1, 3, 3, 8]), step),
    }));
  }
}
