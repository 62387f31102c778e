/** The indexes and summaries that the rules need, worked out afresh after a schema change. */
import { type Catalog, changedOwners, positionOf } from '../../catalog/catalog.js';
import type { Assertion, Index, IndexKey, Summary, Table } from '../../catalog/definitions.js';
import { ruleAlternative } from '../../constraints/assertions/alternatives.js';
import { Derivation, isDerived } from '../../constraints/assertions/derivation.js';
import { scansIn } from '../../constraints/assertions/expressions.js';
import { DERIVATION_VERSION } from '../../constraints/assertions/summaries/source.js';
import { programsOf } from '../../constraints/assertions/tracing/routes.js';
import { assumedRows } from '../../constraints/compiler.js';
import { childIndexOf } from '../../constraints/keys/reference.js';
import { DatabaseError } from '../../errors.js';
import { bindRowExpression } from '../../query/bind/index.js';
import { Compiler } from '../../query/compile/index.js';
import { exprKey, freeSlots } from '../../query/plan-walk.js';
import type { Expr, Slot } from '../../query/plan.js';
import { quoteName, quoteText } from '../../sql/printer.js';
import { formatValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { isInternal } from '../draft.js';
import { objectsRead } from './recheck-rules.js';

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

function indexKeyFor(catalog: Catalog, table: Table, slots: readonly Slot[], value: Expr): IndexKey | undefined {
  const columnOf = (slot: Slot): Table['columns'][number] => table.columns[slots.indexOf(slot)];
  const order = { descending: false, nullsFirst: false };
  const { collation } = value.type;
  if (collation !== undefined && collation !== 'nocase') return undefined;
  if (value.kind === 'slot')
    return { column: columnOf(value.slot).id, type: { ...columnOf(value.slot).type, collation }, ...order };
  const sql = toSql(value, (slot) => columnOf(slot).name);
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

function keyShape({ column, expression, type }: IndexKey): unknown[] {
  return [column, expression?.sql, formatType(type), type.collation];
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
  return JSON.stringify([ofTables, catalog.all('view'), catalog.all('domain')]);
}

/** `withIndexes` lets each plan use the indexes that earlier ones asked for. */
function needsOf(start: Catalog, assertion: Assertion, withIndexes: (wanted: WantedIndex[]) => Catalog): Needs {
  const known = knownNeeds.get(assertion);
  if (known && known.basis === basisOf(start, known.tables)) return known;
  const derivation = new Derivation(start, assertion);
  derivation.findSearches();
  const { bound, parts, summaries, tables } = derivation;
  let catalog = start;
  const indexes: WantedIndex[] = [];
  for (const part of derivation.traced) {
    const alternative = parts.some((each) => each === part) ? derivation.alternative() : ruleAlternative();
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

/** `previous` is only for reuse: a hidden object that is still wanted keeps its tree. */
export function withHiddenObjects(declared: Catalog, previous: Catalog, allocateId: () => number): Catalog {
  const outdated = declared.all('assertion').filter(({ derivation }) => derivation !== DERIVATION_VERSION);
  let catalog = declared.with(...outdated.map((assertion) => ({ ...assertion, derivation: DERIVATION_VERSION })));

  /** A new catalog is costly, so they are added together. */
  function withIndexes(wanted: readonly WantedIndex[]): Catalog {
    const added: Index[] = [];
    for (const { table: tableId, keys } of wanted) {
      const table = catalog.get('table', tableId);
      const matches = (index: Index): boolean =>
        index.hidden === true && index.table === tableId && sameKeys(index.keys, keys);
      if (added.some(matches) || catalog.on('index', tableId).some(matches)) continue;
      const sameTree = (previous.find(tableId) as Table | undefined)?.tree === table.tree;
      const kept = sameTree ? previous.on('index', tableId).find(matches) : undefined;
      const id = kept?.id ?? allocateId();
      const columns = keys.map(({ column }) =>
        column === undefined ? 'expr' : table.columns[positionOf(table, column)].name,
      );
      const name = `${table.name}_${columns.join('_')}_hidden`;
      const rest = { unique: false, nullsDistinct: true, timing: 'not deferrable', hidden: true } as const;
      added.push({ kind: 'index', id, name, table: tableId, tree: kept?.tree ?? id, keys, ...rest });
    }
    return added.length === 0 ? catalog : (catalog = catalog.with(...added));
  }

  // Assertions go first, as their indexes often start with a foreign key's columns and then serve it too.
  const summaries = catalog.all('assertion').flatMap((assertion) => {
    const needs = needsOf(catalog, assertion, withIndexes);
    withIndexes(needs.indexes);
    const isCurrent = (previous.find(assertion.id) as Assertion | undefined)?.derivation === DERIVATION_VERSION;
    const stored = isCurrent ? previous.dependents(assertion.id).filter((each) => each.kind === 'summary') : [];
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
