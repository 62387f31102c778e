/** Makes the data follow a change of definitions, inside the transaction that makes it. */
import { type Catalog, isClustered } from '../../catalog/catalog.js';
import type { Assertion, Check, Constraint, Definition, Index, Table } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { DatabaseError } from '../../errors.js';
import { indexLayout } from '../../query/index-layout.js';
import type { DataChange } from '../editor.js';
import { EVERYTHING, type RuleContext } from '../../constraints/context.js';
import {
  endStatement,
  enforceFromScratch,
  isDeferred,
  pendingSince,
  setPendingSince,
} from '../../constraints/enforcement.js';
import { domainChecksOf, verifyRows } from '../../constraints/row-checks.js';
import { allRows } from '../../constraints/rows.js';
import { assertionRule, isRule, ruleOf, rulesWatching } from '../../constraints/rule-book.js';
import { tableWriter } from '../../constraints/writes/table-writer.js';
import { isHidden, withHiddenObjects } from './hidden-objects.js';
import { copyTable, reshapeTables } from './reshape.js';

export interface SchemaStep {
  readonly next: Catalog;
  readonly changes: readonly DataChange[];
  /** New rules that the stored rows are not held to. */
  readonly unchecked: readonly number[];
  readonly allocateId: () => number;
}

/** Deferred rules whose tables have been written since they last held. */
function pendingRules(context: RuleContext): Set<number> {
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

function ownerOf(definition: Definition): number {
  return 'table' in definition ? definition.table : definition.id;
}

/** What others write meanwhile would be missing from anything built or checked here, so it is a conflict. */
function claimTables(context: RuleContext, previous: Catalog, ids: Iterable<number>): void {
  for (const id of ids) {
    const table = previous.find(id);
    if (table?.kind !== 'table') continue;
    context.transaction.locks.useTable(table, 'row exclusive');
    context.transaction.relyOn(tableLayout(previous, table), '', undefined, 'change');
  }
}

/** Postponed actions hold parent rows, which a copied table would leave in the wrong shape. */
function requireNoPostponedActions(context: RuleContext, moved: ReadonlySet<number>): void {
  for (const { id, name, parent } of context.catalog.all('foreign key')) {
    if (!moved.has(parent) || context.takeQueued(id).length === 0) continue;
    const table = context.catalog.get('table', parent).name;
    throw new DatabaseError(
      '55006',
      `cannot rewrite table "${table}" while foreign key "${name}" has actions waiting for the commit. Commit first.`,
    );
  }
}

function buildIndex(context: RuleContext, index: Index): void {
  const { catalog, transaction } = context;
  const writer = tableWriter(catalog, catalog.get('table', index.table));
  const layout = indexLayout(catalog, index);
  for (const cursor = transaction.reader.scan(writer.layout, '', undefined, false); cursor.next();) {
    writer.addEntry(transaction, layout, cursor.read(), cursor.key());
  }
}

/** Exclusive keys are checked as their entries are written, and a transition CHECK says nothing of stored rows. */
function needsScan(rule: Constraint | Assertion): boolean {
  if (rule.kind === 'index') return rule.timing !== 'not deferrable';
  return rule.kind !== 'check' || rule.form !== 'transition';
}

export function applySchemaStep(context: RuleContext, { next, changes, unchecked, allocateId }: SchemaStep): void {
  const previous = context.catalog;
  const { writes } = context.transaction;
  const pending = pendingRules(context);
  const declared = next.without(
    ...next
      .definitions()
      .filter(isHidden)
      .map(({ id }) => id),
  );
  const catalog = withHiddenObjects(reshapeTables(context, declared, changes, allocateId), previous, allocateId);
  const isNew = ({ id }: Definition): boolean => !previous.find(id);
  const moved = new Set(
    catalog
      .all('table')
      .filter((table) => !isNew(table) && previous.get('table', table.id).tree !== table.tree)
      .map(({ id }) => id),
  );
  const differs = (a: Definition, other: Catalog): boolean => JSON.stringify(a) !== JSON.stringify(other.find(a.id));
  const altered = [
    ...catalog.definitions().filter((each) => each !== previous.find(each.id) && differs(each, previous)),
    ...previous.definitions().filter(({ id }) => !catalog.find(id)),
  ];
  claimTables(context, previous, new Set(altered.map(ownerOf)));
  requireNoPostponedActions(context, moved);
  context.changeCatalog(catalog);

  for (const id of moved) {
    const change = changes.find(({ table }) => table === id);
    if (!change?.truncate) copyTable(context, previous, catalog.get('table', id), change);
  }
  for (const index of catalog.all('index')) {
    if (isNew(index) && !isClustered(index) && !moved.has(index.table)) buildIndex(context, index);
  }
  for (const { assertion, signature } of catalog.all('summary').filter(isNew)) {
    assertionRule(catalog, catalog.get('assertion', assertion)).summaries.get(signature)!.build(context);
  }
  const computed = new Set(changes.flatMap(({ columns }) => [...(columns?.keys() ?? [])]));
  for (const table of catalog.all('table')) checkNewDomains(context, previous, table, computed);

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

/** Otherwise a copy leaves a CHECK alone: it may read the clock or other rows, and need not hold of old rows. */
function readsAnyOf({ form, condition }: Check, columns: ReadonlySet<number>): boolean {
  return form === 'row' && condition.uses.some(({ column }) => column !== undefined && columns.has(column));
}

function checkNewDomains(context: RuleContext, previous: Catalog, table: Table, computed: ReadonlySet<number>): void {
  const before = previous.find(table.id) as Table | undefined;
  if (!before || before === table) return;
  const columns = table.columns.filter(({ id }) => computed.has(id) || !before.columns.some((old) => old.id === id));
  for (const check of domainChecksOf(context.catalog, table, columns))
    verifyRows(context, check, allRows(context.reader, context.layoutOf(table.id)));
}
