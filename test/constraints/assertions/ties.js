// Rules whose result SQL leaves open. The judge's text is the same but for its orders, which leave no ties.
import { COLUMN_LIST, COLUMNS } from './columns.js';

/** Text that differs between the rule and its judge. It does not nest. */
const split = (rule, judge) => `«${rule}¦${judge}»`;
const forJudge = (text) => split('', text);
const sideOf = (text, side) => text.replaceAll(/«(.*?)¦(.*?)»/g, side);

/** True of some of the spellings of equal values. */
const isOdd = (text) => `${text} COLLATE "C" ~ '[AB]|[.]0+\\]?}?$|^-|year|hours|1[.]0,'`;

export class Ties {
  #names = 0;
  /** The one column whose spelling the rule looks at. */
  #spelt;

  constructor(conditions) {
    this.conditions = conditions;
    this.random = conditions.random;
  }

  rule() {
    const { random } = this;
    this.#spelt = random.pick(['n', 'n', 'f', 't', 'x']);
    const query = random.choose(
      [3, () => this.#limited()],
      [3, () => this.#firstMatch()],
      [3, () => this.#distinctOn()],
      [5, () => this.#window()],
      [3, () => this.#collected()],
      [4, () => this.#spelling()],
      [1, () => this.#walk()],
    );
    const text = `NOT EXISTS (${query})`;
    return { condition: sideOf(text, '$1'), judge: sideOf(text, '$2') };
  }

  #named(sql, alias, order) {
    const scope = Object.entries(COLUMNS).map(([column, type]) => ({ sql: `${alias}.${column}`, type }));
    return { sql, order, scope, ...Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, `${alias}.${name}`])) };
  }

  /** `{key of b}` is filled in when the rule is judged, since a table's key may change. */
  #table() {
    const [name, alias] = this.conditions.table().sql.split(' ');
    const order = `{key of ${name[0]}}, ${this.#spelt}::text COLLATE "C"`;
    const numbered = `(SELECT ${COLUMN_LIST}, row_number() OVER (ORDER BY ${order}) AS place FROM ${name})`;
    return this.#named(`${split(name, numbered)} ${alias}`, alias, [`${alias}.place`]);
  }

  /** Has `sql` for a FROM clause, its columns, and the `order` that its rows are taken in. */
  #source() {
    const { random } = this;
    return random.choose(
      [10, () => this.#table()],
      [5, () => this.#join()],
      [1, () => this.#unionAll()],
      [1, () => this.#firstRows()],
    );
  }

  #join() {
    const { random } = this;
    const [left, right] = [this.#table(), this.#table()];
    const kind = random.pick(['', '', '', 'LEFT', 'LEFT', 'RIGHT', 'FULL']);
    const on = `${left[random.pick(['id', 'k'])]} = ${right[random.pick(['id', 'k', 'k', 'v'])]}`;
    return {
      ...Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, random.pick([left, right])[name]])),
      sql: `${left.sql} ${kind} JOIN ${right.sql} ON ${on}`,
      order: [...left.order, ...right.order],
      scope: [...left.scope, ...right.scope],
    };
  }

  #unionAll() {
    const alias = `o${this.#names++}`;
    const branch = (number) => {
      const table = this.#table();
      // A union of two collations has none.
      const columns = COLUMN_LIST.replace(', t,', ', t COLLATE "C" AS t,');
      return `SELECT ${columns}${forJudge(`, ${number} AS branch, place`)} FROM ${table.sql}${this.#filter(table)}`;
    };
    return this.#named(`(${branch(1)} UNION ALL ${branch(2)}) ${alias}`, alias, [`${alias}.branch`, `${alias}.place`]);
  }

  /** The order of a derived table goes before the keys. */
  #firstRows() {
    const alias = `o${this.#names++}`;
    const table = this.#table();
    const column = this.random.pick(['k', 'v']);
    const rows = `SELECT ${COLUMN_LIST}${forJudge(', place')} FROM ${table.sql} ORDER BY ${column}${forJudge(', place')} LIMIT 4`;
    return this.#named(`(${rows}) ${alias}`, alias, [`${alias}.${column}`, `${alias}.place`]);
  }

