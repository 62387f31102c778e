// Random tables and queries whose results SQL fixes completely, so that any two engines must agree on them.

const WORDS = ['', 'a', 'ab', 'abc', 'b', 'B', 'ba', 'é'];
const COLUMNS = { id: 'int', a: 'int', b: 'int', c: 'int', s: 'text', n: 'numeric' };
const TABLES = ['t1', 't2', 't3'];
const TYPES = ['int', 'int', 'int', 'int', 'text', 'numeric'];

export class QueryGenerator {
  #state;
  #names = 0;

  constructor(seed) {
    this.#state = seed;
  }

  below(limit) {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % limit;
  }

  chance(percent) {
    return this.below(100) < percent;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  some(least, most, make) {
    return Array.from({ length: least + this.below(most - least + 1) }, (_, i) => make(i));
  }

  /** `keyed` has keys and indexes, `plain` has none, and `rows` fills either. */
  schema() {
    const columns = 'id INT NOT NULL, a INT, b INT NOT NULL, c BIGINT, s TEXT COLLATE "C", n NUMERIC(4,1)';
    const keyed = TABLES.flatMap((table) => [
      `CREATE TABLE ${table} (${columns}${this.pick(['', ', PRIMARY KEY (id)', ', PRIMARY KEY (b, id)', ', UNIQUE (id)'])})`,
      ...this.some(1, 5, () => this.#index(table)),
    ]);
    const value = (type) => (this.chance(20) ? 'NULL' : this.#literal(type));
    const row = (id) =>
      `(${id}, ${value('int')}, ${this.below(4)}, ${value('int')}, ${value('text')}, ${value('numeric')})`;
    return {
      keyed: keyed.join(';\n'),
      plain: TABLES.map((table) => `CREATE TABLE ${table} (${columns})`).join(';\n'),
      rows: TABLES.map((table) => `INSERT INTO ${table} VALUES ${this.some(1, 14, row).join(', ')}`).join(';\n'),
    };
  }

  #index(table) {
    const names = new Set(this.some(1, 3, () => this.pick([...Object.keys(COLUMNS), 'a', '(a + b)', '(lower(s))'])));
    const keys = [...names].map((key) => key + this.pick(['', '', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST']));
    const where = this.chance(20) ? ` WHERE ${this.pick(['a IS NOT NULL', 'b = 1', 'c > 2', 'a IS NULL'])}` : '';
    return `CREATE ${names.has('id') ? 'UNIQUE ' : ''}INDEX ON ${table} (${keys.join(', ')})${where}`;
  }

  /** `ordered` says whether the order of its rows is fixed too. */
  query() {
    const types = this.some(1, 3, () => this.pick(TYPES));
    const ordered = this.chance(40);
    const sql = this.#query(types, [], 2) + (ordered ? this.#orderAndLimit(types) : '');
    const parameters = [];
    const number = () => `$${parameters.push(this.chance(15) ? null : this.below(5))}`;
    return { sql: sql.replaceAll('?', number), ordered, parameters };
  }

  #orderAndLimit(types) {
    const direction = () => this.pick(['', '', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST']);
    const keys = types.map((_, i) => `${i + 1}${direction()}`);
    const limit = this.chance(60) ? ` LIMIT ${this.below(5)}${this.chance(30) ? ` OFFSET ${this.below(3)}` : ''}` : '';
    return ` ORDER BY ${keys.join(', ')}${limit}`;
  }

  #query(types, outer, depth) {
    if (depth === 0 || !this.chance(12)) return this.#select(types, outer, depth);
    const operator = this.pick([
      'UNION ALL',
      'UNION ALL',
      'UNION',
      'INTERSECT',
      'EXCEPT',
      'INTERSECT ALL',
      'EXCEPT ALL',
    ]);
    return `${this.#select(types, outer, depth - 1)} ${operator} ${this.#select(types, outer, depth - 1)}`;
  }

  #select(types, outer, depth, { grouped = this.chance(25), whole = this.chance(35) } = {}) {
    const from = this.#from(outer, depth, this.pick([1, 1, 1, 2, 2, 3]));
    const conditions = this.some(0, 3, () => this.#condition(from.columns, outer, depth));
    const body = `FROM ${from.sql}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
    const list = (values) => values.map((value, i) => `${value} AS v${i}`).join(', ');
    if (!grouped) {
      const values = types.map((type) => this.#value(type, from.columns, outer, depth));
      return `SELECT ${this.chance(10) ? 'DISTINCT ' : ''}${list(values)} ${body}`;
    }
    const groups = whole ? [] : this.some(1, 2, () => this.pick(from.columns));
    const values = types.map((type) => {
      const keys = groups.filter((group) => group.type === type);
      return keys.length > 0 && this.chance(65) ? this.pick(keys).sql : this.#aggregate(type, from.columns);
    });
    const groupBy = whole ? '' : ` GROUP BY ${groups.map((group) => group.sql).join(', ')}`;
    const tested = [...groups, { sql: this.#aggregate('int', from.columns), type: 'int' }];
    const having = !whole && this.chance(30) ? ` HAVING ${this.#condition(tested, outer, 0)}` : '';
    return `SELECT ${list(values)} ${body}${groupBy}${having}`;
  }

  #aggregate(type, columns) {
    const operands = columns.filter((column) => column.type === type);
    if (operands.length === 0)
      return `CAST(count(*) AS ${{ int: 'INT', text: 'TEXT', numeric: 'NUMERIC(9,1)' }[type]})`;
    const operand = this.pick(operands).sql;
    const filter = this.chance(10) ? ` FILTER (WHERE ${this.#condition(columns, [], 0)})` : '';
    const others =
      type === 'int' ? ['count(*)', `count(${operand})`, `count(DISTINCT ${operand})`, `sum(${operand})`] : [];
    const call = this.pick([`min(${operand})`, `max(${operand})`, ...others]) + filter;
    // PostgreSQL sums bigints as numeric.
    return call.startsWith('sum') ? `CAST(${call} AS BIGINT)` : call;
  }

  #from(outer, depth, count, left = []) {
    if (count === 1) return this.#table(outer, depth, left);
    const leftCount = this.chance(75) ? count - 1 : 1;
    const kind = this.pick(['JOIN', 'JOIN', 'JOIN', 'LEFT JOIN', 'LEFT JOIN', 'RIGHT JOIN', 'FULL JOIN']);
    const first = this.#from(outer, depth, leftCount);
    const second = this.#from(outer, depth, count - leftCount, /^(JOIN|LEFT)/.test(kind) ? first.columns : []);
    const columns = [...first.columns, ...second.columns];
    const key = this.pick(first.columns);
    const partners = second.columns.filter(({ type }) => type === key.type);
    const isKeyed = partners.length > 0 && (kind === 'FULL JOIN' || this.chance(85));
    const on = isKeyed ? [`${key.sql} = ${this.pick(partners).sql}`] : [];
    if ((kind !== 'FULL JOIN' || isKeyed) && (!isKeyed || this.chance(30)))
      on.push(this.#condition(columns, outer, depth));
    return { sql: `(${first.sql} ${kind} ${second.sql} ON ${on.join(' AND ') || 'TRUE'})`, columns };
  }

  #table(outer, depth, left) {
    const alias = `r${this.#names++}`;
    if (depth === 0 || this.chance(72)) {
      const columns = Object.entries(COLUMNS).map(([name, type]) => ({ sql: `${alias}.${name}`, type, alias }));
      return { sql: `${this.pick(TABLES)} ${alias}`, columns };
    }
    const types = ['int', ...this.some(0, 2, () => this.pick(TYPES))];
    const lateral = left.length > 0 && this.chance(40);
    const query = this.#query(types, lateral ? [...outer, ...left] : outer, depth - 1);
    return {
      sql: `${lateral ? 'LATERAL ' : ''}(${query}${this.chance(20) ? this.#orderAndLimit(types) : ''}) ${alias}`,
      columns: types.map((type, i) => ({ sql: `${alias}.v${i}`, type })),
    };
  }

  #literal(type) {
    if (type === 'text') return `'${this.pick(WORDS)}'`;
    return type === 'int' ? String(this.below(7) - 1) : (this.below(7) / 2).toFixed(1);
  }

  #constant(type) {
    const name = { int: 'INT', text: 'TEXT', numeric: 'NUMERIC(4,1)' }[type];
    if (this.chance(4)) return `CAST(NULL AS ${name})`;
    if (type === 'int' && this.chance(20)) return '?::INT';
    return type === 'text' ? `${this.#literal(type)}::TEXT` : this.#literal(type);
  }

  #column(type, columns) {
    const fitting = columns.filter((column) => column.type === type);
    return fitting.length > 0 ? this.pick(fitting).sql : this.#constant(type);
  }

  #value(type, columns, outer, depth) {
    if (this.chance(75)) return this.#column(type, columns);
    const column = () => this.#column(type, columns);
    const { alias } = this.pick(columns);
    const indexed = { int: `(${alias}.a + ${alias}.b)`, text: `lower(${alias}.s)` }[type];
    const forms = [
      () => this.#constant(type),
      () => `coalesce(${column()}, ${column()})`,
      () => `CASE WHEN ${this.#condition(columns, outer, depth)} THEN ${column()} ELSE ${this.#constant(type)} END`,
      ...(alias && indexed && columns.some(({ sql }) => sql === `${alias}.n`) && columns.length >= 6
        ? [() => indexed]
        : []),
    ];
    if (depth > 0) {
      const scope = [...outer, ...columns];
      forms.push(
        () => `(${this.#select([type], scope, depth - 1, { grouped: true, whole: true })})`,
        () => `(${this.#query([type], scope, depth - 1)} ORDER BY 1${this.pick(['', ' DESC'])} LIMIT 1)`,
      );
    }
    return this.pick(forms)();
  }

