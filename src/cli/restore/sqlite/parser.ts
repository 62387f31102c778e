/** Parses SQLite's expressions and queries, with its own precedence. SQLite has accepted the text, so this checks little. */
import type {
  Call,
  Case,
  CommonTable,
  Expression,
  FromItem,
  Ordering,
  Output,
  Query,
  Select,
  Window,
} from './syntax.js';
import { type Token, TokenReader, keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

/** From the loosest to the tightest. NOT and the tests for equality come before these. */
const BINARY_LEVELS = [
  ['<=', '>=', '<', '>'],
  ['&', '|', '<<', '>>'],
  ['+', '-'],
  ['*', '/', '%'],
  ['||', '->>', '->'],
];
const AFTER_ALIAS =
  'from where group having window order limit union intersect except on using join natural left right full inner cross indexed not returning'.split(
    ' ',
  );
const MAX_DEPTH = 100;
const NULL: Expression = { kind: 'literal', value: null };

function operation(operator: string, ...operands: Expression[]): Expression {
  return { kind: 'operation', operator, operands };
}

function numberOf(token: Token, sign: 1n | -1n): Expression {
  const text = token.text.replaceAll('_', '');
  if (/^0x/i.test(text)) return { kind: 'literal', value: sign * BigInt.asIntN(64, BigInt(text)) };
  const integer = /^\d+$/.test(text) ? sign * BigInt(text) : undefined;
  const fits = integer !== undefined && BigInt.asIntN(64, integer) === integer;
  return { kind: 'literal', value: fits ? integer : Number(sign) * Number(text) };
}

export function parseExpression(sql: string): Expression {
  const parser = new Parser(sql);
  const expression = parser.expression();
  parser.expectEnd();
  return expression;
}

/** A default that is a name, with or without quotes, is that text. */
export function parseDefault(sql: string): Expression {
  const token = new TokenReader(sql).peek();
  const isKeyword = /^(null|true|false|current_(date|time|timestamp))$/i.test(token.text);
  const isName = token.kind === 'quoted' || (token.kind === 'word' && !isKeyword);
  return isName ? { kind: 'literal', value: token.value } : parseExpression(sql);
}

export class Parser extends TokenReader {
  #depth = 0;

  expression(): Expression {
    if (++this.#depth > MAX_DEPTH) refuse('it is nested too deeply');
    const expression = this.#chain(['or'], () => this.#chain(['and'], () => this.#negation()));
    this.#depth--;
    return expression;
  }

  expressions(): Expression[] {
    return this.list(() => this.expression());
  }

  clause(keyword: string): Expression | undefined {
    return this.take(keyword) ? this.expression() : undefined;
  }

  #chain(operators: string[], operand: () => Expression): Expression {
    let left = operand();
    for (let operator; (operator = this.take(...operators));) left = operation(operator, left, operand());
    return left;
  }

  #negation(): Expression {
    if (this.take('not')) return operation('not', this.#negation());
    let left = this.#binary();
    for (let test; (test = this.#test(left));) left = test;
    return left;
  }

  #test(left: Expression): Expression | undefined {
    if (this.take('=', '==')) return operation('=', left, this.#binary());
    if (this.take('<>', '!=')) return operation('<>', left, this.#binary());
    if (this.take('isnull')) return operation('is', left, NULL);
    if (this.take('notnull', 'not null')) return operation('not', operation('is', left, NULL));
    if (this.take('is not distinct from')) return operation('is', left, this.#binary());
    if (this.take('is not', 'is distinct from')) return operation('not', operation('is', left, this.#binary()));
    if (this.take('is')) return operation('is', left, this.#binary());
    if (this.sees('not in', 'not between', 'not like', 'not glob') && this.take('not'))
      return operation('not', this.#test(left)!);
    if (this.take('between')) {
      const low = this.#binary();
      this.expect('and');
      return operation('and', operation('>=', left, low), operation('<=', left, this.#binary()));
    }
    const match = this.take('like', 'glob');
    if (match) {
      const operands = [this.#binary(), left];
      return { kind: 'call', name: match, operands: this.take('escape') ? [...operands, this.#binary()] : operands };
    }
    if (!this.take('in')) return undefined;
    return this.enclosed(() =>
      this.seesQuery
        ? { kind: 'in', operand: left, query: this.query() }
        : operation('in', left, ...(this.sees(')') ? [] : this.expressions())),
    );
  }

  #binary(level = 0): Expression {
    if (level < BINARY_LEVELS.length) return this.#chain(BINARY_LEVELS[level], () => this.#binary(level + 1));
    let operand = this.#unary();
    while (this.take('collate')) operand = { kind: 'collate', operand, collation: keyOf(this.name()) };
    return operand;
  }

  #unary(): Expression {
    const sign = this.take('-', '+', '~');
    if (sign === undefined) return this.#primary();
    if (sign !== '~' && this.peek().kind === 'number') return numberOf(this.next(), sign === '-' ? -1n : 1n);
    return operation(`unary ${sign}`, this.#unary());
  }

  #primary(): Expression {
    const { kind } = this.peek();
    if (kind === 'number') return numberOf(this.next(), 1n);
    if (kind === 'blob') return { kind: 'literal', value: Buffer.from(this.next().text.slice(2, -1), 'hex') };
    if (kind === 'string' && this.peek(1).text !== '.') return { kind: 'literal', value: this.next().value };
    if (this.take('null')) return NULL;
    if (this.sees('not')) this.unexpected();
    if (this.take('case')) return this.#case();
    if (this.take('exists')) return { kind: 'exists', query: this.enclosed(() => this.query()) };
    if (this.sees('('))
      return this.enclosed(() => (this.seesQuery ? { kind: 'scalar', query: this.query() } : this.expression()));
    const clock = this.take('current_timestamp', 'current_date', 'current_time');
    if (clock) return { kind: 'call', name: clock.slice(8).replace('timestamp', 'datetime'), operands: [] };
    if (this.take('cast (')) {
      const operand = this.expression();
      this.expect('as');
      const type = this.typeName([]);
      this.expect(')');
      return { kind: 'cast', operand, type };
    }
    if (this.take('raise (')) {
      if (!this.take('abort ,') || this.peek().kind !== 'string') refuse("only RAISE(ABORT, '…') is translated");
      const message = this.next().value;
      this.expect(')');
      return { kind: 'raise', message };
    }
    const name = this.name();
    if (this.sees('(')) return this.#call(keyOf(name));
    return this.take('.') ? { kind: 'reference', table: name, name: this.name() } : { kind: 'reference', name };
  }

  typeName(stops: string[]): string {
    const words = [];
    while (this.seesName && !this.sees(...stops)) words.push(this.next().value);
    return words.join(' ') + (words.length > 0 && this.sees('(') ? this.group() : '');
  }

  #case(): Case {
    const subject = this.sees('when') ? undefined : this.expression();
    const branches = [];
    for (let when; (when = this.clause('when'));) {
      this.expect('then');
      branches.push({ when: subject ? operation('=', subject, when) : when, then: this.expression() });
    }
    const otherwise = this.clause('else');
    this.expect('end');
    return { kind: 'case', branches, otherwise };
  }

  #call(name: string): Call {
    const call = this.enclosed<Call>(() => {
      const isDistinct = this.take('distinct', 'all') === 'distinct';
      return { kind: 'call', name, isDistinct, operands: this.take('*') || this.sees(')') ? [] : this.expressions() };
    });
    if (this.sees('filter (') && this.next()) call.filter = this.enclosed(() => this.clause('where'));
    if (this.take('over')) call.over = this.sees('(') ? this.#window() : this.name();
    return call;
  }

  #window(): Window {
    const bound = (): string =>
      this.take('unbounded preceding', 'unbounded following', 'current row') ??
      (/^\d+$/.test(this.peek().text)
        ? `${this.next().text} ${this.expect('preceding', 'following')}`
        : this.unexpected());
    return this.enclosed(() => {
      const window = { partition: this.take('partition by') ? this.expressions() : [], order: this.#order() };
      const unit = this.take('rows', 'range', 'groups');
      if (!unit) return window;
      const bounds = this.take('between') ? `between ${bound()} ${this.expect('and')} ${bound()}` : bound();
      return { ...window, frame: `${unit} ${bounds}`.toUpperCase() };
    });
  }

  ordering(): Ordering {
    const expression = this.expression();
    const isDescending = this.take('asc', 'desc') === 'desc';
    const nulls = this.take('nulls first', 'nulls last');
    return { expression, isDescending, nullsFirst: nulls ? nulls === 'nulls first' : !isDescending };
  }

  #order(): Ordering[] {
    return this.take('order by') ? this.list(() => this.ordering()) : [];
  }

  get seesQuery(): boolean {
    return this.sees('select', 'with', 'values');
  }

  query(): Query {
    const commonTables = this.take('with recursive', 'with') ? this.list(() => this.#commonTable()) : [];
    const selects = this.sees('values') ? this.#values() : [this.#select()];
    const operators: string[] = selects.slice(1).map(() => 'union all');
    for (let operator; (operator = this.take('union all', 'union', 'intersect', 'except'));) {
      operators.push(operator);
      selects.push(this.#select());
    }
    const query: Query = { kind: 'query', commonTables, selects, operators, order: this.#order() };
    query.limit = this.clause('limit');
    if (query.limit && this.take(',')) [query.offset, query.limit] = [query.limit, this.expression()];
    else query.offset = this.clause('offset');
    return query;
  }

  #commonTable(): CommonTable {
    const name = this.name();
    const columns = this.sees('(') ? this.names() : undefined;
    this.expect('as materialized', 'as not materialized', 'as');
    return { name, columns, query: this.enclosed(() => this.query()) };
  }

  #values(): Select[] {
    this.expect('values');
    return this.list(() => this.enclosed(() => this.expressions())).map((row) => ({
      outputs: row.map((expression, i) => ({ expression, text: `column${i + 1}` })),
      from: [],
      groups: [],
      windows: new Map(),
    }));
  }

  #select(): Select {
    this.expect('select');
    return {
      isDistinct: this.take('distinct', 'all') === 'distinct',
      outputs: this.list(() => this.#output()),
      from: this.take('from') ? this.#from() : [],
      where: this.clause('where'),
      groups: this.take('group by') ? this.expressions() : [],
      having: this.clause('having'),
      windows: new Map(this.take('window') ? this.list(() => this.#namedWindow()) : []),
    };
  }

  #namedWindow(): [string, Window] {
    const name = keyOf(this.name());
    this.expect('as');
    return [name, this.#window()];
  }

  #alias(): Token | undefined {
    if (this.sees('regexp', 'match')) this.unexpected();
    return this.take('as') || (this.seesName && !this.sees(...AFTER_ALIAS)) ? this.name() : undefined;
  }

  #output(): Output {
    if (this.take('*')) return {};
    const first = this.peek();
    if (this.peek(1).text === '.' && this.peek(2).text === '*') {
      this.next();
      this.expect('. *');
      return { table: first };
    }
    return { expression: this.expression(), text: this.textFrom(first), alias: this.#alias() };
  }

  #from(): FromItem[] {
    // Joins go from the left, so parentheses around the first ones change nothing.
    const isGrouped = this.sees('(') && !this.sees('( select', '( with', '( values');
    const items = isGrouped ? this.enclosed(() => this.#from()) : [this.#fromItem('inner')];
    while (this.sees(',', 'natural', 'left', 'right', 'full', 'inner', 'cross', 'join')) {
      const isNatural = this.take('natural');
      const side = this.take('left', 'right', 'full');
      this.expect(',', 'outer join', 'inner join', 'cross join', 'join');
      const item = this.#fromItem(side ?? 'inner');
      const on = this.clause('on');
      items.push({ ...item, on, using: isNatural ?? (this.take('using') ? this.names() : undefined) });
    }
    return items;
  }

  #fromItem(join: FromItem['join']): FromItem {
    const source = this.sees('(') ? this.enclosed(() => this.query()) : this.objectName();
    return { source, alias: this.#alias(), join };
  }
}