  #filter({ scope }, ...tests) {
    if (this.random.percent(25)) tests.push(this.conditions.predicate(scope, 0));
    return tests.length > 0 ? ` WHERE ${tests.join(' AND ')}` : '';
  }

  #sortKey(rows) {
    const { random } = this;
    return `${rows[random.pick(['k', 'k', 'v', 'n', 't', 'x'])]}${random.pick(['', '', ' DESC', ' NULLS FIRST'])}`;
  }

  #orderBy(rows, keys = this.random.percent(75) ? [this.#sortKey(rows)] : []) {
    return split(keys.length > 0 ? `ORDER BY ${keys}` : '', `ORDER BY ${[...keys, ...rows.order]}`);
  }

  #integer(rows) {
    return rows[this.random.pick(['v', 'v', 'id', 'k'])];
  }

  #bound() {
    return this.random.pick(['= 1', '= 2', '= 0', '> 2', '> 3', '< 0', '< 1', '= 3']);
  }

  #limit() {
    return `LIMIT ${this.random.pick([1, 1, 2, 3])} OFFSET ${this.random.pick([0, 0, 1, 2])}`;
  }

  #limited() {
    const rows = this.#source();
    const first = `(SELECT ${this.#integer(rows)} AS c0 FROM ${rows.sql}${this.#filter(rows)} ${this.#orderBy(rows)} ${this.#limit()}) chosen`;
    return this.random.pick([
      `SELECT 1 FROM ${first} WHERE c0 ${this.#bound()}`,
      `SELECT 1 FROM ${first} HAVING SUM(c0) ${this.#bound()}`,
      `SELECT 1 FROM ${first} JOIN a ON a.id = c0 WHERE a.v ${this.#bound()}`,
    ]);
  }

  #firstMatch() {
    const { random } = this;
    const [outer, rows] = [this.#table(), this.#source()];
    const link = `${rows.k} ${random.pick(['=', '=', '=', '<', '>='])} ${outer[random.pick(['id', 'k'])]}`;
    const matches = `SELECT ${this.#integer(rows)} AS c0 FROM ${rows.sql}${this.#filter(rows, link)} ${this.#orderBy(rows)}`;
    return random.pick([
      `SELECT 1 FROM ${outer.sql} WHERE (${matches} LIMIT 1) ${random.pick([this.#bound(), `> ${outer.v}`])}`,
      `SELECT 1 FROM ${outer.sql} WHERE ${outer.v} IN (${matches} ${this.#limit()})`,
      `SELECT 1 FROM ${outer.sql}, LATERAL (${matches} ${this.#limit()}) chosen WHERE c0 ${this.#bound()}`,
      `SELECT 1 FROM ${outer.sql} WHERE (ARRAY(${matches}))[2] ${this.#bound()}`,
    ]);
  }

  /** A recursion that goes on from one row in each round, so that only the edges can tie. */
  #walk() {
    const edge = this.#table();
    const step = `SELECT ${edge.id}, ${edge.v}::int, depth + 1 FROM w JOIN ${edge.sql} ON ${edge.k} = w.id WHERE depth < 3`;
    return `WITH RECURSIVE w (id, c0, depth) AS (SELECT ${this.random.pick([1, 2])}, NULL::int, 0 UNION ALL (${step} ${this.#orderBy(edge)} LIMIT 1)) SELECT 1 FROM w WHERE c0 ${this.#bound()}`;
  }

  #distinctOn() {
    const { random } = this;
    const rows = this.#source();
    const key = rows[random.pick(['k', 'k', 't', 'n', 'x'])];
    const order = random.percent(25)
      ? forJudge(`ORDER BY ${[key, ...rows.order]}`)
      : this.#orderBy(rows, [key, ...random.times(0, 1, () => this.#sortKey(rows))]);
    return `SELECT 1 FROM (SELECT DISTINCT ON (${key}) ${this.#integer(rows)} AS c0 FROM ${rows.sql}${this.#filter(rows)} ${order}) chosen WHERE c0 ${this.#bound()}`;
  }

  #window() {
    const { random } = this;
    const rows = this.#source();
    const partition = random.times(0, 1, () => rows[random.pick(['k', 'k', 't'])]);
    const by = (keys) => (keys.length > 0 ? `PARTITION BY ${keys}` : '');
    const value = this.#integer(rows);
    const frame = `ROWS BETWEEN ${random.pick(['UNBOUNDED PRECEDING', '1 PRECEDING', 'CURRENT ROW'])} AND ${random.pick(['CURRENT ROW', '1 FOLLOWING', 'UNBOUNDED FOLLOWING'])}`;
    const over = (call, rest = '') => `${call} OVER (${by(partition)} ${this.#orderBy(rows)} ${rest})`;
    const lastPeer = (key) =>
      split(
        `last_value(${value}) OVER (${by(partition)} ORDER BY ${key})`,
        `last_value(${value}) OVER (${by([...partition, key])} ORDER BY ${rows.order} ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)`,
      );
    const call = random.choose(
      [5, () => over(random.pick(['row_number()', 'row_number()', 'ntile(3)', `first_value(${value})`]))],
      [4, () => over(random.pick([`lag(${value})`, `lead(${value})`, `lag(${value}, 2)`]))],
      [4, () => over(random.pick([`SUM(${value})`, `MAX(${value})`, 'COUNT(*)', `nth_value(${value}, 2)`]), frame)],
      [1, () => lastPeer(rows[random.pick(['k', 'v', 'n'])])],
    );
    const test = random.pick([`w ${this.#bound()} AND c0 ${this.#bound()}`, `w - c0 ${this.#bound()}`]);
    return `SELECT 1 FROM (SELECT ${this.#integer(rows)} AS c0, ${call} AS w FROM ${rows.sql}${this.#filter(rows)}) ranked WHERE ${test}`;
  }

  #collected() {
    const { random } = this;
    const rows = this.#source();
    const [value, order] = [this.#integer(rows), this.#orderBy(rows)];
    const test = random.pick([
      `string_agg(${value}::text, '' ${order}) ~ '${random.pick(['^1.', '[12]0', '21|32', '.[34]$'])}'`,
      `(array_agg(${value} ${order}))[${random.pick([1, 2])}] ${this.#bound()}`,
      `(jsonb_agg(${value} ${order}) ->> 1)::int ${this.#bound()}`,
    ]);
    const grouping = random.percent(80) ? `GROUP BY ${rows[random.pick(['k', 'k', 't', 'id'])]}` : '';
    return `SELECT 1 FROM ${rows.sql}${this.#filter(rows)} ${grouping} HAVING ${test}`;
  }

  /** A group shows its first row's spelling, and MIN and MAX the last among equals. */
  #spelling() {
    const { random } = this;
    const rows = this.#source();
    const value = rows[this.#spelt];
    const from = `FROM ${rows.sql}${this.#filter(rows)}`;
    const first = (order) => `(array_agg(${value}::text ORDER BY ${order}) FILTER (WHERE ${value} IS NOT NULL))[1]`;
    const extreme = ([name, direction]) =>
      split(`${name}(${value})::text`, first([`${value} ${direction}`, ...rows.order.map((key) => `${key} DESC`)]));
    const extremes = [
      ['MIN', 'ASC'],
      ['MAX', 'DESC'],
    ];
    // Without OFFSET 0, PostgreSQL would test the spelling of every row, before DISTINCT ON has chosen one.
    const count = random.pick(['', 'COUNT(*) > 1 AND ']);
    return random.choose(
      [
        3,
        () => `SELECT 1 ${from} GROUP BY ${value} HAVING ${count}${isOdd(split(`${value}::text`, first(rows.order)))}`,
      ],
      [
        2,
        () =>
          `SELECT 1 FROM (SELECT DISTINCT ${forJudge(`ON (${value})`)} ${value} AS c0 ${from} ${forJudge(`ORDER BY ${[value, ...rows.order]} OFFSET 0`)}) chosen WHERE ${isOdd('c0::text')}`,
      ],
      [
        this.#spelt === 'x' ? 0 : 3,
        () => `SELECT 1 ${from} GROUP BY ${rows.k} HAVING ${count}${isOdd(extreme(random.pick(extremes)))}`,
      ],
    );
  }
}
