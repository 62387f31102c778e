// Rules with expressions that can fail. Each piece is written three times:
//   sql    as the rule has it
//   safe   the same value by a way that cannot fail, which may be anything once a failure is reached
//   fails  a condition that cannot fail either, and is true if a failure is reached
// So the judge needs no opinion on what a plan evaluates. All values are integers, held as BIGINT in `safe`.
const NEVER = 'FALSE';
const OPERATORS = ['=', '<>', '<', '<=', '>', '>=', '>', '>'];

export const DOMAIN = 'CREATE DOMAIN small AS INT CHECK (VALUE < 4)';

const sure = (sql) => ({ sql, safe: sql, fails: NEVER });
const when = (guard, fails) => (fails === NEVER ? NEVER : `(${guard} AND ${fails})`);
const among = (rows, fails) => (fails === NEVER ? NEVER : `EXISTS (SELECT 1 ${rows} AND ${fails})`);
const inAnyRow = (fails) => (fails === NEVER ? NEVER : `bool_or(${fails})`);

function either(...conditions) {
  const possible = conditions.filter((each) => each !== NEVER);
  return possible.length > 0 ? `(${possible.join(' OR ')})` : NEVER;
}

/** An INT, given the same computation in BIGINT. The remainder keeps the product of two of them within a BIGINT. */
function integer(sql, wide, ...fails) {
  return {
    sql,
    safe: `(${wide} % 3000000000)`,
    fails: either(...fails, `${wide} NOT BETWEEN -2147483648 AND 2147483647`),
  };
}

function arithmetic(a, operator, b) {
  const divides = operator === '/' || operator === '%';
  return integer(
    `(${a.sql} ${operator} ${b.sql})`,
    `(${a.safe}::bigint ${operator} ${divides ? `NULLIF(${b.safe}, 0)` : b.safe})`,
    a.fails,
    b.fails,
    divides ? `(${b.safe} = 0 AND ${a.safe} IS NOT NULL)` : NEVER,
  );
}

function compared(a, operator, b) {
  return {
    sql: `${a.sql} ${operator} ${b.sql}`,
    safe: `(${a.safe} ${operator} ${b.safe})`,
    fails: either(a.fails, b.fails),
  };
}

/** `truth` is the outcome that matters, if only one does: a WHERE clause stops at NULL as it does at FALSE. */
function connected(a, word, b, truth) {
  const goesOn = word === 'AND' ? (truth === true ? 'TRUE' : 'NOT FALSE') : truth === false ? 'FALSE' : 'NOT TRUE';
  return {
    sql: `(${a.sql} ${word} ${b.sql})`,
    safe: `(${a.safe} ${word} ${b.safe})`,
    fails: either(a.fails, when(`(${a.safe}) IS ${goesOn}`, b.fails)),
  };
}

const selected = (values) => values.map(({ sql }, i) => `${sql} AS c${i}`).join(', ');
const safelySelected = (values) => values.map(({ safe, fails }, i) => `${safe} AS c${i}, ${fails} AS e${i}`).join(', ');

/** A derived table's column fails where it is read. */
function columnsOf(alias, values) {
  return values.map(({ fails }, i) => ({
    ...sure(`${alias}.c${i}`),
    fails: fails === NEVER ? NEVER : `${alias}.e${i}`,
  }));
}

export class Failures {
  #names = 0;

  constructor(conditions) {
    this.conditions = conditions;
    this.random = conditions.random;
  }

  rule() {
    for (;;) {
      const { sql, safe, fails } = this.#condition();
      if (fails !== NEVER && sql.length < 600 && fails.length < 4000)
        return { condition: sql, judge: `${safe} AND ${fails} IS NOT TRUE` };
    }
  }

  #condition() {
    const { random } = this;
    const none = () => {
      const block = this.#block([], random.pick([0, 1, 1, 1, 2]));
      const reported = random.percent(40) ? this.#risky(block.scope, random.pick([0, 0, 1])).sql : '1';
      return {
        sql: `NOT EXISTS (SELECT ${reported} ${block.sql})`,
        safe: `NOT EXISTS (SELECT 1 ${block.safe})`,
        fails: block.fails,
      };
    };
    return random.choose(
      [16, none],
      [2, () => connected(none(), random.pick(['AND', 'OR']), none(), false)],
      [2, () => compared(this.#totalOf([]), random.pick(['<', '<>']), this.#constant())],
    );
  }

  #constant() {
    return sure(this.random.pick(['0', '1', '2', '3', '4', '6', '9']));
  }

