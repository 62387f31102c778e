// Rules of the kinds that have a mechanism of their own, which the general grammar would seldom write by chance.
// Each gives a query whose column c0 is an integer, and whose rows do not depend on the plan.
const ORDERINGS = ['<', '<=', '>', '>='];

export class Shapes {
  constructor(conditions) {
    this.conditions = conditions;
    this.random = conditions.random;
  }

  any() {
    const kinds = [
      'containers',
      'groupedPairs',
      'pairs',
      'runningTotal',
      'nearest',
      'threshold',
      'joinTotal',
      'groupedJoin',
      'window',
      'window',
      'recursion',
      'recursion',
      'rounds',
      'spelling',
      'operandSubquery',
      'otherEquality',
      'paddedKeys',
    ];
    return this[this.random.pick(kinds)]();
  }

  get #otherCollation() {
    return this.conditions.isPortable ? '' : 'COLLATE NOCASE';
  }

  #table(name) {
    const table = this.conditions.table(name);
    if (this.random.percent(15)) {
      const [stored, alias] = table.sql.split(' ');
      const text = this.random.pick(['t', `t ${this.#otherCollation}`, 't::bpchar']);
      table.sql = `(SELECT id, ${this.random.pick(['k', 'COALESCE(k, 0)'])} AS k, v * 2 AS v, n, f, ${text} AS t, x FROM ${stored}) ${alias}`;
    }
    return { ...table, ...Object.fromEntries(table.scope.map(({ sql }) => [sql.split('.')[1], sql])) };
  }

  #twoTables() {
    const name = this.random.pick(['a', 'b', 'c']);
    return [this.#table(name), this.#table(this.random.percent(70) ? name : undefined)];
  }

  #sameGroup(one, other) {
    const { random } = this;
    const column = random.pick(['k', 'k', 'k', 't', 'x']);
    const tests = random.percent(70)
      ? [`${one[column]} ${random.pick(['=', '=', '=', 'IS NOT DISTINCT FROM'])} ${other[column]}`]
      : [];
    return [...tests, ...(random.percent(20) ? [this.conditions.predicate(one.scope, 0)] : [])];
  }

  #limit() {
    return `${this.random.pick([...ORDERINGS, '>', '>', '=', '<>'])} ${this.random.pick([-1, 0, 2, 3, 4, 6, 9])}`;
  }

  #ordered(one, other) {
    const { random } = this;
    const column = random.pick(['v', 'v', 'id', 'id', 'n', 'f', 't', 'x']);
    const operator = random.pick(ORDERINGS);
    if (random.percent(80)) return { column, operator, test: `${one[column]} ${operator} ${other[column]}` };
    return { column, operator, test: `(${one[column]}, ${one.id}) ${operator} (${other[column]}, ${other.id})` };
  }

  pairs() {
    const { random } = this;
    const [a, b] = this.#twoTables();
    const day = (value) => `DATE '2020-01-01' + ${value}::int`;
    const test = random.choose(
      [3, () => `${a.id} < ${b.v} AND ${b.id} ${random.pick(['<', '<='])} ${a.v}`],
      [1, () => `NOT (${a.v} <= ${b.id} OR ${b.v} <= ${a.id})`],
      [2, () => `(${b.v} IS NULL OR ${a.n} < ${b.v}) AND (${a.v} IS NULL OR ${b.n} < ${a.v})`],
      [1, () => `${a.n} < COALESCE(${b.v}, 9) AND ${b.n} < COALESCE(${a.v}, ${b.id})`],
      [2, () => `(${day(a.id)}, ${day(a.v)}) OVERLAPS (${day(b.id)}, ${day(b.v)})`],
      [2, () => `${a.v} ${random.pick(['-', '+', '*'])} ${b.n} ${this.#limit()} AND ${this.#ordered(a, b).test}`],
      [1, () => `${a.n} / (${b.v} + 3) ${this.#limit()}`],
      [2, () => ((column) => `${a[column]} <> ${b[column]}`)(random.pick(['v', 'n', 't', 'f', 'x']))],
      [2, () => `${this.#ordered(a, b).test} AND ${this.#ordered(b, a).test}`],
      [1, () => `${a.v} BETWEEN ${b.id} AND ${b.v}`],
    );
    const tests = [
      ...this.#sameGroup(b, a),
      ...random.times(0, 1, () => `${a.id} ${random.pick(['<>', '<'])} ${b.id}`),
      test,
    ].join(' AND ');
    if (random.percent(60)) return `SELECT ${a.id} AS c0 FROM ${a.sql}, ${b.sql} WHERE ${tests}`;
    return `SELECT ${a.id} AS c0 FROM ${a.sql} WHERE ${random.pick(['', 'NOT'])} EXISTS (SELECT 1 FROM ${b.sql} WHERE ${tests})`;
  }

  #total(table) {
    const { v, n, f } = table;
    return this.random.pick([
      `SUM(${v})`,
      `SUM(${v})`,
      `SUM(${n})`,
      `SUM(${f})`,
      'COUNT(*)',
      `COUNT(${v})`,
      `AVG(${n})`,
      `MIN(${v})`,
      `MAX(${n})`,
    ]);
  }

  runningTotal() {
    const { random } = this;
    const [t, u] = this.#twoTables();
    const range = random.choose(
      [6, () => this.#ordered(u, t).test],
      [1, () => `${u.id} BETWEEN ${t.id} - 2 AND ${t.id}`],
      [1, () => `${u.id} <= ${t.id} AND ${t.id} < ${u.v} + 2`],
      [1, () => `${u.id} <> ${t.id}`],
    );
    const total = `(SELECT ${this.#total(u)} FROM ${u.sql} WHERE ${[...this.#sameGroup(u, t), range].join(' AND ')})`;
    const value = random.pick([total, total, `COALESCE(${total}, 0)`, `${total} - ${t.v}`]);
    return `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${value} ${random.percent(80) ? this.#limit() : `${random.pick(ORDERINGS)} ${t.v}`}`;
  }

  nearest() {
    const { random } = this;
    const [t, u] = this.#twoTables();
    const { column, operator, test } = this.#ordered(u, t);
    const rows = `FROM ${u.sql} WHERE ${[...this.#sameGroup(u, t), test].join(' AND ')}`;
    if (random.percent(30))
      return `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${t.v} ${this.#limit()} AND ${random.pick(['', 'NOT'])} EXISTS (SELECT 1 ${rows})`;
    const direction = (operator[0] === '<') === random.percent(90) ? 'DESC' : '';
    const next = `SELECT ${u.v} ${rows} ORDER BY ${u[column]} ${direction}, ${u.v} ${direction} LIMIT 1 OFFSET ${random.pick([0, 0, 1])}`;
    return `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${t.v} - COALESCE((${next}), ${random.pick(['0', 'NULL'])}) ${this.#limit()}`;
  }

  threshold() {
    const { random } = this;
    const [t, u] = this.#twoTables();
    const whole = `(SELECT ${this.#total(u)} FROM ${u.sql}${random.percent(70) ? ` WHERE ${u.k} = ${t.k}` : ''})`;
    return random.choose(
      [
        2,
        () =>
          `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${random.pick([`${t.v} * 2 > 3 +`, `${t.n} - 2 >`, `${t.v} + 3 <`])} ${whole}`,
      ],
      [1, () => `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${t.v} - ${whole} ${this.#limit()}`],
      [
        2,
        () =>
          `SELECT ${t.k} AS c0 FROM ${t.sql} GROUP BY ${t.k}, ${t[random.pick(['id', 't', 'x'])]} HAVING ${this.#total(t)} - 2 > ${whole}`,
      ],
      [
        1,
        () =>
          `SELECT 1 AS c0 FROM (SELECT ${this.#total(t)} AS total FROM ${t.sql} GROUP BY ${t.k}) totals HAVING ${random.pick(['MAX(total) - MIN(total)', 'AVG(total)', 'COUNT(*)'])} ${this.#limit()}`,
      ],
    );
  }

  joinTotal() {
    const { random } = this;
    const [owner, parent, child] = [this.#table('a'), this.#table(), this.#table()];
    const total = random.pick([
      `SUM(${child.v} * ${parent.v})`,
      `SUM(${child.n})`,
      `MAX(${child.v} + ${parent.v})`,
      `COUNT(DISTINCT ${child.v})`,
      `bool_or(${child.v} > ${parent.v})::int`,
    ]);
    const on = [`${child.k} = ${parent.id}`, ...random.times(0, 1, () => `${child.v} = ${parent.v}`)].join(' AND ');
    const tests = [
      `${parent.k} = ${owner.id}`,
      ...random.times(0, 2, () => this.conditions.predicate(random.pick([parent, child]).scope, 0)),
    ];
    return `SELECT ${owner.id} AS c0 FROM ${owner.sql} WHERE ${owner.v} ${random.pick(ORDERINGS)} (SELECT ${total} FROM ${parent.sql} ${random.pick(['', 'LEFT'])} JOIN ${child.sql} ON ${on} WHERE ${tests.join(' AND ')})`;
  }

  /** Totals that are kept from one transaction to the next, most of them over several tables. */
  totals() {
    return this[
      this.random.pick(['groupedJoin', 'groupedJoin', 'groupedJoin', 'joinTotal', 'threshold', 'runningTotal'])
    ]();
  }

  /** The sum of price times quantity for each customer. */
  groupedJoin() {
    const { random } = this;
    const [line, product, group] = [this.#table(random.pick(['b', 'c', 'c'])), this.#table('a'), this.#table()];
    const third = random.percent(20) ? ` JOIN ${group.sql} ON ${group.id} = ${product.k}` : '';
    const join = `${line.sql} ${random.pick(['', '', '', 'LEFT'])} JOIN ${product.sql} ON ${product.id} = ${line.k}${third}`;
    const amount = `${line.v} ${random.pick(['*', '*', '+'])} ${random.pick([product.v, product.v, product.n])}`;
    const total = `${random.pick(['SUM', 'SUM', 'SUM', 'MAX', 'AVG'])}(${amount})`;
    const key = random.pick([line.id, line.id, line.t, product.k, third ? group.v : line.id]);
    const filter = random.percent(20)
      ? `WHERE ${this.conditions.predicate(random.pick([line, product]).scope, 0)}`
      : '';
    return `SELECT 1 AS c0 FROM ${join} ${filter} ${random.percent(85) ? `GROUP BY ${key}` : ''} HAVING ${total} ${this.#limit()}`;
  }

  window() {
    const { random } = this;
    const seesTies = random.percent(50);
    const t = this.#table(seesTies ? 'a' : undefined);
    const edges = seesTies
      ? ['UNBOUNDED PRECEDING', '2 PRECEDING', '1 PRECEDING', 'CURRENT ROW', '1 FOLLOWING', 'UNBOUNDED FOLLOWING']
      : ['UNBOUNDED PRECEDING', 'CURRENT ROW', 'UNBOUNDED FOLLOWING'];
    const start = random.below(edges.length - 1);
    const end = Math.max(start + random.below(edges.length - start), 1);
    const isByValue = seesTies && random.percent(20);
    const unit = isByValue ? 'RANGE' : seesTies ? 'ROWS' : random.pick(['RANGE', 'GROUPS']);
    const frame = random.percent(50)
      ? ''
      : `${unit} BETWEEN ${edges[start]} AND ${edges[end]} ${random.percent(10) ? 'EXCLUDE CURRENT ROW' : ''}`;
    const byPlace = [
      'row_number()',
      `lag(${t.v})`,
      `lead(${t.v}, 2, 0)`,
      `lag(${t.v}, 1, 1)`,
      `first_value(${t.v})`,
      `last_value(${t.v})`,
      `nth_value(${t.v}, 2)`,
      'ntile(3)',
    ];
    const call = random.percent(50) ? this.#total(t) : random.pick(seesTies ? byPlace : ['rank()', 'dense_rank()']);
    const key = `${t[random.pick(['v', 'id', 'n', 't', 'x'])]} ${random.pick(['', '', 'DESC', 'NULLS FIRST'])}`;
    const order = isByValue ? `${t.id} ${random.pick(['', 'DESC'])}` : seesTies ? `${key}, ${t.id}` : key;
    const partition = random.pick([
      `PARTITION BY ${t.k}`,
      `PARTITION BY ${t.k}`,
      `PARTITION BY ${t.t}`,
      `PARTITION BY ${t.id} % 2`,
      '',
    ]);
    const filter = random.percent(20) ? `WHERE ${this.conditions.predicate(t.scope, 0)}` : '';
    return `SELECT id AS c0 FROM (SELECT ${t.id}, ${t.v}, ${call} OVER (${partition} ORDER BY ${order} ${frame}) AS w FROM ${t.sql} ${filter}) ranked WHERE ${random.pick(['w', 'w', 'w - v'])} ${this.#limit()}`;
  }

  recursion() {
    const { random } = this;
    const [start, edge] = this.#twoTables();
    const filter = random.percent(25) ? ` AND ${this.conditions.predicate(edge.scope, 0)}` : '';
    const walk = (columns, first, union, step, on) =>
      `WITH RECURSIVE w (${columns}) AS (${first} ${union} SELECT ${step} FROM w JOIN ${edge.sql} ON ${on}${filter})`;
    const up = (first) => walk('origin, above', first, 'UNION', `w.origin, ${edge.k}`, `${edge.id} = w.above`);
    const ancestors = up(`SELECT ${start.id}, ${start.k} FROM ${start.sql}`);
    const down = walk(
      'id, depth',
      `SELECT ${start.id}, 1 FROM ${start.sql} WHERE ${start.k} ${random.pick(['IS NULL', '= 0'])}`,
      random.pick(['UNION', 'UNION ALL']),
      ...random.pick([
        [`${edge.id}, depth + 1`, `${edge.k} = w.id AND depth < 4`],
        [`${edge.id}, depth + ${edge.v}::int`, `${edge.k} = w.id AND depth < 4 AND ${edge.v} > 0`],
      ]),
    );
    return random.choose(
      [
        3,
        () =>
          `${ancestors} SELECT origin AS c0 FROM w WHERE ${random.pick(['origin = above', 'origin = above', 'origin + 1 < above', 'above IS NULL AND origin > 4'])}`,
      ],
      [
        2,
        () =>
          `${ancestors} SELECT origin AS c0 FROM w GROUP BY origin HAVING ${random.pick(['COUNT(*)', 'SUM(above)'])} ${this.#limit()}`,
      ],
      [3, () => `${down} SELECT id AS c0 FROM w WHERE depth > ${random.pick([1, 2, 3])}`],
      [1, () => `${down} SELECT id AS c0 FROM a WHERE v > 2 AND NOT EXISTS (SELECT 1 FROM w WHERE w.id = a.id)`],
      [
        2,
        () =>
          `SELECT ${start.id} AS c0 FROM ${start.sql} WHERE ${random.pick(['', '', 'NOT'])} EXISTS (${up(`SELECT ${start.id}, ${start.k}`)} SELECT 1 FROM w WHERE above = ${start[random.pick(['id', 'v'])]})`,
      ],
    );
  }

  /** A recursion whose step has a window or a LIMIT, so that what it makes of a row depends on the rest of its round. */
  rounds() {
    const { random } = this;
    const [start, edge] = this.#twoTables();
    const step = (value) =>
      `SELECT ${edge.id}, (${value})::int, depth + 1 FROM w ${random.pick(['', '', '', 'LEFT'])} JOIN ${edge.sql} ON ${edge.k} = w.id WHERE depth < 3`;
    const call = random.pick(['COUNT(*)', `SUM(${edge.v})`, 'MAX(w.total)', 'rank()', 'dense_rank()']);
    const window = `${call} OVER (${random.pick(['', 'PARTITION BY w.id'])} ${random.pick(['', `ORDER BY ${edge.v}`])})`;
    const order = random.pick(['1, 2', '2, 1', '2 DESC, 1']);
    const first = (value) =>
      `(${step(value)} ORDER BY ${order} LIMIT ${random.pick([1, 2])} OFFSET ${random.pick([0, 0, 1])})`;
    const next = random.choose(
      [3, () => step(random.pick([window, `w.total + ${window}`]))],
      [3, () => first(`w.total + ${edge.v}`)],
      [1, () => first(window)],
      [1, () => `SELECT * FROM (${step(window)}) ranked (id, total, depth) WHERE total < 3`],
    );
    const roots = `SELECT ${start.id}, ${start.v}::int, 1 FROM ${start.sql} WHERE ${random.pick([`${start.k} IS NULL`, `${start.id} < 3`])}`;
    const test = random.pick([
      'WHERE depth > 1 AND total',
      'GROUP BY id HAVING SUM(total)',
      'GROUP BY id HAVING COUNT(*)',
    ]);
    return `WITH RECURSIVE w (id, total, depth) AS (${roots} ${random.pick(['UNION', 'UNION ALL'])} ${next}) SELECT id AS c0 FROM w ${test} ${this.#limit()}`;
  }

  /** A subquery as the operand of a test that reads it more than once, so that the binder gives it a slot. */
  operandSubquery() {
    const { random } = this;
    const [t, lookup, u] = [this.#table(), this.#table('a'), this.#table()];
    const column = (table) => table[random.pick(['id', 'k', 'v'])];
    const operand = `(SELECT ${column(lookup)} FROM ${lookup.sql} WHERE ${lookup.id} = ${column(t)})`;
    const list = `SELECT ${column(u)} FROM ${u.sql}${random.percent(80) ? ` WHERE ${column(u)} = ${column(t)}` : ''}`;
    const test = random.pick(['IN', 'NOT IN', 'NOT IN', '<> ALL', '= ALL', '> ALL', '<= ANY']);
    return `SELECT ${t.id} AS c0 FROM ${t.sql} WHERE ${operand} ${test} (${list})`;
  }

  /** Looks at the exact text of a value that stands for one row. */
  spelling() {
    const { random } = this;
    const t = this.#table();
    const column = random.pick(['t', 'n', 'f', 'x']);
    const isOdd = (value) => `${value}::text ~ '[AB]|0$|^-|year|hours| $'`;
    if (column !== 'x' && random.percent(50)) {
      return `SELECT ${t.k} AS c0 FROM ${t.sql} GROUP BY ${t.k} HAVING COUNT(${t[column]}) = 1 AND ${isOdd(`${random.pick(['MIN', 'MAX'])}(${t[column]})`)}`;
    }
    return `SELECT 1 AS c0 FROM ${t.sql} GROUP BY ${t[column]} HAVING COUNT(*) = 1 AND ${isOdd(t[column])}`;
  }

  /** One value is grouped or ordered under two equalities. */
  otherEquality() {
    const { random } = this;
    const [t, u] = this.#twoTables();
    const wrap = random.pick(['', 'trim']);
    const text = (table) =>
      `${wrap}(${table.t})${random.pick([' COLLATE "C"', ` ${this.#otherCollation}`, '::bpchar', ''])}`;
    const call = random.pick(['COUNT(*) OVER (PARTITION', `SUM(${t.v}) OVER (PARTITION`, 'rank() OVER (ORDER']);
    const windowed = () => `${call} BY ${text(t)})`;
    const counted = () =>
      `(SELECT ${random.pick(['COUNT(*)', `COUNT(DISTINCT ${text(u)})`])} FROM ${u.sql} WHERE ${text(u)} ${random.pick(['=', '<='])} ${t.t}::varchar(600))`;
    const measure = random.pick([windowed, windowed, counted]);
    return `SELECT id AS c0 FROM (SELECT ${t.id}, ${measure()} AS p, ${measure()} AS q FROM ${t.sql}) m WHERE p ${random.pick(['>', '<', '<>'])} q`;
  }

  /** Both sides of a full join may have an unmatched row whose key is NULL. The sum of places does not depend on ties. */
  paddedKeys() {
    const side = (t, name) => `(SELECT ${t.k} AS k, COUNT(*) AS n FROM ${t.sql} GROUP BY 1) ${name}`;
    const [left, right] = [side(this.#table(), 'l'), side(this.#table(), 'r')];
    return `SELECT 1 AS c0 FROM (SELECT k, row_number() OVER (PARTITION BY k) AS place FROM ${left} FULL JOIN ${right} USING (k)) p GROUP BY k HAVING SUM(place) = 3`;
  }

  /** A self-join that is grouped by the rows of one side. */
  groupedPairs() {
    const [one, other] = this.#twoTables();
    const on = [...this.#sameGroup(one, other), this.#ordered(other, one).test].join(' AND ');
    const total = this.random.pick([`SUM(${other.v})`, 'COUNT(*)', `MAX(${other.v})`]);
    return `SELECT ${one.id} AS c0 FROM ${one.sql} JOIN ${other.sql} ON ${on} GROUP BY ${one.id} HAVING ${total} ${this.#limit()}`;
  }

  /** Arrays, ranges, rows and the queries that build or expand them. */
  containers() {
    const { random } = this;
    const [one, other] = this.#twoTables();
    const span = ({ k, v }) =>
      `int8range(LEAST(${k}, ${v}), ${random.pick([`GREATEST(${k}, ${v})`, `GREATEST(${k}, ${v}) + 1`, 'NULL'])})`;
    const pairs = (test) =>
      `SELECT 1 AS c0 FROM ${one.sql}, ${other.sql} WHERE ${[`${one.id} <> ${other.id}`, ...this.#sameGroup(one, other), test].join(' AND ')}`;
    return random.pick([
      () => pairs(`${span(one)} && ${span(other)}`),
      () => pairs(`GREATEST(${one.k}, ${other.k}) < LEAST(${one.v}, ${other.v})`),
      () => pairs(`${one.v} = ANY (ARRAY[${other.k}] || ${other.v})`),
      () => pairs(`ARRAY[ROW(${one.k}, ${one.n})] = ARRAY[ROW(${other.k}, ${other.n})]`),
      () =>
        `SELECT 1 AS c0 FROM ${one.sql}, unnest(ARRAY[${one.k}, ${one.v}]) u WHERE u NOT IN (SELECT ${other.id} FROM ${other.sql})`,
      () =>
        `SELECT 1 AS c0 FROM ${one.sql} GROUP BY ROLLUP (${one.k}, ${one.x}) HAVING SUM(${one.v}) - GROUPING(${one.k}) ${this.#limit()}`,
      () =>
        `SELECT 1 AS c0 FROM ${one.sql} GROUP BY ${one.k} HAVING array_agg(${one.v}) @> ARRAY[${one.k}] OR percentile_disc(0.5) WITHIN GROUP (ORDER BY ${one.v}) > 3`,
      () =>
        `SELECT 1 AS c0 FROM ${one.sql} WHERE cardinality(ARRAY(SELECT ${other.v} FROM ${other.sql} WHERE ${other.k} = ${one.k})) ${this.#limit()}`,
    ])();
  }
}
