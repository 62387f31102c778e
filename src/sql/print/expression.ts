/** Expressions as text. An operand gets parentheses only if it binds less tightly than its place requires. */
import type { Call, Cast, Expression, FrameBound, OrderItem, Query, SubscriptIndex, Window } from '../ast.js';
import { CLOCK_FUNCTIONS, VALUE_FUNCTIONS, wordSet } from '../keywords.js';
import { Level, symbolLevel } from '../precedence.js';
import { inDoubleQuotes, quoteName, quoteText } from '../quote.js';
import { collate, printTypeName, quoteRoutineName, words } from './words.js';

const PATTERN_OPERATORS = new Map([
  ['like', 'LIKE'],
  ['ilike', 'ILIKE'],
  ['similar_to', 'SIMILAR TO'],
]);
const LITERAL_TYPES = wordSet('date time timestamp timestamptz interval');
/** Keywords that take a plain list of arguments. */
const LIST_FUNCTIONS = wordSet('coalesce greatest least grouping substring overlay');
const BARE_FIELDS = wordSet('year quarter month week day hour minute second dow doy epoch');

export class ExpressionPrinter {
  /** Queries and expressions contain each other; passing the one printer to the other avoids an import cycle. */
  constructor(private readonly query: (query: Query) => string) {}

  /** In parentheses unless it binds at least as tightly as `level`. */
  print(node: Expression, level: number = Level.none): string {
    return levelOf(node) < level ? `(${this.#bare(node)})` : this.#bare(node);
  }

  /** For the places where the parser stops at keyword operators. */
  restricted(node: Expression): string {
    return this.print(node, isArithmetic(node) ? Level.none : Level.primary);
  }

