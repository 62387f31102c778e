/** The indexes and summaries that the rules need, worked out afresh after each schema change. */
import { type Catalog, positionOf } from '../../catalog/catalog.js';
import type { Assertion, Definition, Index, IndexKey, Summary, Table } from '../../catalog/definitions.js';
import { DatabaseError } from '../../errors.js';
import { bindRowExpression } from '../../query/bind/index.js';
import { Compiler } from '../../query/compile/index.js';
import { exprKey, freeSlots, slotExpr } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot } from '../../query/plan.js';
import { quoteName, quoteText } from '../../sql/printer.js';
import { formatValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { Derivation } from '../../constraints/assertions/derivation.js';
import { assumedRows } from '../../constraints/compiler.js';
import { childIndexOf } from '../../constraints/keys/reference.js';

export function isHidden(definition: Definition): definition is Index | Summary {
  return definition.kind === 'summary' || (definition.kind === 'index' && definition.hidden === true);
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
  if (sql === undefined || !cannotFail(value)) return undefined;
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

const SAFE_FUNCTIONS = /^(lower|upper|[blr]trim|length|left|right|date_trunc|extract|date_part|md5|\|\||->>?|[-+])$/;
const NUMBERS = ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double'];

/** An index is computed for every row, even those that the rule's own filter keeps from a division or a parse. */
function cannotFail(value: Expr): boolean {
  if (value.kind !== 'call') return !('args' in value) || value.args.every(cannotFail);
  const [first, second] = value.args;
  const { name } = value.callee;
  const widens =
    NUMBERS.includes(first?.type.kind) &&
    NUMBERS.indexOf(value.type.kind) > NUMBERS.indexOf(first.type.kind) &&
    value.type.precision === undefined;
  const safeCast =
    name.startsWith('cast') && (widens || value.type.kind === 'text' || /^(date|timestamp)/.test(first.type.kind));
  const byConstant = (name === '/' || name === '%') && second.kind === 'constant';
  return (safeCast || byConstant || SAFE_FUNCTIONS.test(name)) && value.args.every(cannotFail);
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
  readonly summaries: readonly { readonly table: number; readonly signature: string }[];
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
  const { bound, parts, summaries, tables } = new Derivation(start, assertion);
  let catalog = start;
  const indexes: WantedIndex[] = [];
  const planned = new Set<Relation>();
  const plan = (relation: Relation, reads: readonly Expr[]): void => {
    if (planned.size === planned.add(relation).size) return;
    const wanted: WantedIndex[] = [];
    new Compiler(catalog, bound.slots, {
      fixed: [],
      estimateRows: assumedRows,
      advise({ table, keys, slots }) {
        const usable = keys.map((key) => indexKeyFor(catalog, table, slots, key)).filter((key) => key !== undefined);
        if (usable.length > 0) wanted.push({ table: table.id, keys: usable });
      },
    }).relation(relation, reads);
    indexes.push(...wanted);
    catalog = withIndexes(wanted);
  };
  for (const { routes, outputs } of parts) {
    for (const { trace, keys, probe } of routes) {
      plan(
        trace.driver,
        keys.map((slot) => slotExpr(bound.slots, slot)),
      );
      plan(
        probe.relation,
        outputs.map(({ value }) => value),
      );
    }
  }
  const ids = tables.map(({ id }) => id);
  const needs = {
    tables: ids,
    basis: basisOf(start, ids),
    indexes,
    summaries: [...summaries].map(([signature, { scan }]) => ({ table: scan.table.id, signature })),
  };
  knownNeeds.set(assertion, needs);
  return needs;
}

/** `previous` is only for reuse: a hidden object that is still wanted keeps its tree. */
export function withHiddenObjects(declared: Catalog, previous: Catalog, allocateId: () => number): Catalog {
  let catalog = declared;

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
  const stored = previous.all('summary');
  const summaries = declared.all('assertion').flatMap((assertion) => {
    const needs = needsOf(catalog, assertion, withIndexes);
    withIndexes(needs.indexes);
    return needs.summaries.map(({ table, signature }): Summary => {
      const kept = stored.find((each) => each.assertion === assertion.id && each.signature === signature);
      const id = kept?.id ?? allocateId();
      return { kind: 'summary', id, name: assertion.name, assertion: assertion.id, table, tree: id, signature };
    });
  });
  const forReferences = declared.all('foreign key').flatMap((foreignKey) => {
    const { keys, index } = childIndexOf(catalog, foreignKey);
    return index ? [] : [{ table: foreignKey.table, keys }];
  });
  return withIndexes(forReferences).with(...summaries);
}
