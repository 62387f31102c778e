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
import { Derivation } from '../assertions/derivation.js';
import { assumedRows } from '../compiler.js';
import { childIndexOf } from '../reference.js';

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

/** `previous` is only for reuse: a hidden object that is still wanted keeps its tree. */
export function withHiddenObjects(declared: Catalog, previous: Catalog, allocateId: () => number): Catalog {
  let catalog = declared;

  function addIndex(table: Table, keys: IndexKey[]): void {
    const matches = (index: Index): boolean =>
      index.hidden === true && index.table === table.id && sameKeys(index.keys, keys);
    if (catalog.all('index').some(matches)) return;
    const sameTree = (previous.find(table.id) as Table | undefined)?.tree === table.tree;
    const kept = sameTree ? previous.all('index').find(matches) : undefined;
    const id = kept?.id ?? allocateId();
    const columns = keys.map(({ column }) =>
      column === undefined ? 'expr' : table.columns[positionOf(table, column)].name,
    );
    const name = `${table.name}_${columns.join('_')}_hidden`;
    const rest = { unique: false, nullsDistinct: true, timing: 'not deferrable', hidden: true } as const;
    catalog = catalog.with({ kind: 'index', id, name, table: table.id, tree: kept?.tree ?? id, keys, ...rest });
  }

  function serveAssertion(assertion: Assertion): void {
    const { bound, parts, summaries } = new Derivation(catalog, assertion);
    const planned = new Set<Relation>();
    const advise = (relation: Relation, reads: readonly Expr[]): void => {
      if (planned.size === planned.add(relation).size) return;
      const wanted: { table: Table; keys: Expr[]; slots: readonly Slot[] }[] = [];
      new Compiler(catalog, bound.slots, {
        fixed: [],
        estimateRows: assumedRows,
        advise: (each) => wanted.push(each),
      }).relation(relation, reads);
      for (const { table, keys, slots } of wanted) {
        const usable = keys.map((key) => indexKeyFor(catalog, table, slots, key)).filter((key) => key !== undefined);
        if (usable.length > 0) addIndex(table, usable);
      }
    };
    for (const { routes, outputs } of parts) {
      for (const { trace, keys, probe } of routes) {
        advise(
          trace.driver,
          keys.map((slot) => slotExpr(bound.slots, slot)),
        );
        advise(
          probe.relation,
          outputs.map(({ value }) => value),
        );
      }
    }
    for (const [signature, { scan }] of summaries) {
      const kept = previous
        .all('summary')
        .find((each) => each.assertion === assertion.id && each.signature === signature);
      const id = kept?.id ?? allocateId();
      catalog = catalog.with({
        kind: 'summary',
        id,
        name: assertion.name,
        assertion: assertion.id,
        table: scan.table.id,
        tree: id,
        signature,
      });
    }
  }

  // Assertions go first, as their indexes often start with a foreign key's columns and then serve it too.
  declared.all('assertion').forEach(serveAssertion);
  for (const foreignKey of declared.all('foreign key')) {
    const { keys, index } = childIndexOf(catalog, foreignKey);
    if (!index) addIndex(catalog.get('table', foreignKey.table), keys);
  }
  return catalog;
}
