/** Decides which rules a change of definitions has disturbed, and holds the stored rows to those. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Assertion, Check, Constraint, Definition } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { EVERYTHING, type RuleContext } from '../../constraints/context.js';
import {
  endStatement,
  enforceFromScratch,
  isDeferred,
  pendingSince,
  setPendingSince,
} from '../../constraints/enforcement.js';
import { assertionRule, isRule, ruleOf, rulesWatching } from '../../constraints/rule-book.js';

import type { Sliced } from '../../slices.js';
import { isLarge } from './fill.js';

/** What a schema step does. */
export interface AppliedStep {
  readonly previous: Catalog;
  /** The definitions that it added, changed or dropped. */
  readonly altered: readonly Definition[];
  /** The tables that it copied to a new tree. */
  readonly moved: ReadonlySet<number>;
  /** The columns whose values it computed. */
  readonly computed: ReadonlySet<number>;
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

/** What others write meanwhile would be missing from anything built or checked here, so it is a conflict. */
export function claimTables(context: RuleContext, previous: Catalog, ids: Iterable<number>): void {
  for (const id of ids) {
    const table = previous.find(id);
    if (table?.kind !== 'table') continue;
    context.transaction.locks.useTable(table, 'row exclusive');
    context.transaction.relyOn(tableLayout(previous, table), '', undefined, 'change');
    context.claimed.set(table.tree, tableLayout(previous, table));
  }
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
function readsAnyOf({ form, condition }: Check, columns: ReadonlySet<number>): boolean {
  return form === 'row' && condition.uses.some(({ column }) => column !== undefined && columns.has(column));
}

export function* buildSummaries(context: RuleContext, previous: Catalog): Sliced {
  const { catalog } = context;
  const added = catalog.all('summary').filter(({ id }) => !previous.find(id));
  for (const assertion of new Set(added.map((summary) => summary.assertion))) {
    const { summaries, tables } = assertionRule(catalog, catalog.get('assertion', assertion));
    claimTables(
      context,
      previous,
      tables.map(({ table }) => table.id),
    );
    const isNew = (tree: number): boolean => added.some((summary) => summary.tree === tree);
    yield* summaries.build(
      context,
      isNew,
      tables.some((table) => isLarge(context, table)),
    );
  }
}

/** The tables and views that an assertion reads, through views too. */
export function objectsRead(catalog: Catalog, { condition }: Assertion): Set<number> {
  const ids = new Set(condition.uses.map(({ object }) => object));
  for (const id of ids) {
    const found = catalog.find(id);
    if (found?.kind === 'view') for (const { object } of found.query.uses) ids.add(object);
  }
  return ids;
}

/**
 * 'rows' if the step may have changed what the assertion's query gives. 'trees' if it only gave the rule new trees to
 * read, which the state at an earlier mark lacks.
 */
function effectOn(
  catalog: Catalog,
  assertion: Assertion,
  { previous, altered, moved }: AppliedStep,
): 'rows' | 'trees' | 'nothing' {
  const read = objectsRead(catalog, assertion);
  const isRedefined = (each: Definition): boolean => {
    const before = previous.find(each.id);
    return each.kind === 'view' && before?.kind === 'view' && before.query.sql !== each.query.sql;
  };
  if ([...read].some((id) => moved.has(id)) || altered.some((each) => read.has(each.id) && isRedefined(each)))
    return 'rows';
  return altered.some((each) => read.has('table' in each ? each.table : each.id)) ? 'trees' : 'nothing';
}

/** Before the step. What a NOT VALID rule spares is known only from a state that the step may leave unreadable. */
export function settleUnvalidated(context: RuleContext, next: Catalog, step: AppliedStep): void {
  const { catalog, transaction } = context;
  // Any other rule is concerned only while it is pending.
  const pending = [...step.pending].flatMap((id) => catalog.find(id) ?? []);
  for (const definition of inOrder([...pending, ...catalog.all('assertion')]).filter(isRule)) {
    if (!('notValid' in definition && definition.notValid) || !next.find(definition.id)) continue;
    const since = step.pending.has(definition.id) ? pendingSince(context, definition) : transaction.writes.mark;
    if (since === EVERYTHING) continue;
    if (definition.kind === 'assertion') {
      const effect = effectOn(next, next.get('assertion', definition.id), step);
      if (effect === 'rows' || (effect === 'trees' && step.pending.has(definition.id)))
        assertionRule(catalog, definition).rememberSpared(context, since);
    } else if (step.pending.has(definition.id) && step.moved.size > 0) {
      ruleOf(catalog, definition).check(context, since);
    }
  }
}

export function* recheckRules(context: RuleContext, step: AppliedStep): Sliced {
  const { previous, moved, computed, pending } = step;
  const { catalog } = context;
  // A mark from before this step names a state without the new trees, so no rule that reads them may go on from one.
  const builtAt = context.transaction.writes.mark;
  const concerned =
    moved.size > 0 ? catalog.definitions() : inOrder([...catalog.notIn(previous), ...catalog.all('assertion')]);
  for (const definition of concerned.filter(isRule).filter(needsScan)) {
    const isNew = !previous.find(definition.id);
    const isSpared = 'notValid' in definition && definition.notValid === true;
    const effect = definition.kind === 'assertion' ? effectOn(catalog, definition, step) : undefined;
    if (!isNew && (effect === 'nothing' || (effect === undefined && moved.size === 0))) continue;
    const rule = ruleOf(catalog, definition);
    const tables = rule.tables.map(({ table }) => table.id);
    const isMoved = definition.kind === 'check' ? moved.has(definition.table) : tables.some((id) => moved.has(id));
    const isPending = pending.has(definition.id);
    let isDue = isMoved && !isSpared;
    if (isNew) isDue = !isSpared;
    else if (definition.kind === 'assertion') isDue = effect === 'rows' || isPending;
    else if (definition.kind === 'check') isDue &&= isPending || readsAnyOf(definition, computed);
    if (isNew || isDue) claimTables(context, previous, tables);
    if (isDue) yield* enforceFromScratch(context, rule, !isNew);
    else if (isNew || isMoved || effect) setPendingSince(context, definition, builtAt);
  }
  endStatement(context, builtAt);
}

/**
 * Derived summaries follow a transaction's changes by comparing two of its states. A schema step may give them indexes
 * that the earlier state lacks, so they are brought up to date before it. They are then final, which is only right if
 * no other transaction changes their tables before the commit. Gives the assertions that must go on from a later mark.
 */
export function settleDerived(context: RuleContext, next: Catalog, step: AppliedStep): number[] {
  const { catalog, transaction } = context;
  const settled: number[] = [];
  for (const definition of catalog.all('assertion')) {
    const kept = next.find(definition.id);
    if (kept?.kind !== 'assertion' || effectOn(next, kept, step) === 'nothing') continue;
    const { summaries, tables } = assertionRule(catalog, definition);
    settled.push(definition.id);
    if (![...summaries.derived.trees].some((tree) => transaction.writes.touches(tree))) continue;
    claimTables(
      context,
      catalog,
      tables.map(({ table }) => table.id),
    );
    summaries.writeDerived(context);
  }
  return settled;
}
