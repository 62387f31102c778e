// Random conditions over the tables of workload.js. None depends on the order of rows, or can fail.
// A scope is a list of { sql, type }: the values that an expression may read.
import { COLUMNS } from './columns.js';
import { OTHER_TYPES, literal } from './other-types.js';
import { Shapes } from './shapes.js';

const isNumber = (type) => type !== 'text' && type !== 'other';
const CONSTANTS = {
  int: ['0', '1', '2', '2', '3', '4', '6'],
  numeric: ['0', '1.0', '1.5', '2.50', '4', '0.3333333333333333'],
  float: ['0', '0.1', '0.3', '0.30000000000000004', '0.6', '1', '1e16', 'Infinity'].map((x) => `'${x}'::float8`),
  text: ["'a'", "'A'", "'b'", "'m'", "repeat('x', 600) || 'b'"],
};
const OPERATORS = ['=', '<>', '<', '<=', '>', '>=', '>', '<'];

const named = (values) => values.map(({ sql }, i) => `${sql} AS c${i}`).join(', ');
const where = (conditions) => (conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '');

export class Conditions {
  /** The views to create before the conditions made so far can be used. */
  views = [];
  #names = 0;

  /** `isPortable` keeps to the collations that PostgreSQL has too. */
  constructor(random, otherType, isPortable) {
    this.isPortable = isPortable;
    this.random = random;
    this.otherType = otherType;
    this.shapes = new Shapes(this);
  }

