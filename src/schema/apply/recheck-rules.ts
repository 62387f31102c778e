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

/** What a schema step did. The context already has its catalog. */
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
  /** New rules that the stored rows are not held to. */
  readonly unchecked: readonly number[];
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
  }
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

export function buildSummaries(context: RuleContext, previous: Catalog): void {
  const { catalog } = context;
  for (const { assertion, signature } of catalog.all('summary').filter(({ id }) => !previous.find(id))) {
    assertionRule(catalog, catalog.get('assertion', assertion)).summaries.get(signature)!.build(context);
  }
}

export function recheckRules(context: RuleContext, step: AppliedStep): void {
  const { previous, altered, moved, computed, pending, unchecked } = step;
  const { catalog } = context;
  const { writes } = context.transaction;
  const isNew = ({ id }: Definition): boolean => !previous.find(id);
  // A mark from before this step names a state without the new trees, so no rule may go on from one.
  const builtAt = writes.mark;
  const viewsChanged = altered.some((each) => each.kind === 'view' && !isNew(each));
  for (const definition of catalog.definitions().filter(isRule).filter(needsScan)) {
    if (unchecked.includes(definition.id)) continue;
    const fresh = isNew(definition);
    const isAssertion = definition.kind === 'assertion';
    if (!fresh && !isAssertion && moved.size === 0) continue;
    const rule = ruleOf(catalog, definition);
    const tables = rule.tables.map(({ table }) => table.id);
    const disturbed =
      definition.kind === 'check'
        ? moved.has(definition.table) && (pending.has(definition.id) || readsAnyOf(definition, computed))
        : tables.some((id) => moved.has(id));
    if (fresh || disturbed || (isAssertion && (viewsChanged || pending.has(definition.id)))) {
      claimTables(context, previous, tables);
      enforceFromScratch(context, rule, !fresh);
    } else if (isAssertion || (definition.kind === 'check' && moved.has(definition.table))) {
      setPendingSince(context, definition, builtAt);
    }
  }
  endStatement(context, builtAt);
}