  list(nodes: readonly Expression[]): string {
    return nodes.map((node) => this.#bare(node)).join(', ');
  }

  subscripts(indexes: readonly SubscriptIndex[]): string {
    const end = (bound: Expression | undefined): string => (bound ? this.#bare(bound) : '');
    return indexes.map(({ isSlice, low, high }) => `[${end(low)}${isSlice ? `:${end(high)}` : ''}]`).join('');
  }

  orderBy(items: readonly OrderItem[] | undefined): string | undefined {
    if (!items?.length) return undefined;
    return `ORDER BY ${items.map((item) => words(this.#bare(item.expression), direction(item))).join(', ')}`;
  }

  #bare(node: Expression): string {
    switch (node.kind) {
      case 'null':
        return 'NULL';
      case 'default':
        return 'DEFAULT';
      case 'boolean':
        return node.value ? 'TRUE' : 'FALSE';
      case 'number':
        return node.text;
      case 'string':
        return quoteText(node.value);
      case 'parameter':
        return `$${node.number}`;
      case 'column':
        return qualifier(node.table) + quoteName(node.name);
      case 'star':
        return `${qualifier(node.table)}*`;
      case 'unary': {
        const level = levelOf(node);
        const operand = this.print(node.operand, level === Level.sign ? level : level + 1);
        // Symbols that touch would be read as one operator, or as a comment.
        return node.operator + (/^[\w"'($]/.test(operand) ? '' : ' ') + operand;
      }
      case 'binary': {
        const level = symbolLevel(node.operator);
        const left = this.print(node.left, level === Level.comparison ? level + 1 : level);
        return `${left} ${node.operator} ${this.print(node.right, level + 1)}`;
      }
      case 'and':
        return node.operands.map((operand) => this.print(operand, Level.and)).join(' AND ');
      case 'or':
        return node.operands.map((operand) => this.print(operand, Level.or)).join(' OR ');
      case 'not':
        return isPattern(node.operand)
          ? this.#pattern(node.operand, true)
          : `NOT ${this.print(node.operand, Level.not)}`;
      case 'is':
        return `${this.#tested(node.operand)} IS ${not(node.negated)}${node.test.toUpperCase()}`;
      case 'isDistinct':
        return `${this.#tested(node.left)} IS ${not(node.negated)}DISTINCT FROM ${this.#tested(node.right)}`;
      case 'between': {
        const range = `${node.symmetric ? 'SYMMETRIC ' : ''}${this.restricted(node.low)} AND ${this.#tested(node.high)}`;
        return `${this.#tested(node.operand)} ${not(node.negated)}BETWEEN ${range}`;
      }
      case 'inList':
        return `${this.#tested(node.operand)} ${not(node.negated)}IN (${this.list(node.list)})`;
      case 'inQuery':
        return `${this.#tested(node.operand)} ${not(node.negated)}IN (${this.query(node.query)})`;
      case 'quantifiedQuery':
      case 'quantifiedArray': {
        const inner = node.kind === 'quantifiedQuery' ? this.query(node.query) : this.#bare(node.array);
        return `${this.print(node.operand, Math.max(Level.other, symbolLevel(node.operator)))} ${node.operator} ${node.quantifier.toUpperCase()} (${inner})`;
      }
      case 'exists':
        return `EXISTS (${this.query(node.query)})`;
      case 'subquery':
        return `(${this.query(node.query)})`;
      case 'row':
        return `${node.items.length < 2 ? 'ROW' : ''}(${this.list(node.items)})`;
      case 'array':
        return `ARRAY[${this.list(node.items)}]`;
      case 'arrayQuery':
        return `ARRAY(${this.query(node.query)})`;
      case 'subscript':
        return (
          (node.operand.kind === 'column' ? this.#bare(node.operand) : `(${this.#bare(node.operand)})`) +
          this.subscripts(node.indexes)
        );
      case 'field':
        return `(${this.#bare(node.operand)}).${node.name === undefined ? '*' : quoteName(node.name)}`;
      case 'case':
        return words(
          'CASE',
          node.operand && this.#bare(node.operand),
          node.branches.map(({ when, then }) => `WHEN ${this.#bare(when)} THEN ${this.#bare(then)}`).join(' '),
          node.otherwise && `ELSE ${this.#bare(node.otherwise)}`,
          'END',
        );
      case 'cast':
        return this.#cast(node);
      case 'collate':
        return `${this.print(node.operand, Level.collate)} ${collate(node.collation)}`;
      case 'call':
        return (isPlain(node) && this.#specialCall(node)) || this.call(node);
    }
  }

  /** An operand of a test. Another test there gets parentheses even where precedence would do, for the reader. */
  #tested(node: Expression): string {
    return this.print(node, Level.other);
  }

  #pattern({ name, args: [text, pattern, escape] }: Call, negated: boolean): string {
    const operator = not(negated) + PATTERN_OPERATORS.get(name);
    return words(this.#tested(text), operator, this.#tested(pattern), escape && `ESCAPE ${this.#tested(escape)}`);
  }

  #cast({ operand, type }: Cast): string {
    if (operand.kind === 'string' && LITERAL_TYPES.has(type.name) && type.modifiers.length === 0 && !type.array) {
      return words(type.name.toUpperCase(), quoteText(operand.value), type.intervalFields?.toUpperCase());
    }
    if (levelOf(operand) < Level.cast) return `CAST(${this.#bare(operand)} AS ${printTypeName(type)})`;
    return `${this.#bare(operand)}::${printTypeName(type)}`;
  }

  /** The syntax that SQL has for this function, if its arguments fit it. */
  #specialCall(node: Call): string | undefined {
    const { name, args } = node;
    const [first, second] = args;
    if (isPattern(node)) return this.#pattern(node, false);
    if (args.length === 0) return VALUE_FUNCTIONS.has(name) ? name.toUpperCase() : undefined;
    if (LIST_FUNCTIONS.has(name) || (name === 'nullif' && args.length === 2)) return `${name}(${this.list(args)})`;
    if (CLOCK_FUNCTIONS.has(name) && args.length === 1 && first.kind === 'number' && !/\D/.test(first.text)) {
      return `${name.toUpperCase()}(${first.text})`;
    }
    if (name === 'overlaps' && args.length === 4) {
      return `(${this.list(args.slice(0, 2))}) OVERLAPS (${this.list(args.slice(2))})`;
    }
    if (args.length !== 2) return undefined;
    if (name === 'timezone') {
      return `${this.print(second, Level.timeZone)} AT TIME ZONE ${this.print(first, Level.timeZone + 1)}`;
    }
    if (name === 'position') return `position(${this.restricted(first)} IN ${this.restricted(second)})`;
    if (name !== 'extract' || first.kind !== 'string' || first.value !== first.value.toLowerCase()) return undefined;
    return `extract(${BARE_FIELDS.has(first.value) ? first.value : quoteText(first.value)} FROM ${this.#bare(second)})`;
  }

  /** The form `name(arguments)`, which every call has. */
  call(node: Call): string {
    // In this form, position takes the haystack first.
    const args = node.name === 'position' && isPlain(node) ? node.args.toReversed() : node.args;
    const marked = args.map((arg, i) => {
      const name = node.argumentNames?.[i - args.length + node.argumentNames.length];
      return words(
        node.variadic && i === args.length - 1 && 'VARIADIC',
        name && `${quoteName(name)} =>`,
        this.#bare(arg),
      );
    });
    const order = this.orderBy(node.orderBy);
    const inner = words(node.distinct && 'DISTINCT', node.star ? '*' : marked.join(', '), !node.withinGroup && order);
    return words(
      `${functionName(node.name)}(${inner})`,
      node.withinGroup && `WITHIN GROUP (${order})`,
      node.filter && `FILTER (WHERE ${this.#bare(node.filter)})`,
      node.over && `OVER (${this.#window(node.over)})`,
    );
  }

  #window({ partitionBy, orderBy, frame }: Window): string {
    return words(
      partitionBy.length > 0 && `PARTITION BY ${this.list(partitionBy)}`,
      this.orderBy(orderBy),
      frame && `${frame.unit.toUpperCase()} BETWEEN ${this.#bound(frame.start)} AND ${this.#bound(frame.end)}`,
      frame?.exclude && `EXCLUDE ${frame.exclude.toUpperCase()}`,
    );
  }

  #bound(bound: FrameBound): string {
    return words('offset' in bound && this.#tested(bound.offset), bound.position.toUpperCase());
  }
}

export function direction(item: OrderItem): string {
  return words(item.descending && 'DESC', item.nulls && `NULLS ${item.nulls.toUpperCase()}`);
}

function not(negated: boolean): string {
  return negated ? 'NOT ' : '';
}

function qualifier(table: string | undefined): string {
  return table === undefined ? '' : `${quoteName(table)}.`;
}

function functionName(name: string): string {
  if (name === 'left' || name === 'right') return name;
  return name === 'rollup' || name === 'cube' || name === 'operator' ? inDoubleQuotes(name) : quoteRoutineName(name);
}

function isPlain(node: Call): boolean {
  return !(
    node.star ||
    node.variadic ||
    node.argumentNames ||
    node.distinct ||
    node.orderBy ||
    node.filter ||
    node.over
  );
}

function isPattern(node: Expression): node is Call & { name: 'like' | 'ilike' | 'similar_to' } {
  if (node.kind !== 'call' || !PATTERN_OPERATORS.has(node.name)) return false;
  return isPlain(node) && (node.args.length === 2 || node.args.length === 3);
}

/** Whether no keyword operator would be printed outside parentheses. */
function isArithmetic(node: Expression): boolean {
  const level = levelOf(node);
  if (level < Level.other) return false;
  if (node.kind !== 'binary') return node.kind === 'unary' ? isArithmeticOperand(node.operand) : level >= Level.sign;
  return isArithmeticOperand(node.left) && isArithmeticOperand(node.right);
}

function isArithmeticOperand(node: Expression): boolean {
  return levelOf(node) < Level.other || isArithmetic(node);
}

export function levelOf(node: Expression): number {
  switch (node.kind) {
    case 'or':
    case 'and':
    case 'collate':
      return Level[node.kind];
    case 'not':
      return isPattern(node.operand) ? Level.pattern : Level.not;
    case 'is':
    case 'isDistinct':
      return Level.is;
    case 'quantifiedQuery':
    case 'quantifiedArray':
      return Level.comparison;
    case 'between':
    case 'inList':
    case 'inQuery':
      return Level.pattern;
    case 'binary':
      return symbolLevel(node.operator);
    case 'unary':
      return node.operator === '-' || node.operator === '+' ? Level.sign : Level.other;
    case 'number':
      return node.text.startsWith('-') ? Level.sign : Level.primary;
    case 'call':
      if (node.name === 'timezone' && node.args.length === 2 && isPlain(node)) return Level.timeZone;
      if (node.name === 'overlaps' && node.args.length === 4 && isPlain(node)) return Level.comparison;
      return isPattern(node) ? Level.pattern : Level.primary;
    default:
      return Level.primary;
  }
}
