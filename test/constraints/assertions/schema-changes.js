// Random schema statements, as steps of a transaction. A step's `twinSql` is what a database without the rules needs of
// it, and its `changes` gives what the judges must know of the schema afterwards.
import { COLUMN_LIST } from './columns.js';

const unseen = (sql) => ({ kind: 'schema', sql, twinSql: 'SELECT 1' });
const seen = (sql, changes) => ({ kind: 'schema', sql, changes });
const write = (sql, twinSql) => ({ kind: 'write', sql, twinSql });
const setting = (part, name, value) => (schema) => ({ ...schema, [part]: { ...schema[part], [name]: value } });

/** Creates the thing, or drops it if it is there. A concurrent transaction may have made that knowledge stale. */
function toggle(name, create, drop = `DROP INDEX IF EXISTS ${name}`, make = unseen) {
  const decide = ({ extras }) => ({
    ...make(extras[name] ? drop : create),
    changes: setting('extras', name, !extras[name]),
  });
  return { kind: 'schema', decide };
}

export const viewOf = (table, filter = '') => `SELECT ${COLUMN_LIST} FROM ${table} ${filter}`;

export class SchemaChanges {
  constructor(workload) {
    this.workload = workload;
    this.random = workload.random;
  }

  /** A few steps. Those that change which writes are valid, or what a rule means, are for a transaction that runs `alone`. */
  any(alone, hasRepair) {
    const { random, workload } = this;
    const table = workload.table();
    const alter = `ALTER TABLE ${table}`;
    const own = alone ? 1 : 0;
    // A repair or a trigger that meets a constraint may get further in one order of the rows than in another.
    const constrains = hasRepair || (workload.hasTriggers && table === 'c') ? 0 : own;
    return random.choose(
      [workload.theme === 'totals' ? 36 : 12, () => [this.#index()]],
      [
        3,
        () => [
          toggle(
            `${table}.extra`,
            `${alter} ADD COLUMN IF NOT EXISTS extra INT DEFAULT 1`,
            `${alter} DROP COLUMN IF EXISTS extra`,
          ),
        ],
      ],
      [1, () => [unseen(`REINDEX TABLE ${table}`)]],
      [2, () => [seen(`TRUNCATE ${random.pick(['b', 'c'])}`)]],
      [own, () => this.#renaming(table)],
      [3 * own, () => this.#retyping(table)],
      [2 * own, () => [this.#replacingView(table)]],
      [workload.otherType === 'mood' ? 8 * own : 0, () => this.#labels()],
      [3 * constrains, () => this.#unique(table)],
      [2 * constrains, () => this.#nullability(table)],
      [table === 'a' || workload.theme === 'notValid' ? 0 : 4 * constrains, () => this.#primaryKey(table)],
    );
  }

  /** It is named for its first column, so that the only index on a column comes and goes. */
  #index() {
    const { random } = this;
    const [table, first] = this.workload.indexed();
    const name = `${table}_by_${first.replaceAll(/\W/g, '')}${random.percent(8) ? '_too' : ''}`;
    const rest = random.pick([
      '',
      '',
      '',
      ' DESC',
      ...['v', 'id'].filter((each) => each !== first).map((each) => `, ${each}`),
    ]);
    const partial = random.percent(15) ? ' WHERE v > 1' : '';
    return toggle(name, `CREATE INDEX IF NOT EXISTS ${name} ON ${table} (${first}${rest})${partial}`);
  }

  #renaming(table) {
    const column = this.random.pick(['k', 'v']);
    const update = (name) => `UPDATE ${table} SET ${name} = 1 WHERE id = 2`;
    return [
      unseen(`ALTER TABLE ${table} RENAME COLUMN ${column} TO renamed`),
      ...(this.workload.hasTriggers ? [] : [write(update('renamed'), update(column))]),
      unseen(`ALTER TABLE ${table} RENAME COLUMN renamed TO ${column}`),
    ];
  }

  #retyping(table) {
    const { random, workload } = this;
    const [column, type, using = ''] = random.pick([
      ['v', random.pick(workload.integerTypes)],
      ['v', random.pick(workload.integerTypes), 'USING v % 3'],
      ['n', random.pick(['NUMERIC', 'NUMERIC(6,2)'])],
      ['t', random.pick(workload.textTypes)],
    ]);
    const sql = `ALTER TABLE ${table} ALTER COLUMN ${column} TYPE ${type} ${using}`;
    // A column cannot change its type under a view.
    const view = `${table}_view`;
    return [
      seen(`DROP VIEW ${view}`),
      seen(sql, setting('types', `${table}.${column}`, type)),
      { kind: 'schema', decide: ({ views }) => seen(`CREATE OR REPLACE VIEW ${view} AS ${views[view]}`) },
    ];
  }

  #replacingView(table) {
    const filter = this.random.pick(['', '', 'WHERE v > 0', 'WHERE k IS NOT NULL', 'WHERE id <> 1']);
    // A view's test of a value becomes part of the offence, and the model of old offenders knows only the rule's own tests.
    const onKey = filter && table === 'a' ? 'WHERE id <> 1' : '';
    const query = viewOf(table, this.workload.theme === 'notValid' ? onKey : filter);
    return seen(`CREATE OR REPLACE VIEW ${table}_view AS ${query}`, setting('views', `${table}_view`, query));
  }

  /** No rule names the labels that change places. */
  #labels() {
    const { random } = this;
    if (this.workload.isPortable || random.percent(50)) {
      const place = `${random.pick(['BEFORE', 'AFTER'])} '${random.pick(['low', 'high'])}'`;
      return [seen(`ALTER TYPE mood ADD VALUE IF NOT EXISTS 'new${random.below(9)}' ${place}`)];
    }
    return ["'b' TO 'spare'", "'B' TO 'b'", "'spare' TO 'B'"].map((names) =>
      seen(`ALTER TYPE mood RENAME VALUE ${names}`),
    );
  }

  #withoutDuplicates(table, columns) {
    return write(
      `DELETE FROM ${table} WHERE (${columns}) IN (SELECT ${columns} FROM ${table} GROUP BY ${columns} HAVING COUNT(*) > 1)`,
    );
  }

  #unique(table) {
    const name = `${table}_unique`;
    const columns = this.random.pick(['k', 'k', 'id', 'v', 'k, v', 'n']);
    const partial = this.random.percent(25) ? ' WHERE v > 1' : '';
    return [
      this.#withoutDuplicates(table, columns),
      toggle(name, `CREATE UNIQUE INDEX ${name} ON ${table} (${columns})${partial}`, `DROP INDEX ${name}`, seen),
    ];
  }

  #nullability(table) {
    const column = this.random.pick(['k', 'v']);
    const alter = (action) => seen(`ALTER TABLE ${table} ALTER COLUMN ${column} ${action} NOT NULL`);
    if (this.random.percent(55)) return [alter('DROP')];
    return [write(`DELETE FROM ${table} WHERE ${column} IS NULL`), alter('SET')];
  }

  #primaryKey(table) {
    const rekeying = (sql, changes) => ({ ...seen(sql, changes), changesKeys: true });
    const drop = rekeying(
      `ALTER TABLE ${table} DROP CONSTRAINT IF EXISTS ${table}_pkey`,
      setting('keys', table, undefined),
    );
    if (this.random.percent(40)) return [drop];
    const key = this.random.pick(['id', 'id', 'k, id', 'v, id']);
    return [
      drop,
      write(`DELETE FROM ${table} WHERE ${key.replace(',', ' IS NULL OR')} IS NULL`),
      this.#withoutDuplicates(table, key),
      rekeying(`ALTER TABLE ${table} ADD PRIMARY KEY (${key})`, setting('keys', table, key)),
    ];
  }
}
