// NOT VALID rules, and a model of what they spare. A rule's `offenders` is a query of two columns: who an offender is
// together with what must stay the same about it, and how far apart the sides of its comparison are.
const list = (values) => `concat_ws('/', ${values.map((value) => `COALESCE((${value})::text, 'null')`).join(', ')})`;
/** These values of all the rows of a group, as one. */
const members = (values) => `string_agg(${list(values)}, ',' ORDER BY ${values})`;

/** No offender is new, and none is worse. */
export function noneWorse(after, before) {
  return [...after].every(([offender, gap]) => before.has(offender) && gap <= before.get(offender));
}

/**
 * Each shape gives [rows, same, gap, judged]: the query from its FROM on, the values that name an offender or must not
 * change, the difference of the sides if it is one comparison, and the model's own `rows` if the rule's can fail.
 */
class Offences {
  /** `keys` has the primary key of each table. The rows of one without a key have no name that a query could give. */
  constructor(conditions, keys) {
    const { random } = conditions;
    const orView = (table) => (random.percent(20) ? `${table}_view` : table);
    const keyed = random.pick(Object.keys(keys).filter((table) => keys[table]));
    Object.assign(this, { conditions, random });
    this.any = orView(random.pick(['a', 'b', 'c']));
    this.keyed = orView(keyed);
    this.keyOf = (alias) => keys[keyed].split(', ').map((column) => `${alias}.${column}`);
    this.operator = random.pick(['>', '>', '>=', '<', '<>']);
    this.bound = random.pick([1, 2, 2, 3]);
    this.total = random.pick(['COUNT(*)', 'COUNT(*)', 'SUM(o.v)', 'SUM(o.v)', 'MAX(o.v)', 'COUNT(DISTINCT o.v)']);
  }

