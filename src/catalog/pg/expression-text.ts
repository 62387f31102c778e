/** Literals and conditions as PostgreSQL prints them back. Tools read enumerations and defaults out of this text. */
import { DatabaseError } from '../../base/errors.js';
import type { Expression } from '../../sql/ast.js';
import { parseExpression } from '../../sql/parser.js';
import { printExpression } from '../../sql/print/query.js';
import { quoteIdentifier, quoteText } from '../../sql/quote.js';
import { formatValue, parseValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { type SqlType, TEXT, baseType } from '../../values/types.js';
import type { Column } from '../definitions.js';
import { shownName } from './references.js';

const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];
const NEEDS_NO_PARENTHESES = ['column', 'call', 'null', 'boolean', 'number', 'string'];

export function literalText(text: string, type: SqlType): string {
  const plain = baseType(type);
  let shown = text;
  try {
    shown = formatValue(plain, parseValue(plain, text));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
  }
  if (type.kind === 'boolean') return String(shown === 't');
  if ((type.kind === 'integer' && /^\d+$/.test(shown)) || (type.kind === 'numeric' && /^\d+\.\d+$/.test(shown)))
    return shown;
  return `${quoteText(shown)}::${castName(plain)}`;
}

function castName(type: SqlType): string {
  if (type.kind === 'array' && type.name === undefined) return `${castName(type.element!)}[]`;
  // "character" alone has a length of one.
  return type.id !== undefined
    ? shownName(type.name!)
    : type.kind === 'char' && !type.name
      ? 'bpchar'
      : formatType(type);
}

/** It knows the shapes that ORMs generate. Any other part keeps Tenet's own spelling, which means the same. */
class Speller {
  constructor(
    private readonly columns: readonly Pick<Column, 'name' | 'type'>[],
    private readonly isPretty: boolean,
  ) {}

  #group(text: string): string {
    return this.isPretty ? text : `(${text})`;
  }

  #typeOf(node: Expression): SqlType | undefined {
    return node.kind === 'column' && !node.table
      ? this.columns.find(({ name }) => name === node.name)?.type
      : undefined;
  }

  /** PostgreSQL compares a VARCHAR as text. */
  #compared(name: string, type: SqlType): string {
    return type.kind === 'varchar' ? `${this.#group(quoteIdentifier(name))}::text` : quoteIdentifier(name);
  }

  #literal(node: Expression, type: SqlType): string | undefined {
    // A moment such as 'now' must not be fixed by reading it.
    if (node.kind === 'string')
      return /^(date|time)/.test(type.kind) && !/^\d/.test(node.value) ? undefined : literalText(node.value, type);
    if (node.kind !== 'number') return undefined;
    return type.kind === 'numeric' && /^\d+$/.test(node.text) ? `${this.#group(node.text)}::numeric` : node.text;
  }

  #comparison(left: Expression, operator: string, right: Expression): string | undefined {
    const type = this.#typeOf(left);
    const literal = type && this.#literal(right, type.kind === 'varchar' ? TEXT : type);
    return literal && left.kind === 'column'
      ? this.#group(`${this.#compared(left.name, type)} ${operator} ${literal}`)
      : undefined;
  }

  #membership({ operand, list, negated }: Extract<Expression, { kind: 'inList' }>): string | undefined {
    if (list.length === 1) return this.#comparison(operand, negated ? '<>' : '=', list[0]);
    const type = this.#typeOf(operand);
    const items = list.map((item) => type && this.#literal(item, type));
    if (!type || operand.kind !== 'column' || items.includes(undefined)) return undefined;
    const array = `ARRAY[${items.join(', ')}]`;
    const cast = type.kind === 'varchar' ? `${this.#group(array)}::text[]` : array;
    return this.#group(`${this.#compared(operand.name, type)} ${negated ? '<> ALL' : '= ANY'} (${cast})`);
  }

  #known(node: Expression): string | undefined {
    if (node.kind === 'binary' && COMPARISONS.includes(node.operator))
      return this.#comparison(node.left, node.operator, node.right);
    if (node.kind === 'inList') return this.#membership(node);
    if (node.kind !== 'and' && node.kind !== 'or') return undefined;
    const parts = node.operands.map((each) =>
      this.isPretty && each.kind === 'or' ? `(${this.spell(each)})` : this.spell(each),
    );
    return this.#group(parts.join(` ${node.kind.toUpperCase()} `));
  }

  spell(node: Expression): string {
    return (
      this.#known(node) ??
      (NEEDS_NO_PARENTHESES.includes(node.kind) ? printExpression(node) : this.#group(printExpression(node)))
    );
  }
}

export function conditionText(
  sql: string,
  columns: readonly Pick<Column, 'name' | 'type'>[],
  isPretty = false,
): string {
  return new Speller(columns, isPretty).spell(parseExpression(sql));
}
