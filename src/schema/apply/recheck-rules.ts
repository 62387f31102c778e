/** Decides which rules a change of definitions has disturbed, and holds the stored rows to those. */
import { ConstraintError, isEvaluationError } from '../../base/errors.js';
import { type Catalog, positionOf } from '../../catalog/catalog.js';
import type { Assertion, Check, Constraint, Definition } from '../../catalog/definitions.js';
import { dependenciesOf } from '../../catalog/dependencies.js';
import { type RuleMeaning, spares } from '../../constraints/assertions/parts.js';
import { breaksIdentity } from '../../constraints/assertions/sparing.js';
import { type Rule, type RuleContext, EVERYTHING } from '../../constraints/context.js';
import {
  endStatement,
  enforceFromScratch,
  isDeferred,
  pendingSince,
  runImmediateRepairs,
  setPendingSince,
} from '../../constraints/enforcement.js';
import { assertionRule, isRule, ruleOf, rulesWatching } from '../../constraints/rule-book.js';
import type { Sliced } from '../../runtime/slices.js';
import { claimTables } from './claims.js';
import { isLarge } from './fill.js';

/** What a schema step does. */
export interface AppliedStep {
  readonly previous: Catalog;
  /** The definitions that it added, changed or dropped. */
  readonly altered: readonly Definition[];
  /** The tables that it copied to a new tree. */
  readonly moved: ReadonlySet<number>;
  /** The tables that it truncated. */
  readonly emptied: ReadonlySet<number>;
  /** The columns whose values it computed. */
  readonly computed: ReadonlySet<number>;
  /** Those of them that it only converted to another type, which may spell them in its own way. */
  readonly converted: ReadonlySet<number>;
  /** The `pendingRules` from before it. */
  readonly pending: ReadonlySet<number>;
}

/** Deferred rules whose tables have been written since they last held. */
export function pendingRules(context: RuleContext): Set<number> {
  const {
    catalog,
    transaction: { writes },
  } = context;
  const pending = new Set<number>();
  for (const id of context.targets) {
    const target = catalog.find(id);
    for (const { definition, tables } of target ? rulesWatching(catalog, target).all : []) {
      if (!isDeferred(context, definition)) continue;
      const since = pendingSince(context, definition);
      const trees = new Set(tables.map(({ tree }) => tree));
      if (since === EVERYTHING || writes.hasChanges(since, writes.mark, trees)) pending.add(definition.id);
    }
  }
  return pending;
}

function inOrder(definitions: readonly Definition[]): Definition[] {
  return [...new Set(definitions)].sort((a, b) => a.id - b.id);
}

/** Exclusive keys are checked as their entries are written, and a transition CHECK says nothing of stored rows. */
function needsScan(rule: Constraint | Assertion): boolean {
  if (rule.kind === 'index') return rule.timing !== 'not deferrable';
  return rule.kind !== 'check' || rule.form !== 'transition';
}

/** Otherwise a copy leaves a CHECK alone: it may read the clock or other rows, and need not hold of old rows. */
export function isDisturbed({ form, condition, column: own }: Check, { computed, altered }: AppliedStep): boolean {
  if (form === 'subquery' && own !== undefined) return computed.has(own);
  const isAlteredType = (object: number): boolean =>
    altered.some(({ id, kind }) => id === object && (kind === 'type' || kind === 'domain'));
  return condition.uses.some(({ object, column }) =>
    column === undefined ? isAlteredType(object) : computed.has(column),
  );
}

function isOnAnyOf(rule: Constraint, tables: ReadonlySet<number>): boolean {
  return tables.has(rule.table) || (rule.kind === 'foreign key' && tables.has(rule.parent));
}

/** For a key, a reference or NOT NULL on a table that was copied. It still holds if its columns were copied as they were. */
function mayBeBroken(
  catalog: Catalog,
  rule: Constraint,
  { altered, computed, emptied, pending }: AppliedStep,
): boolean {
  if (pending.has(rule.id) || (rule.kind !== 'index' && altered.includes(rule))) return true;
  return dependenciesOf(rule).some(({ object, column }) => {
    const table = catalog.find(object);
    if (table?.kind !== 'table') return false;
    if (column === undefined) return emptied.has(object) && (rule.kind !== 'foreign key' || object === rule.parent);
    return computed.has(column) || table.columns[positionOf(table, column)].generated !== undefined;
  });
}