  shape() {
    return this.random.choose(
      [5, () => this.#ofRow()],
      [7, () => this.#ofGroup()],
      [7, () => this.#ofParent()],
      [4, () => this.#ofDerivedTable()],
      [3, () => this.#ofUnion()],
      [4, () => this.#ofWindow()],
      [5, () => this.#ofMatch()],
      [4, () => this.#ofTwoTests()],
      [2, () => this.#ofFailure()],
    );
  }

  #comparing(rows, same, left, right = this.bound) {
    return [`${rows} ${left} ${this.operator} ${right}`, same, `${left} - ${right}`];
  }

  /** A derived table, or a view of the same query. */
  #derived(query) {
    return this.random.percent(40) ? this.conditions.view(query) : `(${query})`;
  }

  #ofRow() {
    const { random, keyed, bound } = this;
    const [left, right] = [random.pick(['r.v', 'r.v + r.k']), random.pick([bound, 'r.id'])];
    return random.choose(
      [3, () => this.#comparing(`FROM ${keyed} r WHERE`, this.keyOf('r'), left, right)],
      [1, () => this.#comparing('FROM a r JOIN a o ON o.id = r.k WHERE', ['r.id', 'o.id'], 'r.v', 'o.v')],
      [1, () => this.#comparing(`FROM ${keyed} r WHERE`, this.keyOf('r'), '(SELECT v FROM a WHERE id = r.k)', 'r.v')],
    );
  }

  /** The rows of a group may come and go, however they are picked. */
  #ofGroup() {
    const { random, any, total } = this;
    const having = (rows, ...keys) => this.#comparing(`FROM ${rows} GROUP BY ${keys} HAVING`, keys, total);
    return random.choose(
      [5, () => having(`${any} o`, 'o.k')],
      [1, () => having(`${any} o WHERE o.id > 1`, 'o.k', 'o.id % 2')],
      [1, () => having(`${any} o WHERE o.k IN (SELECT id FROM a)`, 'o.k')],
      [2, () => having(`${this.#derived(`SELECT DISTINCT k, v FROM ${any}`)} o`, 'o.k')],
      [1, () => this.#comparing(`FROM ${any} o HAVING`, ['0'], total)],
    );
  }

  #ofParent() {
    const { random, any, total, bound } = this;
    const limit = random.pick([bound, 'r.v']);
    const joined = (kind, sum = total) =>
      this.#comparing(`FROM a r ${kind} JOIN ${any} o ON o.k = r.id GROUP BY r.id HAVING`, ['r.id'], sum, limit);
    const children = `(SELECT ${total} FROM ${any} o WHERE o.k = r.id)`;
    return random.choose(
      [3, () => this.#comparing('FROM a r WHERE', ['r.id'], children, limit)],
      [2, () => joined('')],
      [3, () => joined('LEFT', random.pick([total, 'COUNT(o.k)', 'COALESCE(SUM(o.v), 0)']))],
      [1, () => joined(random.pick(['', 'LEFT']), 'SUM(o.v * r.k)')],
    );
  }

  #ofDerivedTable() {
    const { random, any, keyed, total } = this;
    const totals = () => `${this.#derived(`SELECT o.k, ${total} AS total FROM ${any} o GROUP BY o.k`)} g`;
    const sums = () => `${this.#derived(`SELECT id, k, v + k AS w FROM ${keyed}`)} r`;
    return random.choose(
      [2, () => this.#comparing(`FROM ${totals()} WHERE`, ['g.k'], 'g.total')],
      [2, () => this.#comparing(`FROM a r JOIN ${totals()} ON g.k = r.id WHERE`, ['r.id'], 'g.total', 'r.v')],
      [1, () => this.#comparing(`FROM ${sums()} WHERE`, this.keyOf('r'), 'r.w')],
    );
  }

  #ofUnion() {
    const { random, any, keyed, total } = this;
    const both = (first, second) => this.#derived(`SELECT ${first} UNION ALL SELECT ${second}`);
    const amounts = () => both(`k, v FROM ${any}`, 'id, -v FROM a');
    const rows = () => both('0 AS side, id::text AS name, v FROM a', `1, ${list(this.keyOf('s'))}, k FROM ${keyed} s`);
    return random.choose(
      [1, () => this.#comparing(`FROM ${amounts()} o GROUP BY o.k HAVING`, ['o.k'], total)],
      [1, () => this.#comparing(`FROM ${rows()} r WHERE`, ['r.side', 'r.name'], 'r.v')],
    );
  }

  /** Running totals and their like. The order is by the key, so it has no ties. */
  #ofWindow() {
    const { random, keyed } = this;
    const partition = random.pick(['PARTITION BY o.k', 'PARTITION BY o.k', '']);
    const ordered = `${partition} ORDER BY ${this.keyOf('o')}`;
    const call = random.pick([
      `SUM(o.v) OVER (${ordered})`,
      `SUM(o.v) OVER (${ordered})`,
      `SUM(o.v) OVER (${ordered} ROWS 1 PRECEDING)`,
      `COUNT(*) OVER (${partition})`,
      `row_number() OVER (${ordered})`,
      `o.v - lag(o.v) OVER (${ordered})`,
    ]);
    const rows = this.#derived(`SELECT o.id, o.k, ${call} AS w FROM ${keyed} o`);
    return this.#comparing(`FROM ${rows} r WHERE`, this.keyOf('r'), 'r.w');
  }

  /** What is looked for must stay the same, and so must the rows that are found. */
  #ofMatch() {
    const { random, any, keyed } = this;
    const child = `FROM ${keyed} r WHERE`;
    const reference = [...this.keyOf('r'), 'r.k'];
    const parent = (test = 'TRUE') => [
      `EXISTS (SELECT 1 FROM a o WHERE o.id = r.k AND ${test})`,
      `r.k IN (SELECT o.id FROM a o WHERE ${test})`,
    ];
    const parentValue = `(SELECT ${list(['o.id', 'o.v'])} FROM a o WHERE o.id = r.k)`;
    const children = `FROM ${keyed} o WHERE o.k = r.id`;
    const hasChildren = random.pick([`EXISTS (SELECT 1 ${children})`, `r.id IN (SELECT k FROM ${keyed})`]);
    return random.pick([
      [`FROM a r WHERE NOT EXISTS (SELECT 1 FROM ${any} o WHERE o.k = r.id)`, ['r.id']],
      [`FROM a r LEFT JOIN ${any} o ON o.k = r.id WHERE o.k IS NULL`, ['r.id']],
      [`${child} NOT ${random.pick(parent())}`, reference],
      [`${child} ${random.pick(parent('o.v IN (1, 2, 3)'))}`, [...reference, parentValue]],
      [`${child} NOT ${parent('o.v IN (1, 2)')[0]}`, [...reference, parentValue]],
      this.#comparing(`${child} ${random.pick(parent())} AND`, reference, 'r.v'),
      [`FROM a r WHERE ${hasChildren}`, ['r.id', `SELECT ${members(this.keyOf('o'))} ${children}`]],
    ]);
  }

  /** Unless the offence is one comparison, it cannot get better without being mended. */
  #ofTwoTests() {
    const { random, keyed } = this;
    const row = [...this.keyOf('r'), 'r.v', 'r.k'];
    const group = ['o.k', members([...this.keyOf('o'), 'o.v'])];
    return random.pick([
      [`FROM ${keyed} r WHERE r.v IN (1, 2) OR r.k IS NULL`, row],
      [`FROM ${keyed} r WHERE r.v > 0 AND r.v + r.k > 2`, row],
      [`FROM ${keyed} r WHERE r.v > 2 OR r.v < r.k`, row],
      [`FROM ${keyed} r WHERE r.v ${random.pick(['', 'NOT'])} BETWEEN 1 AND 2`, [...this.keyOf('r'), 'r.v']],
      [`FROM ${keyed} o GROUP BY o.k HAVING COUNT(*) > 1 ${random.pick(['AND', 'OR'])} SUM(o.v) > 1`, group],
    ]);
  }

  #ofFailure() {
    return [
      `FROM ${this.keyed} r WHERE 6 / r.v > 2`,
      [...this.keyOf('r'), 'r.v = 0'],
      'COALESCE(6 / NULLIF(r.v, 0), 2) - 2',
      `FROM ${this.keyed} r WHERE r.v = 0 OR 6 / NULLIF(r.v, 0) > 2`,
    ];
  }
}

export function notValidRule(conditions, keys) {
  const [rows, same, gap = '0', judged = rows] = new Offences(conditions, keys).shape();
  const selected = conditions.random.pick(['1', '1', 'DISTINCT 1', same[0], `DISTINCT ${same[0]}`]);
  return {
    notValid: true,
    condition: `NOT EXISTS (SELECT ${selected} ${rows})`,
    offenders: `SELECT ${list(same)}, abs(${gap})::int ${judged}`,
  };
}
