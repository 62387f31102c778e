/** What is known of the rows that a condition leaves of one table, for where SQLite takes only the first. */
import { type Range, fieldIn } from './scope.js';
import type { Expression } from './syntax.js';

function isFixed(expression: Expression, range: Range): boolean {
  if (expression.kind === 'reference') return fieldIn([range], expression) === undefined;
  if (expression.kind === 'operation' || expression.kind === 'call')
    return expression.operands.every((each) => isFixed(each, range));
  return expression.kind === 'literal';
}

/** The keys of the columns that the condition sets equal to a value from outside the table. */
function equatedColumns(where: Expression | undefined, range: Range): string[] {
  if (where?.kind !== 'operation') return [];
  if (where.operator === 'and') return where.operands.flatMap((term) => equatedColumns(term, range));
  if (where.operator !== '=') return [];
  return where.operands.flatMap((side, i) => {
    const field = side.kind === 'reference' && fieldIn([range], side);
    return field && isFixed(where.operands[1 - i], range) ? [field.key] : [];
  });
}

export function findsOneRow(where: Expression | undefined, range: Range): boolean {
  const equated = equatedColumns(where, range);
  return range.relation.uniqueKeys?.some((key) => key.every((column) => equated.includes(column))) ?? false;
}

/** The SQL of the rowid, if SQLite meets the rows in its order whichever index it takes. */
export function scanOrder(where: Expression | undefined, range: Range): string | undefined {
  const { rowid, indexes } = range.relation;
  const equated = equatedColumns(where, range);
  if (!indexes?.every((index) => index.every((column) => column === rowid?.key || equated.includes(column))))
    return undefined;
  return range.fields.find(({ key }) => key === rowid?.key)?.operand().sql;
}