  #type() {
    return this.random.pick(['int', 'int', 'int', 'int', 'int', 'numeric', 'float', 'text', 'other']);
  }

  /** Every scope has an integer, so that is what it gives for a type that it lacks. */
  #column(scope, type = this.#type()) {
    const fitting = scope.filter((column) => column.type === type);
    return fitting.length > 0 ? this.random.pick(fitting) : this.#column(scope, 'int');
  }

  #constant(type) {
    if (type !== 'other') return this.random.pick(CONSTANTS[type]);
    // The other labels of the enum may be renamed.
    const values = OTHER_TYPES[this.otherType].slice(0, this.otherType === 'mood' ? 2 : undefined);
    return `${literal(this.random.pick(values))}::${this.otherType.replace(' COLLATE NOCASE', '')}`;
  }

  #value(scope, wanted) {
    const { sql, type } = this.#column(scope, wanted);
    const computed = this.random.choose(
      [24, () => sql],
      [2, () => `COALESCE(${sql}, ${this.#constant(type)})`],
      [1, () => (type === 'text' ? `lower(${sql})` : isNumber(type) ? `(${sql} + 1)` : sql)],
      [type === 'int' ? 1 : 0, () => `CASE WHEN ${sql} <> 0 THEN 6 / ${sql} END`],
      [1, () => (type === 'int' ? this.random.pick([`(${sql} % 2)`, `(3 - ${sql})`, `(${sql} * -1)`]) : sql)],
      [1, () => `CASE WHEN ${this.#test(scope)} THEN ${sql} END`],
    );
    return { sql: computed, type };
  }

  /** Something to compare with a value of this type. */
  #partner(scope, type) {
    const value = this.#value(scope, isNumber(type) && this.random.percent(8) ? 'numeric' : type);
    return value.type === type || (isNumber(value.type) && isNumber(type)) ? value.sql : this.#constant(type);
  }

  #test(scope) {
    const { random } = this;
    const { sql, type } = this.#column(scope);
    return random.choose(
      [5, () => `${sql} ${random.pick(OPERATORS)} ${this.#constant(type)}`],
      [4, () => `${sql} ${random.pick(OPERATORS)} ${this.#partner(scope, type)}`],
      [2, () => `${sql} IS ${random.pick(['', 'NOT '])}NULL`],
      [1, () => `${sql} ${random.pick(['', 'NOT '])}IN (${this.#constant(type)}, ${this.#constant(type)})`],
    );
  }

  #link(inner, outer) {
    const { random } = this;
    const { sql, type } = this.#value(inner);
    const operator = random.choose(
      [16, () => '='],
      [1, () => 'IS NOT DISTINCT FROM'],
      [2, () => random.pick(OPERATORS)],
    );
    return `${sql} ${operator} ${this.#partner(outer, type)}`;
  }

  predicate(scope, depth) {
    const { random } = this;
    if (depth <= 0) return this.#test(scope);
    const not = random.pick(['', 'NOT ']);
    const both = (word) => `(${this.predicate(scope, depth - 1)} ${word} ${this.predicate(scope, depth)})`;
    return random.choose(
      [3, () => this.#test(scope)],
      [6, () => `${not}EXISTS (${this.query(scope, depth - 1).sql})`],
      [5, () => this.#quantified(scope, depth - 1)],
      [6, () => this.#scalarTest(scope, depth - 1)],
      [3, () => this.#amongOperands(scope, depth - 1)],
      [1, () => both('AND')],
      [2, () => both('OR')],
      [1, () => `NOT (${this.predicate(scope, depth)})`],
      [1, () => `(${this.predicate(scope, depth)}) IS ${not}${random.pick(['TRUE', 'FALSE', 'NULL'])}`],
    );
  }

  /** Subqueries in each position that an operand can have. */
  #amongOperands(scope, depth) {
    const { random } = this;
    const not = random.pick(['', 'NOT ']);
    const operand = () => (random.percent(50) ? this.#integerQuery(scope) : this.#partner(scope, 'int'));
    const series = `SELECT 1 FROM generate_series(1, 3) AS s (i) WHERE i = ${operand()}`;
    return random.choose(
      [
        4,
        () =>
          `${this.#integerQuery(scope)} ${random.pick(['IN', 'NOT IN', '<> ALL', '> ALL', '< ANY'])} (${this.#plain(scope, depth, ['int']).sql})`,
      ],
      [1, () => `${operand()} ${not}BETWEEN ${operand()} AND ${operand()}`],
      [1, () => `${operand()} ${not}IN (${operand()}, ${operand()})`],
      [1, () => `CASE ${operand()} WHEN ${operand()} THEN ${operand()} ELSE ${operand()} END > 1`],
      [1, () => `${random.pick(['NULLIF', 'GREATEST', 'COALESCE'])}(${operand()}, ${operand()}) > 1`],
      [1, () => `(${operand()}, ${operand()}) ${random.pick(OPERATORS)} (${operand()}, ${operand()})`],
      [1, () => `${operand()} ${not}IN (VALUES (${operand()}), (2))`],
      [1, () => `${not}EXISTS (${series})`],
    );
  }

  #integerQuery(scope) {
    if (this.random.percent(40)) return this.#count(scope);
    const lookup = this.table('a');
    return `(SELECT ${this.#column(lookup.scope, 'int').sql} FROM ${lookup.sql} WHERE ${lookup.scope[0].sql} = ${this.#column(scope, 'int').sql})`;
  }

  #quantified(scope, depth) {
    const { random } = this;
    const width = random.percent(15) ? 2 : 1;
    const { sql, types } = this.query(
      random.percent(35) ? scope : [],
      depth,
      random.times(width, width, () => this.#type()),
    );
    const operand = (type) => (scope.length > 0 ? this.#partner(scope, type) : this.#constant(type));
    const left = types[0] === 'int' && width === 1 && random.percent(8) ? this.#count(scope) : types.map(operand);
    const quantifier = `${random.pick(OPERATORS)} ${random.pick(['ANY', 'ALL'])}`;
    return `(${left}) ${random.pick(['IN', 'NOT IN', width === 1 ? quantifier : 'NOT IN'])} (${sql})`;
  }

  #count(scope) {
    return `(SELECT COUNT(*) ${this.#block(scope, 0).sql})`;
  }

  #scalar(scope, depth) {
    if (scope.length > 0 && this.random.percent(15)) {
      const lookup = this.table('a');
      const { sql, type } = this.#value(lookup.scope);
      return {
        sql: `(SELECT ${sql} FROM ${lookup.sql} WHERE ${lookup.scope[0].sql} = ${this.#value(scope, 'int').sql})`,
        type,
      };
    }
    const block = this.#block(scope, depth);
    if (this.random.percent(88)) {
      const { sql, type } = this.#aggregate(block.scope, depth);
      return { sql: `(SELECT ${sql} ${block.sql})`, type };
    }
    const { sql, type } = this.#value(block.scope);
    return { sql: `(SELECT ${sql} ${block.sql} ORDER BY 1 ${this.random.pick(['', 'DESC'])} LIMIT 1)`, type };
  }

  #scalarTest(scope, depth) {
    const { sql, type } = this.#scalar(scope, depth);
    return this.#bound(sql, type, scope, () => this.#count(scope));
  }

  /** Compares an aggregate with something, through arithmetic that keeps, turns or loses its direction. */
  #bound(sql, type, scope, another) {
    const { random } = this;
    const isText = !isNumber(type);
    const left = random.choose(
      [12, () => sql],
      [2, () => `COALESCE(${sql}, ${this.#constant(type)})`],
      [isText ? 0 : 2, () => random.pick([`${sql} + 1`, `4 - ${sql}`, `${sql} * -1 + 4`, `abs(${sql} - 2)`])],
      [isText ? 0 : 1, () => `${sql} ${random.pick(['+', '-'])} ${another()}`],
    );
    const right = random.choose(
      [6, () => this.#constant(type)],
      [scope.length > 0 ? 3 : 0, () => this.#partner(scope, type)],
      [isText ? 0 : 1, another],
    );
    const operator = random.percent(5) ? 'IS DISTINCT FROM' : random.pick(OPERATORS);
    return random.percent(80) ? `${left} ${operator} ${right}` : `${right} ${operator} ${left}`;
  }

  #aggregate(scope, depth) {
    const { random } = this;
    const { sql, type } = this.#value(scope, random.pick(['int', 'int', 'int', 'numeric', 'float', 'text', 'other']));
    const sums = isNumber(type) ? 1 : 0;
    const hasExtremes = type !== 'other' || !/JSONB|BOOLEAN|BYTEA|UUID|RANGE/.test(this.otherType);
    const [call, result] = random.choose(
      [5, () => ['COUNT(*)', 'int']],
      [2, () => [`COUNT(${sql})`, 'int']],
      [3, () => [`COUNT(DISTINCT ${sql})`, 'int']],
      [hasExtremes ? 6 : 0, () => [`${random.pick(['MIN', 'MAX'])}(${sql})`, type]],
      [type === 'other' && this.otherType === 'INTERVAL' ? 9 : 0, () => [`SUM(${sql})`, type]],
      [5 * sums, () => [`SUM(${sql})`, type]],
      [2 * sums, () => [`AVG(${sql})`, type === 'int' ? 'numeric' : type]],
      [type === 'int' ? 1 : 0, () => [`SUM(DISTINCT ${sql})`, type]],
    );
    const filter = random.percent(15) ? ` FILTER (WHERE ${this.predicate(scope, random.percent(15) ? depth : 0)})` : '';
    return { sql: call + filter, type: result };
  }

  table(name = this.random.pick(['a', 'b', 'c']) + (this.random.percent(8) ? '_view' : '')) {
    const alias = `${name[0]}${this.#names++}`;
    const scope = Object.entries(COLUMNS).map(([column, type]) => ({ sql: `${alias}.${column}`, type }));
    return { sql: `${name} ${alias}`, scope };
  }

  /** The name of a new view of the query. */
  view(sql) {
    const name = `d${this.#names++}`;
    this.views.push({ name, sql });
    return name;
  }

  #source(outer, depth, lateral = []) {
    const { random } = this;
    if (depth <= 0 || random.percent(70)) return this.table();
    const form = random.pick(['view', 'derived', 'correlated', 'lateral']);
    const visible = { correlated: outer, lateral }[form] ?? [];
    const { sql, types } = this.query(visible, depth - 1, ['int', ...random.times(1, 2, () => this.#type())]);
    const alias = form === 'view' ? this.view(sql) : `d${this.#names++}`;
    const scope = types.map((type, i) => ({ sql: `${alias}.c${i}`, type }));
    return { sql: form === 'view' ? alias : `${visible === lateral ? 'LATERAL ' : ''}(${sql}) ${alias}`, scope };
  }

  /** FROM and WHERE. */
  #block(outer, depth, filterPercent = depth > 0 ? 55 : 30) {
    const { random } = this;
    let { sql, scope } = this.#source(outer, depth);
    for (let joins = random.pick([0, 0, 0, 0, 0, 1, 1, 1, depth > 0 ? 2 : 0]); joins > 0; joins--) {
      const kind = random.pick(['', '', '', 'LEFT', 'LEFT', 'RIGHT', 'FULL']);
      const right = this.#source(outer, depth, kind === '' || kind === 'LEFT' ? scope : []);
      const on = [this.#link(right.scope, scope)];
      scope = [...scope, ...right.scope];
      if (random.percent(25))
        on.push(this.predicate(random.pick([scope, right.scope]), random.percent(20) ? depth : 0));
      if (outer.length > 0 && random.percent(5)) on.push(this.#link(scope, outer));
      sql += ` ${kind} JOIN ${right.sql} ON ${on.join(' AND ')}`;
    }
    const links = outer.length > 0 ? random.pick([0, 1, 1, 1, 1, 1, 1, 2]) : 0;
    const conditions = random.times(links, links, () => this.#link(scope, outer));
    if (random.percent(filterPercent)) conditions.push(this.predicate(scope, depth));
    if (random.percent(10)) conditions.push(this.#test([...scope, ...outer]));
    return { sql: `FROM ${sql}${where(conditions)}`, scope };
  }

  /** Its columns are c0, c1, …, of the wanted types or else integers. */
  query(outer, depth, wanted = ['int']) {
    const { random } = this;
    return random.choose(
      [10, () => this.#plain(outer, depth, wanted)],
      [7, () => this.#grouped(this.#block(outer, depth), depth, wanted)],
      [depth > 0 ? 1 : 0, () => this.#grouped(this.#unionAll(outer), depth, wanted)],
      [2, () => this.#setOperation(outer, depth, wanted)],
      [1, () => this.#limited(outer, depth, wanted)],
      [1, () => this.#unmatched(outer, wanted)],
    );
  }

  #plain(outer, depth, wanted, prefix = this.random.percent(10) ? 'DISTINCT ' : '') {
    const block = this.#block(outer, depth);
    const values = wanted.map((type, i) =>
      i > 0 && depth > 0 && this.random.percent(15) ? this.#scalar(block.scope, 0) : this.#value(block.scope, type),
    );
    return { sql: `SELECT ${prefix}${named(values)} ${block.sql}`, types: values.map(({ type }) => type) };
  }

  #grouped(block, depth, wanted) {
    const { random } = this;
    const keys = random.times(1, random.pick([1, 1, 2]), (i) => this.#value(block.scope, i === 0 ? undefined : 'int'));
    if (random.percent(10)) keys.length = 0;
    const scope = [...keys, { sql: 'COUNT(*)', type: 'int' }];
    const having = () => {
      const { sql, type } = this.#aggregate(block.scope, depth);
      return this.#bound(sql, type, scope, () => `COUNT(${this.#column(block.scope).sql})`);
    };
    const plainKeys = keys.filter(({ sql, type }) => type === 'int' && /^[\w.]+$/.test(sql));
    const condition = random.choose(
      [10, having],
      [3, () => `${having()} ${random.pick(['AND', 'OR', 'AND NOT'])} ${having()}`],
      [1, () => `${having()} AND ${this.#test(scope)}`],
      [
        plainKeys.length > 0 ? 2 : 0,
        () => `${having()} ${random.pick(['AND', 'OR'])} ${this.predicate(plainKeys, depth)}`,
      ],
      [wanted.length > 1 ? 12 : 1, () => 'TRUE'],
    );
    const values = wanted.map((type, i) => (i === 0 ? this.#column(scope, type) : this.#aggregate(block.scope, 0)));
    const grouping = keys.length > 0 ? ` GROUP BY ${keys.map(({ sql }) => sql).join(', ')}` : '';
    return {
      sql: `SELECT ${named(values)} ${block.sql}${grouping} HAVING ${condition}`,
      types: values.map(({ type }) => type),
    };
  }

  #unmatched(outer, wanted) {
    const [left, right] = [this.table(), this.table()];
    const { random } = this;
    const conditions = [`${random.pick(right.scope.slice(0, 3)).sql} IS NULL`];
    const scope = [...left.scope, ...right.scope];
    if (outer.length > 0 || random.percent(50))
      conditions.push(outer.length > 0 ? this.#link(scope, outer) : this.#test(scope));
    const values = wanted.map((type) => this.#value(scope, type));
    return {
      sql: `SELECT ${named(values)} FROM ${left.sql} LEFT JOIN ${right.sql} ON ${this.#link(right.scope, left.scope)}${where(conditions)}`,
      types: values.map(({ type }) => type),
    };
  }

  /** Totals of child rows for each parent: the commonest rule, which chance alone would seldom write. */
  #perParent() {
    const { random } = this;
    const [parent, child] = [this.table(random.pick(['a', 'a', 'b'])), this.table()];
    const on = [`${child.scope[1].sql} = ${random.pick([0, 0, 0, 1].map((i) => parent.scope[i].sql))}`];
    if (random.percent(25)) on.push(this.#test(random.pick([parent, child]).scope));
    const keys = random.pick([[0], [0, 2], [1], [0, 1]]).map((i) => parent.scope[i]);
    if (random.percent(15)) keys[0] = random.pick(child.scope.slice(1, 3));
    const { sql, type } = this.#aggregate(child.scope, 0);
    const having = this.#bound(sql, type, keys, () => random.pick([`MAX(${parent.scope[2].sql})`, 'COUNT(*)']));
    const join = `${parent.sql} ${random.pick(['', 'LEFT'])} JOIN ${child.sql} ON ${on.join(' AND ')}`;
    return `SELECT 1 FROM ${join} GROUP BY ${keys.map((key) => key.sql)} HAVING ${having}`;
  }

  #unionAll(outer) {
    const alias = `u${this.#names++}`;
    const branches = this.random.times(2, 3, () => {
      const { sql, scope } = this.table();
      const values = ['int', 'int', 'numeric', 'float', 'text'].map((type) => this.#value(scope, type));
      return `SELECT ${named(values)} FROM ${sql}${where(this.random.times(0, 1, () => this.#test(scope)))}`;
    });
    const scope = ['int', 'int', 'numeric', 'float', 'text'].map((type, i) => ({ sql: `${alias}.c${i}`, type }));
    const conditions = outer.length > 0 ? [this.#link(scope, outer)] : [];
    return { sql: `FROM (${branches.join(' UNION ALL ')}) ${alias}${where(conditions)}`, scope };
  }

  #setOperation(outer, depth, wanted) {
    const { random } = this;
    const left = this.query(outer, depth - 1, wanted);
    const block = this.#block(outer, 0);
    const right = `SELECT ${left.types.map((type) => this.#partner(block.scope, type))} ${block.sql}`;
    const operation = random.pick(['UNION', 'UNION', 'INTERSECT', 'EXCEPT']) + random.pick(['', ' ALL']);
    return { sql: `(${left.sql}) ${operation} (${right})`, types: left.types };
  }

  #limited(outer, depth, wanted) {
    const { random } = this;
    const firsts = random.percent(30);
    const { sql, types } = this.#plain(outer, depth, wanted, firsts ? 'DISTINCT ON (1) ' : '');
    const order = types.map((_, i) => `${i + 1}${random.pick(['', ' DESC'])}`).join(', ');
    const limit = firsts ? '' : ` LIMIT ${1 + random.below(3)} OFFSET ${random.below(3)}`;
    return { sql: `${sql} ORDER BY ${order}${limit}`, types };
  }

  /** Planning the probes of a huge condition takes seconds, so those are rare. */
  condition() {
    const longest = this.random.percent(3) ? 1200 : 500;
    for (const { length } = this.views; ; this.views.length = length) {
      const sql = this.#anyCondition();
      if (sql.length + JSON.stringify(this.views.slice(length)).length <= longest) return sql;
    }
  }

  #anyCondition() {
    const { random } = this;
    const depth = () => random.pick([0, 1, 1, 1, 1, 2, 2, 3]);
    const one = () =>
      random.choose(
        [14, () => `NOT EXISTS (${this.#offenders(depth())})`],
        [12, () => `NOT EXISTS (${this.shapes.any()})`],
        [1, () => `EXISTS (${this.query([], depth()).sql})`],
        [3, () => this.#scalarTest([], Math.min(depth(), 1))],
        [1, () => this.#quantified([], 1)],
      );
    return random.percent(82) ? one() : `${one()} ${random.pick(['AND', 'OR'])} ${one()}`;
  }

  /** A query that has rows in some states and none in others. */
  #offenders(depth) {
    const { random } = this;
    if (random.percent(15)) return this.#perParent();
    if (random.percent(35))
      return this.#grouped(random.percent(88) ? this.#block([], depth) : this.#unionAll([]), depth, ['int']).sql;
    if (random.percent(15)) return this.query([], depth).sql;
    return `SELECT 1 ${this.#block([], depth, 100).sql}`;
  }
}
