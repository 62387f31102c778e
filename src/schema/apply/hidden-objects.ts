/** The indexes and summaries that the rules need, worked out afresh after a schema change. */
import { DatabaseError } from '../../base/errors.js';
import { type Catalog, changedOwners, objectsRead, positionOf } from '../../catalog/catalog.js';
import {
  type Assertion,
  type Index,
  type IndexKey,
  type Summary,
  type Table,
  EVALUATION_VERSION,
  isStale,
} from '../../catalog/definitions.js';
import { meaningOfRule } from '../../constraints/assertions/parts.js';
import { childIndexOf } from '../../constraints/keys/reference.js';
import { Derivation, isDerived } from '../../incremental/derivation.js';
import { programsOf } from '../../incremental/tracing/routes.js';
import { DERIVATION_VERSION } from '../../incremental/version.js';
import { bindRowExpression } from '../../query/bind/index.js';
import { Compiler } from '../../query/compile/index.js';
import { exprKey } from '../../query/plan-identity.js';
import { freeSlots, unlabelled, visitPlan } from '../../query/plan-walk.js';
import type { Expr, Slot, SortKey } from '../../query/plan.js';
import { assumedRows } from '../../query/program.js';
import { scansIn } from '../../query/properties/reads.js';
import { quoteName, quoteText } from '../../sql/printer.js';
import { formatValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { isInternal } from '../draft.js';
import type { Disturbance } from './barrier.js';

/** The tables whose hidden indexes a change may concern: those that it alters, their children, and those under assertions. */
function concernedTables(next: Catalog, previous: Catalog): Set<number> {
  const changed = changedOwners(next, previous);
  const children = changed.flatMap((id) =>
    next.dependents(id).flatMap((each) => (each.kind === 'foreign key' ? each.table : [])),
  );
  const read = [next, previous].flatMap((catalog) =>
    catalog.all('assertion').flatMap((each) => [...objectsRead(catalog, each)]),
  );
  return new Set([...changed, ...children, ...read]);
}

/** Takes out those that `withHiddenObjects` has to work out afresh. */
export function withoutHiddenObjects(next: Catalog, previous: Catalog): Catalog {
  const indexes = [...concernedTables(next, previous)].flatMap((table) => next.on('index', table));
  return next.without(...[...indexes, ...next.all('summary')].filter(isInternal).map(({ id }) => id));
}

/** SQL for simple calls, casts and operators. The caller checks that it binds to the same thing. */
function toSql(value: Expr, columnName: (slot: Slot) => string): string | undefined {
  if (value.kind === 'relabel') return toSql(value.args[0], columnName);
  if (value.kind === 'slot') return quoteName(columnName(value.slot));
  const cast = (text: string): string => `CAST(${text} AS ${formatType(value.type)})`;
  if (value.kind === 'constant')
    return cast(value.value === null ? 'NULL' : quoteText(formatValue(value.type, value.value)));
  if (value.kind !== 'call' && value.kind !== 'coalesce') return undefined;
  const args = value.args.map((arg) => toSql(arg, columnName));
  if (args.includes(undefined)) return undefined;
  const name = value.kind === 'call' ? value.callee.name : 'coalesce';
  if (name.startsWith('cast')) return cast(args[0]!);
  if (/^\w+$/.test(name)) return `${value.kind === 'call' ? `"${name}"` : name}(${args.join(', ')})`;
  return args.length === 1 ? `(${name} ${args[0]})` : `(${args.join(` ${name} `)})`;
}

/** A hidden index has NULL where its expression fails. A rule has NULL for just the call that fails, so the two must be alike. */
function failsWhole(value: Expr): boolean {
  if (!('args' in value)) return true;
  if (value.kind === 'relabel' || (value.kind === 'call' && value.callee.strict)) return value.args.every(failsWhole);
  let canFail = false;
  for (const arg of value.args)
    visitPlan(arg, { expr: (e) => (canFail ||= e.kind === 'call' && e.callee.isLenient === true) });
  return !canFail;
}

function indexKeyFor(
  catalog: Catalog,
  table: Table,
  slots: readonly Slot[],
  { value, ...order }: SortKey,
): IndexKey | undefined {
  const columnOf = (slot: Slot): Table['columns'][number] => table.columns[slots.indexOf(slot)];
  const { collation } = value.type;
  if (collation !== undefined && collation !== 'nocase') return undefined;
  const read = unlabelled(value);
  if (read.kind === 'slot')
    return { column: columnOf(read.slot).id, type: { ...columnOf(read.slot).type, collation }, ...order };
  const sql = failsWhole(value) ? toSql(value, (slot) => columnOf(slot).name) : undefined;
  if (sql === undefined) return undefined;
  try {
    const bound = bindRowExpression(catalog, table, sql, { purpose: 'index' });
    if (
      exprKey(bound.value, (slot) => `${bound.rowSlots.indexOf(slot)}`) !==
      exprKey(value, (slot) => `${slots.indexOf(slot)}`)
    )
      return undefined;
  } catch (error) {
    if (error instanceof DatabaseError) return undefined;
    throw error;
  }
  const uses = [...freeSlots(value)].map((slot) => ({ object: table.id, column: columnOf(slot).id }));
  return { expression: { sql, uses }, type: value.type, ...order };
}

function sameKeys(a: readonly IndexKey[], b: readonly IndexKey[]): boolean {
  return JSON.stringify(a.map(keyShape)) === JSON.stringify(b.map(keyShape));
}

function keyShape({ column, expression, type, descending, nullsFirst }: IndexKey): unknown[] {
  return [column, expression?.sql, formatType(type), type.collation, descending, nullsFirst];
}

interface WantedIndex {
  readonly table: number;
  readonly keys: IndexKey[];
}

interface Needs {
  readonly tables: readonly number[];
  /** Everything in the catalog that the rest was worked out from. */
  readonly basis: string;
  readonly indexes: readonly WantedIndex[];
  readonly summaries: readonly { readonly table: number; readonly signature: string; readonly isDerived: boolean }[];
}

/** Planning an assertion's probes is slow, and most schema changes have nothing to do with them. */
const knownNeeds = new WeakMap<Assertion, Needs>();

function basisOf(catalog: Catalog, tables: readonly number[]): string {
  const ofTables = tables.map((id) => [catalog.find(id), catalog.on('index', id), catalog.on('not null', id)]);
  return JSON.stringify([ofTables, catalog.all('view'), catalog.all('domain'), catalog.all('type')]);
}

/** `withIndexes` lets each plan use the indexes that earlier ones asked for. */
function needsOf(start: Catalog, assertion: Assertion, withIndexes: (wanted: WantedIndex[]) => Catalog): Needs {
  const known = knownNeeds.get(assertion);
  if (known && known.basis === basisOf(start, known.tables)) return known;
  const { bound, parts } = meaningOfRule(start, assertion);
  const derivation = new Derivation(start, bound.slots, parts);
  derivation.findSearches();
  const { ungated, sources, summaries, tables } = derivation;
  let catalog = start;
  const indexes: WantedIndex[] = [];
  for (const part of [...ungated, ...sources]) {
    const alternative = derivation.alternative(sources.includes(part) ? 'source' : 'probe');
    for (const { relation, reads } of programsOf(bound.slots, part)) {
      const wanted: WantedIndex[] = [];
      new Compiler(catalog, bound.slots, {
        fixed: [],
        estimateRows: assumedRows,
        alternative,
        advise({ table, keys, slots }) {
          const usable = keys.map((key) => indexKeyFor(catalog, table, slots, key)).filter((key) => key !== undefined);
          if (usable.length > 0) wanted.push({ table: table.id, keys: usable });
        },
      }).relation(relation, reads);
      indexes.push(...wanted);
      catalog = withIndexes(wanted);
    }
  }
  const ids = tables.map(({ id }) => id);
  const needs = {
    tables: ids,
    basis: basisOf(start, ids),
    indexes,
    summaries: [...summaries].map(([signature, plan]) => ({
      table: scansIn(plan.source.relation)[0].table.id,
      signature,
      isDerived: isDerived(plan),
    })),
  };
  knownNeeds.set(assertion, needs);
  return needs;
}

/** `previous` is only for reuse: a hidden object that is still wanted keeps its tree, unless the step has disturbed it. */
export function withHiddenObjects(
  declared: Catalog,
  previous: Catalog,
  allocateId: () => number,
  disturbances: ReadonlyMap<number, Disturbance> = new Map(),
): Catalog {
  const outdated = declared.all('assertion').filter(({ derivation }) => derivation !== DERIVATION_VERSION);
  let catalog = declared.with(...outdated.map((assertion) => ({ ...assertion, derivation: DERIVATION_VERSION })));

  const wasStored = (assertion: Assertion): boolean => previous.find(assertion.id) !== undefined;
  const retyped = declared
    .all('assertion')
    .filter((each) => disturbances.get(each.id)?.types || (outdated.includes(each) && wasStored(each)));
  /** The tables on which an indexed expression may have had other values. */
  const suspect = new Set(retyped.flatMap((assertion) => [...objectsRead(declared, assertion)]));

  /** A new catalog is costly, so they are added together. */
  function withIndexes(wanted: readonly WantedIndex[]): Catalog {
    const added: Index[] = [];
    for (const { table: tableId, keys } of wanted) {
      const table = catalog.get('table', tableId);
      const matches = (index: Index): boolean =>
        index.hidden === true && index.table === tableId && sameKeys(index.keys, keys);
      if (added.some(matches) || catalog.on('index', tableId).some(matches)) continue;
      const sameTree = (previous.find(tableId) as Table | undefined)?.tree === table.tree;
      const isSound = !suspect.has(tableId) || keys.every(({ expression }) => !expression);
      const kept =
        sameTree && isSound
          ? previous.on('index', tableId).find((index) => matches(index) && !isStale(index))
          : undefined;
      const id = kept?.id ?? allocateId();
      const columns = keys.map(({ column }) =>
        column === undefined ? 'expr' : table.columns[positionOf(table, column)].name,
      );
      const name = `${table.name}_${columns.join('_')}_hidden`;
      const rest = { unique: false, nullsDistinct: true, timing: 'not deferrable', hidden: true } as const;
      added.push({
        kind: 'index',
        id,
        name,
        table: tableId,
        tree: kept?.tree ?? id,
        keys,
        evaluation: EVALUATION_VERSION,
        ...rest,
      });
    }
    return added.length === 0 ? catalog : (catalog = catalog.with(...added));
  }

  // Assertions go first, as their indexes often start with a foreign key's columns and then serve it too.
  const summaries = catalog.all('assertion').flatMap((assertion) => {
    const needs = needsOf(catalog, assertion, withIndexes);
    withIndexes(needs.indexes);
    const isCurrent = (previous.find(assertion.id) as Assertion | undefined)?.derivation === DERIVATION_VERSION;
    const stored =
      isCurrent && !disturbances.has(assertion.id)
        ? previous.dependents(assertion.id).filter((each) => each.kind === 'summary')
        : [];
    const storedAs = (signature: string): Summary | undefined => stored.find((each) => each.signature === signature);
    // Derived summaries are kept up to date together, so none can be new by itself.
    const isUnchanged =
      stored.length === needs.summaries.length && needs.summaries.every(({ signature }) => storedAs(signature));
    return needs.summaries.map(({ table, signature, isDerived }): Summary => {
      const kept = isUnchanged || !isDerived ? storedAs(signature) : undefined;
      const id = kept?.id ?? allocateId();
      return { kind: 'summary', id, name: assertion.name, assertion: assertion.id, table, tree: id, signature };
    });
  });
  const foreignKeys = [...concernedTables(declared, previous)].flatMap((table) => declared.on('foreign key', table));
  const forReferences = foreignKeys
    .sort((a, b) => a.id - b.id)
    .flatMap((foreignKey) => {
      const { keys, index } = childIndexOf(catalog, foreignKey);
      return index ? [] : [{ table: foreignKey.table, keys }];
    });
  return withIndexes(forReferences).with(...summaries);
}
