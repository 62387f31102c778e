import type { ConstraintError } from '../../base/errors.js';
import { describeValues } from '../../catalog/table-layout.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import { oneTree } from '../../txn/write-set.js';
import { sameAt } from '../../values/rows.js';
import type { Row } from '../../values/types.js';
import { type RuleContext, EVERYTHING } from '../context.js';
import { rowsChangedSince } from '../rows.js';
import { MAX_REPORTED_ROWS, firstOffenders, violation } from '../violation.js';
import type { Reference } from './reference.js';

function keyText({ child, childPositions }: Reference, row: Row): string {
  return describeValues(
    childPositions.map((i) => child.table.columns[i]),
    childPositions.map((i) => row[i]),
  );
}

/** Refuses a change to a parent row if any child refers to it. */
export function requireNoChildren(transaction: TreeTransaction, reference: Reference, parent: Row): void {
  const children = reference.childrenOf(transaction, parent, MAX_REPORTED_ROWS);
  if (children.length === 0) return;
  const { child, definition } = reference;
  for (const row of children) transaction.reader.lockKey(child, child.keyOf(row));
  const message =
    `a change to table "${reference.parent.name}" violates foreign key "${definition.name}": ` +
    `table "${child.name}" still refers to it with ${keyText(reference, children[0])}`;
  throw violation('23503', message, definition.name, child.table, children);
}

function countNulls(row: Row, positions: readonly number[]): number {
  let nulls = 0;
  for (const position of positions) if (row[position] === null) nulls++;
  return nulls;
}

function orphans(reference: Reference, rows: readonly Row[]): ConstraintError {
  const { child, parent, definition, childPositions } = reference;
  const reason =
    countNulls(rows[0], childPositions) > 0
      ? 'mixes NULL with other values, which MATCH FULL forbids'
      : `is not present in table "${parent.name}"`;
  const message = `a row of table "${child.name}" violates foreign key "${definition.name}": ${keyText(reference, rows[0])} ${reason}`;
  return violation('23503', message, definition.name, child.table, rows);
}

/** Both sides: keys that have gone must have no children, and new references must have a parent. */
export function checkForeignKey(context: RuleContext, reference: Reference, from: number): void {
  const { transaction } = context;
  const { writes } = transaction;
  const { child, parent, childPositions, parentPositions } = reference;

  if (from !== EVERYTHING && writes.touchesSince(from, parent.tree)) {
    for (const { before, after } of writes.changes(from, writes.mark, oneTree(parent.tree))) {
      if (!before || (after && sameAt(before, after, parentPositions))) continue;
      const key = reference.keyOfParent(before);
      if (key !== undefined && !reference.hasParent(transaction, key))
        requireNoChildren(transaction, reference, before);
    }
  }

  if (from === EVERYTHING || writes.touchesSince(from, child.tree))
    requireParents(transaction, reference, rowsChangedSince(context, child, from, childPositions));
}

/** The parents must not change while the test is in use. */
export function orphanTest(transaction: TreeTransaction, reference: Reference): (child: Row) => boolean {
  const { childPositions, definition } = reference;
  let lastFound: string | undefined;
  return (row) => {
    const nulls = countNulls(row, childPositions);
    if (nulls > 0) return definition.match === 'full' && nulls < childPositions.length;
    const key = reference.keyOfChild(row);
    if (key === undefined || (key !== lastFound && !reference.hasParent(transaction, key))) return true;
    lastFound = key;
    return false;
  };
}

export function requireParents(transaction: TreeTransaction, reference: Reference, children: Iterable<Row>): void {
  const offenders = firstOffenders(children, orphanTest(transaction, reference));
  if (offenders.length > 0) throw orphans(reference, offenders);
}
