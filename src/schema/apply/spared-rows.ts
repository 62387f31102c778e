/** Holds a NOT VALID CHECK or foreign key across a step that computes its values anew: a row that met it, or gets other values, must meet it. */
import { isEvaluationError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Check, ForeignKey, Table } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';
import { orphanTest, requireParents } from '../../constraints/keys/foreign-key-check.js';
import { reference } from '../../constraints/keys/reference.js';
import { normalText, readingNeeds } from '../../constraints/normal-text.js';
import { rowCheck, verifyRows } from '../../constraints/row-checks.js';
import { inBatches } from '../../constraints/rows.js';
import { ruleOf } from '../../constraints/rule-book.js';
import { domainOf } from '../../query/properties/equality.js';
import type { Sliced } from '../../runtime/slices.js';
import { identical } from '../../values/compare.js';
import { formatValue } from '../../values/text-form.js';
import { isTextual } from '../../values/text.js';
import type { Key, Row, SqlType, Value } from '../../values/types.js';
import { claimTables } from './claims.js';
import { type AppliedStep, isDisturbed } from './recheck-rules.js';

/** A constraint as it is after the step, and the keys of the rows that broke it before. */
export interface Spared {
  readonly rule: Check | ForeignKey;
  readonly oldKeys: ReadonlySet<Key>;
  /** The same rows after the step. Filled as their table is copied, if it is. */
  readonly keys: Set<Key>;
}

function isConcerned(rule: Check | ForeignKey, step: AppliedStep): boolean {
  if (!rule.notValid || !step.previous.find(rule.id)) return false;
  if (rule.kind === 'foreign key')
    return (
      step.emptied.has(rule.parent) || [...rule.columns, ...rule.parentColumns].some((id) => step.computed.has(id))
    );
  return rule.form !== 'transition' && step.moved.has(rule.table) && isDisturbed(rule, step);
}

/** A row that cannot be evaluated counts as an offender. */
function offenceTest(context: RuleContext, rule: Check | ForeignKey): (row: Row) => boolean {
  if (rule.kind === 'foreign key') return orphanTest(context.transaction, reference(context.catalog, rule));
  const check = rowCheck(context.catalog, rule);
  return (row) => {
    try {
      return !check.passes(context, row);
    } catch (error) {
      if (isEvaluationError(error)) return true;
      throw error;
    }
  };
}

/** Before the step. */
export function* findSpared(context: RuleContext, next: Catalog, step: AppliedStep): Sliced<Spared[]> {
  const { previous, moved } = step;
  const found: Spared[] = [];
  for (const rule of moved.size > 0 ? [...next.all('check'), ...next.all('foreign key')] : []) {
    if (!isConcerned(rule, step)) continue;
    const old = previous.get(rule.kind, rule.id);
    claimTables(
      context,
      previous,
      ruleOf(previous, old).tables.map(({ table }) => table.id),
    );
    const layout = context.layoutOf(rule.table);
    const offends = offenceTest(context, old);
    const oldKeys = new Set<Key>();
    yield* inBatches(context, layout, (rows) => {
      for (const row of rows) if (offends(row)) oldKeys.add(layout.keyOf(row));
    });
    found.push({ rule, oldKeys, keys: moved.has(rule.table) ? new Set() : oldKeys });
  }
  return found;
}

function printed(type: SqlType, value: Value): string | null {
  return value === null ? null : formatValue(type, value);
}

/** Whether a copy has the values that a constraint read of the row. With others it is as if updated, and no longer spared. */
function sameValuesTest(
  source: Table,
  target: Table,
  rule: Check | ForeignKey,
  { converted }: AppliedStep,
): (old: Row, copy: Row) => boolean {
  const read = new Set(rule.kind === 'check' ? rule.condition.uses.map(({ column }) => column) : rule.columns);
  const tests = source.columns.flatMap(({ id, type }, from) => {
    const to = read.has(id) ? target.columns.findIndex((column) => column.id === id) : -1;
    if (to < 0) return [];
    const newType = target.columns[to].type;
    const isSameType = domainOf(type) === domainOf(newType) && readingNeeds(type) === readingNeeds(newType);
    return (old: Row, copy: Row): boolean => {
      if (isSameType && identical(old[from], copy[to])) return true;
      const isSpeltAlike = printed(type, old[from]) === printed(newType, copy[to]);
      if (normalText(type, old[from], 'across types') === normalText(newType, copy[to], 'across types'))
        return isSpeltAlike || converted.has(id);
      return isSpeltAlike && isTextual(type) !== isTextual(newType);
    };
  });
  return (old, copy) => tests.every((test) => test(old, copy));
}

/** To be told of each row that the step copies in a table, as its key may change. */
export function followSpared(
  context: RuleContext,
  step: AppliedStep,
  table: number,
  spared: readonly Spared[],
): (old: Row, copy: Row) => void {
  const { previous } = step;
  const own = spared.filter(({ rule, oldKeys }) => rule.table === table && oldKeys.size > 0);
  const [source, target] = [tableLayout(previous, previous.get('table', table)), context.layoutOf(table)];
  const followers = own.map(({ rule, oldKeys, keys }) => {
    const isUnchanged = sameValuesTest(source.table, target.table, rule, step);
    return (old: Row, copy: Row) =>
      oldKeys.has(source.keyOf(old)) && isUnchanged(old, copy) && keys.add(target.keyOf(copy));
  });
  return (old, copy) => followers.forEach((follow) => follow(old, copy));
}

/** After the step, even for a deferred constraint: later writes could not be followed from these keys. */
export function* requireNoNewOffenders(context: RuleContext, { rule, keys }: Spared): Sliced {
  const { catalog, transaction } = context;
  const layout = context.layoutOf(rule.table);
  function* unspared(rows: Iterable<Row>): Generator<Row> {
    for (const row of rows) if (!keys.has(layout.keyOf(row))) yield row;
  }
  yield* inBatches(context, layout, (rows) => {
    if (rule.kind === 'check') verifyRows(context, rowCheck(catalog, rule), unspared(rows));
    else requireParents(transaction, reference(catalog, rule), unspared(rows));
  });
}