/** Before the step. Which rows a NOT VALID constraint spares is known only from a state that a copy leaves unreadable. */
export function settleUnvalidated(context: RuleContext, next: Catalog, { pending, moved }: AppliedStep): void {
  const { catalog } = context;
  for (const definition of inOrder([...pending].flatMap((id) => catalog.find(id) ?? [])).filter(isRule)) {
    if (
      definition.kind === 'assertion' ||
      !('notValid' in definition && definition.notValid) ||
      !next.find(definition.id)
    )
      continue;
    const since = pendingSince(context, definition);
    const rule = ruleOf(catalog, definition);
    if (since !== EVERYTHING && rule.tables.some(({ table }) => moved.has(table.id))) rule.check(context, since);
  }
}

/** Spared offenders can be followed to their new keys or types only before anything else is written. */
function isBreak(previous: Catalog, catalog: Catalog, id: number): boolean {
  const meaningIn = (each: Catalog): RuleMeaning => assertionRule(each, each.get('assertion', id)).meaning;
  return breaksIdentity(meaningIn(previous), meaningIn(catalog));
}

/**
 * The commit step cannot pause, so a deferred rule on a large table is tried now. If it holds, only what is written from
 * here on is left for the commit. One that has failed this before is not tried at each later step.
 */
function* holdsAlready(context: RuleContext, rule: Rule): Sliced<boolean> {
  const { definition, tables } = rule;
  const isWholeRule = definition.kind === 'assertion' ? !spares(definition) : definition.kind !== 'check';
  if (!isWholeRule || definition.timing === 'post commit' || !isDeferred(context, definition)) return false;
  if (pendingSince(context, definition) === EVERYTHING || !tables.some((table) => isLarge(context, table)))
    return false;
  try {
    yield* enforceFromScratch(context, rule, false);
    return true;
  } catch (error) {
    if (error instanceof ConstraintError || isEvaluationError(error)) return false;
    throw error;
  }
}

/** `barred` has the assertions that the step concerns, and for each whether it must be evaluated whole. */
export function* recheckRules(context: RuleContext, step: AppliedStep, barred: ReadonlyMap<number, boolean>): Sliced {
  const { previous, moved, pending } = step;
  const { catalog } = context;
  // A mark from before this step names a state without the new trees, so no rule that reads them may go on from one.
  const builtAt = context.transaction.writes.mark;
  const concerned =
    moved.size > 0
      ? catalog.definitions()
      : inOrder([...catalog.notIn(previous), ...[...barred.keys()].map((id) => catalog.get('assertion', id))]);
  const atOnce: Rule[] = [];
  const due: { rule: Rule; mayWait: boolean }[] = [];
  for (const definition of concerned.filter(isRule).filter(needsScan)) {
    const isNew = !previous.find(definition.id);
    const isAssertion = definition.kind === 'assertion';
    const isSpared = isAssertion ? spares(definition) : 'notValid' in definition && definition.notValid === true;
    if (!isNew && (isAssertion ? !barred.has(definition.id) : !isOnAnyOf(definition, moved))) continue;
    const rule = ruleOf(catalog, definition);
    const tables = rule.tables.map(({ table }) => table.id);
    let isDue = !isSpared;
    if (!isNew && isAssertion) isDue = barred.get(definition.id)!;
    else if (!isNew && definition.kind === 'check')
      isDue &&= pending.has(definition.id) || isDisturbed(definition, step);
    if (isDue && !isNew && !isAssertion && definition.kind !== 'check') isDue = mayBeBroken(catalog, definition, step);
    if (isNew || isDue) claimTables(context, previous, tables);
    if (isDue && !isNew && isAssertion && isBreak(previous, catalog, definition.id)) atOnce.push(rule);
    else if (isDue) due.push({ rule, mayWait: !isNew });
    else setPendingSince(context, definition, builtAt);
  }
  for (const rule of atOnce) yield* enforceFromScratch(context, rule, false);
  // As after any statement, the repairs come to rest before the other rules are asked.
  for (const { rule, mayWait } of due) if (rule.repair) yield* enforceFromScratch(context, rule, mayWait);
  runImmediateRepairs(context, builtAt);
  for (const { rule, mayWait } of due) {
    if (rule.repair || (mayWait && (yield* holdsAlready(context, rule)))) continue;
    yield* enforceFromScratch(context, rule, mayWait);
  }
  endStatement(context, builtAt);
}