  #value(scope, depth) {
    return this.random.percent(55) ? this.random.pick(scope) : this.#risky(scope, depth);
  }

  #risky(scope, depth) {
    const { random } = this;
    const a = random.percent(80) ? random.pick(scope) : this.#risky(scope, depth);
    const b = random.pick(scope);
    const checked = (type, test) => ({
      sql: `${a.sql}::${type}::int`,
      safe: a.safe,
      fails: either(a.fails, `${a.safe} ${test}`),
    });
    const stored = scope.find(({ row }) => row)?.row;
    return random.choose(
      [4, () => arithmetic(random.pick([a, sure('6')]), random.pick(['/', '/', '%']), b)],
      [4, () => arithmetic(a, random.pick(['+', '-', '*']), b)],
      [3, () => arithmetic(a, random.pick(['+', '-', '*']), sure(random.pick(['1', '2', '2147483644', '600000000'])))],
      [1, () => integer(`abs(${a.sql})`, `abs(${a.safe}::bigint)`, a.fails)],
      [1, () => checked('smallint', 'NOT BETWEEN -32768 AND 32767')],
      [1, () => checked('numeric(3, 2)', 'NOT BETWEEN -9 AND 9')],
      [1, () => checked('small', '>= 4')],
      [stored ? 2 : 0, () => this.#converted(stored)],
      [3, () => this.#choice(scope, depth)],
      [
        1,
        () => {
          const other = this.#risky(scope, depth);
          return {
            sql: `COALESCE(${a.sql}, ${other.sql})`,
            safe: `COALESCE(${a.safe}, ${other.safe})`,
            fails: either(a.fails, when(`${a.safe} IS NULL`, other.fails)),
          };
        },
      ],
      [depth > 0 ? 4 : 0, () => this.#lookup(scope)],
      [depth > 0 ? 5 : 0, () => this.#totalOf(scope)],
    );
  }

  #converted(row) {
    const [column, fits] = this.random.pick([
      [`${row}.t`, `${row}.t COLLATE "C" ~ '^-?[0-9]{1,9}$'`],
      [`${row}.f`, `${row}.f < 2e9`],
    ]);
    return { sql: `${column}::int`, safe: `(CASE WHEN ${fits} THEN ${column}::int END)`, fails: `(NOT ${fits})` };
  }

  #choice(scope, depth) {
    const [test, yes, no] = [this.#guard(scope), this.#risky(scope, depth), this.#value(scope, 0)];
    return {
      sql: `(CASE WHEN ${test.sql} THEN ${yes.sql} ELSE ${no.sql} END)`,
      safe: `(CASE WHEN ${test.safe} THEN ${yes.safe} ELSE ${no.safe} END)`,
      fails: either(test.fails, when(test.safe, yes.fails), when(`${test.safe} IS NOT TRUE`, no.fails)),
    };
  }

  /** A scalar subquery, which may have two rows. */
  #lookup(outer) {
    const block = this.#block(outer, 0);
    const { sql, safe, fails } = this.#value(block.scope, 0);
    return {
      sql: `(SELECT ${sql} ${block.sql})`,
      safe: `(SELECT MIN(${safe}) ${block.safe})`,
      fails: either(block.fails, among(block.safe, fails), `(SELECT COUNT(*) > 1 ${block.safe})`),
    };
  }

  #totalOf(outer) {
    const block = this.#block(outer, this.random.pick([0, 0, 0, 1]));
    const { sql, safe, fails } = this.#aggregate(block.scope);
    return {
      sql: `(SELECT ${sql} ${block.sql})`,
      safe: `(SELECT ${safe} ${block.safe})`,
      fails: either(block.fails, fails === NEVER ? NEVER : `(SELECT ${fails} ${block.safe})`),
    };
  }

  #aggregate(scope) {
    const { random } = this;
    const stored = scope.find(({ row }) => row)?.row;
    // No float is negative, and only the greatest can add up to an overflow, so their order does not matter.
    if (stored && random.percent(12)) {
      return {
        sql: `(SUM(${stored}.f) > 2)::int`,
        safe: `(SUM(${stored}.f / 1024) * 0.5 > 1 / 1024.0)::int`,
        fails: `(COUNT(*) FILTER (WHERE ${stored}.f > 1e307) > 1)`,
      };
    }
    const value = this.#value(scope, 0);
    const filter = random.percent(25) ? this.#test(scope, 0, true) : undefined;
    const call = random.pick(['SUM(', 'SUM(', 'SUM(', 'SUM(DISTINCT ', 'MIN(', 'MAX(', 'COUNT(']);
    const text = (form) => `${call}${value[form]})${filter ? ` FILTER (WHERE ${filter[form]})` : ''}`;
    const fails = inAnyRow(filter ? either(filter.fails, when(filter.safe, value.fails)) : value.fails);
    return integer(`(${text('sql')})::int`, `(${text('safe')})::bigint`, fails);
  }

  /** A test of the sort that keeps a failure away. */
  #guard(scope) {
    const [operator, bound] = this.random.pick(['<> 0', '<> 0', '> 0', '> 1', '< 4', '< 3', '= 1']).split(' ');
    return compared(this.random.pick(scope), operator, sure(bound));
  }

  #test(scope, depth, truth) {
    const { random } = this;
    const again = () => this.#test(scope, depth, truth);
    const right = () => (random.percent(70) ? this.#constant() : random.pick(scope));
    return random.choose(
      [10, () => compared(this.#value(scope, depth), random.pick(OPERATORS), right())],
      [4, () => connected(this.#guard(scope), random.pick(['AND', 'AND', 'OR']), again(), truth)],
      [2, () => connected(again(), random.pick(['AND', 'AND', 'OR']), again(), truth)],
      [
        1,
        () => {
          const { sql, safe, fails } = this.#test(scope, depth, truth === undefined ? undefined : !truth);
          return { sql: `NOT (${sql})`, safe: `(NOT ${safe})`, fails };
        },
      ],
      [
        1,
        () => {
          const { sql, safe, fails } = this.#value(scope, depth);
          return { sql: `${sql} IS NULL`, safe: `(${safe} IS NULL)`, fails };
        },
      ],
      [depth > 0 ? 5 : 0, () => this.#subqueryTest(scope, depth - 1)],
    );
  }

  #subqueryTest(scope, depth) {
    const { random } = this;
    const block = this.#block(scope, depth);
    const not = random.pick(['', 'NOT ']);
    const operand = random.pick(scope);
    const value = this.#value(block.scope, 0);
    if (operand.fails !== NEVER || random.percent(60)) {
      return {
        sql: `${not}EXISTS (SELECT ${value.sql} ${block.sql})`,
        safe: `(${not}EXISTS (SELECT 1 ${block.safe}))`,
        fails: block.fails,
      };
    }
    return {
      sql: `${operand.sql} ${not}IN (SELECT ${value.sql} ${block.sql})`,
      safe: `(${operand.safe} ${not}IN (SELECT ${value.safe} ${block.safe}))`,
      fails: either(block.fails, among(block.safe, value.fails)),
    };
  }

  #link(inner, outer) {
    const { random } = this;
    const side = (scope) => (random.percent(85) ? random.pick(scope) : this.#risky(scope, 0));
    return compared(side(inner), random.percent(85) ? '=' : random.pick(OPERATORS), side(outer));
  }

  /** FROM and WHERE. */
  #block(outer, depth) {
    const { random } = this;
    let from = this.#source(depth);
    if (random.percent(25)) from = this.#joined(from, this.#source(depth));
    if (random.percent(6)) from = this.#withSeries(from);
    let test = this.#test(from.scope, depth, true);
    if (outer.length > 0 && random.percent(90)) {
      const link = this.#link(from.scope, outer);
      test = random.pick([link, connected(link, 'AND', test, true), connected(test, 'AND', link, true)]);
    }
    return {
      sql: `FROM ${from.sql} WHERE ${test.sql}`,
      safe: `FROM ${from.safe} WHERE ${test.safe}`,
      fails: either(from.fails, among(`FROM ${from.safe} WHERE TRUE`, test.fails)),
      scope: from.scope,
    };
  }

  #joined(left, right) {
    const { random } = this;
    const scope = [...left.scope, ...right.scope];
    let on = this.#link(left.scope, right.scope);
    if (random.percent(40)) on = connected(on, 'AND', this.#test(random.pick([scope, right.scope]), 0, true), true);
    const kind = random.pick(['', '', '', 'LEFT', 'LEFT', 'RIGHT', 'FULL']);
    return {
      sql: `${left.sql} ${kind} JOIN ${right.sql} ON ${on.sql}`,
      safe: `${left.safe} ${kind} JOIN ${right.safe} ON ${on.safe}`,
      fails: either(left.fails, right.fails, among(`FROM ${left.safe}, ${right.safe} WHERE TRUE`, on.fails)),
      scope,
    };
  }

  #withSeries(from) {
    const alias = `s${this.#names++}`;
    const step = this.#value(from.scope, 0);
    return {
      sql: `${from.sql} CROSS JOIN generate_series(1, 3, ${step.sql}) ${alias} (i)`,
      safe: `${from.safe} CROSS JOIN generate_series(1::bigint, 3, NULLIF(${step.safe}, 0)) ${alias} (i)`,
      fails: either(from.fails, among(`FROM ${from.safe} WHERE TRUE`, either(step.fails, `${step.safe} = 0`))),
      scope: [...from.scope, sure(`${alias}.i`)],
    };
  }

  #table() {
    const { sql } = this.conditions.table();
    const row = sql.split(' ')[1];
    return { ...sure(sql), scope: ['id', 'k', 'v', 'v'].map((column) => ({ ...sure(`${row}.${column}`), row })) };
  }

  #source(depth) {
    const { random } = this;
    if (depth <= 0 || random.percent(45)) return this.#table();
    const alias = `q${this.#names++}`;
    const { sql, safe, fails, values } = random.choose(
      [4, () => this.#projection()],
      [6, () => this.#groups()],
      [2, () => this.#unionAll()],
      [2, () => this.#window()],
      [3, () => this.#recursion()],
      [2, () => this.#ofEveryRow()],
    );
    return { sql: `(${sql}) ${alias}`, safe: `(${safe}) ${alias}`, fails, scope: columnsOf(alias, values) };
  }

  /** A block, or else a whole table. */
  #rows() {
    if (this.random.percent(50)) return this.#block([], 0);
    const { sql, scope } = this.#table();
    return { sql: `FROM ${sql}`, safe: `FROM ${sql} WHERE TRUE`, fails: NEVER, scope };
  }

  #projection() {
    const rows = this.#rows();
    const values = [this.random.pick(rows.scope), this.#risky(rows.scope, this.random.pick([0, 0, 1]))];
    return {
      sql: `SELECT ${selected(values)} ${rows.sql}`,
      safe: `SELECT ${safelySelected(values)} ${rows.safe}`,
      fails: rows.fails,
      values,
    };
  }

  #unionAll() {
    const [one, other] = [this.#projection(), this.#projection()];
    return {
      sql: `${one.sql} UNION ALL ${other.sql}`,
      safe: `${one.safe} UNION ALL ${other.safe}`,
      fails: either(one.fails, other.fails),
      values: one.values.map(({ fails }, i) => ({ fails: either(fails, other.values[i].fails) })),
    };
  }

  #groups() {
    const { random } = this;
    const rows = this.#rows();
    const key = random.percent(80) ? random.pick(rows.scope) : this.#risky(rows.scope, 0);
    const values = [{ ...key, fails: NEVER }, this.#aggregate(rows.scope), this.#aggregate(rows.scope)];
    const sql = `SELECT ${selected(values)} ${rows.sql} GROUP BY 1`;
    const safe = `SELECT ${safelySelected(values)} ${rows.safe} GROUP BY 1`;
    const fails = either(rows.fails, among(rows.safe, key.fails));
    if (random.percent(50)) return { sql, safe, fails, values };
    const totals = columnsOf('g', values).map((column, i) => ({ ...column, sql: values[i].sql }));
    const having = this.#test(totals.slice(1), 0, true);
    return {
      sql: `${sql} HAVING ${having.sql}`,
      safe: `SELECT * FROM (${safe}) g WHERE ${having.safe}`,
      fails: either(fails, among(`FROM (${safe}) g WHERE TRUE`, having.fails)),
      values,
    };
  }

  /** Reads the last column, so that it counts as used whatever the rest of the rule does. */
  #reading({ sql, safe, fails, values }) {
    const test = `c${values.length - 1} ${this.random.pick(OPERATORS)} ${this.#constant().sql}`;
    return {
      sql: `SELECT * FROM (${sql}) r WHERE ${test}`,
      safe: `SELECT * FROM (${safe}) r WHERE ${test}`,
      fails,
      values,
    };
  }

  #window() {
    const rows = this.#rows();
    const [first, argument, partition, order] = this.random.times(4, 4, () => this.#value(rows.scope, 0));
    const call = this.random.pick(['MAX', 'MIN', 'COUNT']);
    const text = (form) =>
      `(${call}(${argument[form]}) OVER (PARTITION BY ${partition[form]} ORDER BY ${order[form]}))`;
    const values = [first, { sql: `${text('sql')}::int`, safe: text('safe'), fails: NEVER }];
    return this.#reading({
      sql: `SELECT ${selected(values)} ${rows.sql}`,
      safe: `SELECT ${safelySelected(values)} ${rows.safe}`,
      fails: either(rows.fails, among(rows.safe, either(argument.fails, partition.fails, order.fails))),
      values,
    });
  }

  /** Sorting, DISTINCT and EXCEPT need the value of every row. */
  #ofEveryRow() {
    const rows = this.#rows();
    const value = this.#risky(rows.scope, 0);
    const [before, after] = this.random.pick([
      ['DISTINCT', ''],
      ['', 'ORDER BY 1 LIMIT 2'],
      ['', 'EXCEPT SELECT id FROM a'],
      ['', 'UNION SELECT k FROM a'],
    ]);
    return this.#reading({
      sql: `SELECT ${before} ${value.sql} AS c0 ${rows.sql} ${after}`,
      safe: `SELECT ${before} ${value.safe} AS c0 ${rows.safe} ${after}`,
      fails: either(rows.fails, among(rows.safe, value.fails)),
      values: [sure('c0')],
    });
  }

  #recursion() {
    const { random } = this;
    const edge = this.#table();
    const [id, k, v] = edge.scope;
    // The judge looks for failures in all rounds at once, where the depth tells them apart.
    const call = random.pick(['rank()', 'COUNT(*)']);
    const place = (partition) => `(${call} OVER (${partition} ORDER BY ${v.sql}) - 2)::int`;
    const operand = random.percent(35) ? { ...sure(place('')), safe: place('PARTITION BY w.depth') } : v;
    const step = arithmetic(sure('w.total'), random.pick(['+', '*', '/']), operand);
    const limit = random.percent(35) ? ` ORDER BY 2, 1 LIMIT ${random.pick([1, 2])}` : '';
    const [start, union] = [random.pick(['k = 0', 'k IS NULL', 'id < 2']), random.pick(['UNION', 'UNION ALL'])];
    const steps = `FROM w JOIN ${edge.sql} ON ${k.sql} = w.id WHERE w.depth < 3`;
    const walk = (first, next) =>
      `WITH RECURSIVE w (id, total, depth) AS (SELECT id, ${first}, 1 FROM a WHERE ${start} ${union} (SELECT ${id.sql}, ${next}, w.depth + 1 ${steps}${limit}))`;
    const safely = walk('v::bigint', step.safe);
    return this.#reading({
      sql: `${walk('v', step.sql)} SELECT id AS c0, total AS c1 FROM w`,
      safe: `${safely} SELECT id AS c0, total AS c1 FROM w`,
      fails: `EXISTS (${safely} SELECT 1 FROM (SELECT ${step.fails} AS fails ${steps}) tried WHERE fails)`,
      values: [sure('c0'), sure('c1')],
    });
  }
}
