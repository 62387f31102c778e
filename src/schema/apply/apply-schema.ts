/** Makes the data follow a change of definitions, inside the transaction that makes it. */
import { DatabaseError } from '../../base/errors.js';
import { type Catalog, isClustered, ownerOf } from '../../catalog/catalog.js';
import type { Definition, Table } from '../../catalog/definitions.js';
import { differingIn, footprintOf } from '../../catalog/schema-conflicts.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';
import { domainChecksOf, verifyRows } from '../../constraints/row-checks.js';
import { inBatches } from '../../constraints/rows.js';
import { indexLayout } from '../../query/index-layout.js';
import type { Sliced } from '../../runtime/slices.js';
import type { DataChange } from '../editor.js';
import { disturbancesOf, resumeAssertions, settleAssertions } from './barrier.js';
import { claimTables } from './claims.js';
import { buildIndex } from './fill.js';
import { withHiddenObjects, withoutHiddenObjects } from './hidden-objects.js';
import { pendingRules, recheckRules, settleUnvalidated } from './recheck-rules.js';
import { copyTable, reshapeTables } from './reshape.js';
import { findSpared, followSpared, requireNoNewOffenders } from './spared-rows.js';

export interface SchemaStep {
  readonly next: Catalog;
  readonly changes: readonly DataChange[];

  readonly allocateId: () => number;
}

/** Makes each table whose rows change a new object, so that comparing the catalogs finds it. */
function touched(next: Catalog, changes: readonly DataChange[]): Catalog {
  return next.with(...changes.map(({ table }) => ({ ...next.get('table', table) })));
}

/** Postponed actions hold parent rows, which a copied table would leave in the wrong shape. */
function requireNoPostponedActions(context: RuleContext, moved: ReadonlySet<number>): void {
  for (const { id, name, parent } of moved.size > 0 ? context.catalog.all('foreign key') : []) {
    if (!moved.has(parent) || context.notes.keyMoves.take(id).length === 0) continue;
    const table = context.catalog.get('table', parent).name;
    throw new DatabaseError(
      '55006',
      `cannot rewrite table "${table}" while foreign key "${name}" has actions waiting for the commit. Commit first.`,
    );
  }
}

export function* applySchemaStep(context: RuleContext, { next, changes, allocateId }: SchemaStep): Sliced {
  const previous = context.catalog;
  const pending = pendingRules(context);

  const start = context.transaction.writes.mark;
  const declared = reshapeTables(context, withoutHiddenObjects(touched(next, changes), previous), changes, allocateId);
  const disturbances = disturbancesOf(previous, declared, changes);
  const catalog = withHiddenObjects(declared, previous, allocateId, disturbances);
  const isNew = ({ id }: Definition): boolean => !previous.find(id);
  const changed = catalog.notIn(previous);
  const changedTables = changed.filter((each) => each.kind === 'table');
  const moved = new Set(
    changedTables
      .filter((table) => !isNew(table) && previous.get('table', table.id).tree !== table.tree)
      .map(({ id }) => id),
  );
  const altered = [...differingIn(catalog, previous), ...previous.absentFrom(catalog)];
  claimTables(context, previous, new Set(altered.map(ownerOf)), footprintOf(previous, catalog));
  requireNoPostponedActions(context, moved);
  const computed = new Set(changes.flatMap(({ columns }) => [...(columns?.keys() ?? [])]));
  const emptied = new Set(changes.filter(({ truncate }) => truncate).map(({ table }) => table));
  const converted = new Set(changes.flatMap((change) => [...(change.converted ?? [])]));
  const step = { previous, altered, moved, emptied, computed, converted, pending };
  settleUnvalidated(context, catalog, step);
  const spared = yield* findSpared(context, catalog, step);
  const barred = settleAssertions(context, catalog, step, disturbances);
  context.changeCatalog(catalog);

  for (const id of moved) {
    const change = changes.find(({ table }) => table === id);
    const source = tableLayout(previous, previous.get('table', id));
    if (!source.primaryKey) context.host.continueRowIds(source, context.layoutOf(id));
    if (change?.truncate) continue;
    yield* copyTable(context, previous, catalog.get('table', id), change, followSpared(context, step, id, spared));
  }
  for (const index of changed.filter((each) => each.kind === 'index')) {
    if (!previous.hasTree(index.tree) && !isClustered(index) && !moved.has(index.table))
      yield* buildIndex(context, catalog.get('table', index.table), indexLayout(catalog, index));
  }
  yield* resumeAssertions(context, previous, barred.keys());

  for (const table of changedTables) yield* checkNewDomains(context, previous, table, computed);
  for (const each of spared) yield* requireNoNewOffenders(context, each);

  yield* recheckRules(context, step, barred);
  context.endSchemaStep(start);
}

function* checkNewDomains(
  context: RuleContext,
  previous: Catalog,
  table: Table,
  computed: ReadonlySet<number>,
): Sliced {
  const before = previous.find(table.id) as Table | undefined;
  if (!before || before === table) return;
  const columns = table.columns.filter(({ id }) => computed.has(id) || !before.columns.some((old) => old.id === id));
  for (const check of domainChecksOf(context.catalog, table, columns))
    yield* inBatches(context, context.layoutOf(table.id), (rows) => verifyRows(context, check, rows));
}