  #condition(columns, outer, depth) {
    const { type } = this.pick(columns);
    const left = () => this.#value(type, columns, outer, depth > 0 && this.chance(30) ? depth : 0);
    const right = () => {
      if (outer.length > 0 && this.chance(60)) return this.#column(type, outer);
      return this.chance(70) ? this.#constant(type) : this.#value(type, columns, outer, depth);
    };
    const operator = () => this.pick(['=', '=', '=', '<', '<=', '>', '>=', '<>']);
    const not = () => this.pick(['', 'NOT ']);
    const nested = () => this.#condition(columns, outer, depth);
    const subquery = (types) => this.#query(types, this.chance(60) ? [...outer, ...columns] : [], depth - 1);
    const simple = [
      ...Array(6).fill(() => `${left()} ${operator()} ${right()}`),
      () => `${left()} IS ${not()}NULL`,
      () => `${left()} IS ${not()}DISTINCT FROM ${right()}`,
      () => `${left()} ${not()}IN (${this.some(1, 4, right).join(', ')})`,
      () => `${left()} ${not()}BETWEEN ${right()} AND ${right()}`,
      () => `(${left()}, ${left()}) ${operator()} (${right()}, ${right()})`,
      () => `${this.#column('text', columns)} LIKE '${this.pick(WORDS)}${this.pick(['%', '_', '%c'])}'`,
      () => `(${nested()} OR ${nested()})`,
      () => `${not()}(${nested()} ${this.pick(['AND', 'OR'])} ${nested()})`,
      () => `((${nested()}) IS ${not()}${this.pick(['TRUE', 'FALSE', 'UNKNOWN'])})`,
    ];
    const withSubquery = [
      () => `${not()}EXISTS (${this.#query(['int'], [...outer, ...columns], depth - 1)})`,
      () => `${left()} ${not()}IN (${subquery([type])})`,
      () => `(${left()}, ${left()}) ${not()}IN (${subquery([type, type])})`,
      () => `${left()} ${operator()} ${this.pick(['ANY', 'ALL'])} (${subquery([type])})`,
    ];
    return this.pick(depth > 0 && this.chance(22) ? withSubquery : simple)();
  }
}
