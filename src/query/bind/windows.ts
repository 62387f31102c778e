/** Window functions. A call leaves its work with its SELECT, and stands for the slot that will hold its result. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { isAggregateName, resolveAggregate } from '../../functions/aggregates.js';
import { resolveFunction } from '../../functions/index.js';
import type * as ast from '../../sql/ast.js';
import { someNode } from '../../sql/walk.js';
import { canCast } from '../../values/cast.js';
import { typeName } from '../../values/type-names.js';
import { type SqlType, type TypeKind, BIGINT, DOUBLE, INTEGER, INTERVAL, NUMERIC } from '../../values/types.js';
import { intoSlot } from '../plan-build.js';
import { mapRelationChildren, volatilityOf } from '../plan-walk.js';
import type { Binding, Expr, Frame, FrameBound, Relation, Slot, SortKey, WindowCall, WindowFunction } from '../plan.js';
import { requireCountArgument } from './aggregates.js';
import type { Binder } from './binder.js';
import { projected } from './build.js';
import { asBoolean, assign, coerce, comparable, isUnknown, settle, unify } from './coerce.js';
import { deriveCollation } from './collation.js';
import { bindCollatable } from './comparisons.js';
import { orderingKey } from './grouping.js';
import { DEFAULT_FRAME, sortKey } from './ordering.js';
import { applyOverload } from './overloads.js';
import { pendingParameter } from './parameters.js';
import type { Level, Scope } from './scope.js';

type UnframedCall = Omit<WindowCall, 'slot' | 'frame'>;

interface WindowSignature {
  /** 'value' is of any type. A function without a `result` gives that type. */
  readonly parameters: readonly ('value' | 'integer')[];
  readonly optional?: number;
  readonly result?: SqlType;
}

const SIGNATURES: Readonly<Record<WindowFunction, WindowSignature>> = {
  row_number: { parameters: [], result: BIGINT },
  rank: { parameters: [], result: BIGINT },
  dense_rank: { parameters: [], result: BIGINT },
  percent_rank: { parameters: [], result: DOUBLE },
  cume_dist: { parameters: [], result: DOUBLE },
  ntile: { parameters: ['integer'], result: INTEGER },
  lag: { parameters: ['value', 'integer', 'value'], optional: 2 },
  lead: { parameters: ['value', 'integer', 'value'], optional: 2 },
  first_value: { parameters: ['value'] },
  last_value: { parameters: ['value'] },
  nth_value: { parameters: ['value', 'integer'] },
};

/** The type of the distance between two sort keys, in `RANGE offset PRECEDING`. */
const OFFSET_TYPES: Partial<Record<TypeKind, SqlType>> = {
  smallint: BIGINT,
  integer: BIGINT,
  bigint: BIGINT,
  numeric: NUMERIC,
  real: DOUBLE,
  double: DOUBLE,
  date: INTERVAL,
  time: INTERVAL,
  timestamp: INTERVAL,
  timestamptz: INTERVAL,
  interval: INTERVAL,
};

export function isWindowFunction(name: string): name is WindowFunction {
  return Object.hasOwn(SIGNATURES, name);
}

export function bindWindowCall(outer: Scope, node: ast.Call, over: ast.Window): Expr {
  const { binder } = outer;
  const { level, takesWindows, barsAggregates } = outer.contents;
  if (!level || !takesWindows || barsAggregates) {
    const place = barsAggregates ?? 'this place';
    throw new DatabaseError('42P20', `window functions are not allowed in ${place}. Compute it in a subquery.`);
  }
  const scope = outer.with({ takesWindows: false, takesSeries: false });
  const given = node.args.map((arg) => scope.expression(arg));
  const { callee, args, type } = resolveCallee(binder, node, given);
  const filter = node.filter && asBoolean(binder, scope.within('FILTER').expression(node.filter), 'FILTER');
  const call = { callee, args, filter };
  const written = JSON.stringify(over);
  if (!hasUntypedParameter(binder, over) && !level.lateWindowCalls.some((other) => other.window === written))
    return { kind: 'slot', type, slot: addCall(scope, over, call, type) };

  const key = JSON.stringify(keyOfCall(call));
  const twin = level.lateWindowCalls.find(
    (other) => other.window === written && other.key === key && !isVolatile(call),
  );
  const slot = twin?.slot ?? binder.allocate(type);
  if (!twin)
    level.lateWindowCalls.push({ window: written, key, slot, bind: () => addCall(scope, over, call, type, slot) });
  return { kind: 'slot', type, slot };
}

function hasUntypedParameter({ parameters }: Binder, over: ast.Window): boolean {
  return someNode(over, (node) => node.kind === 'parameter' && !parameters.typeOf(node.number - 1));
}

/** PostgreSQL reads windows after the other clauses, so they are the last to give a parameter its type. */
export function bindLateWindows(level: Level): void {
  for (const { bind } of level.lateWindowCalls.splice(0)) bind();
}

/** Gives the slot of the call's result: `promised`, or else that of an equal call if there is one. */
function addCall(scope: Scope, over: ast.Window, unframed: UnframedCall, type: SqlType, promised?: Slot): Slot {
  const { binder } = scope;
  const { windows } = scope.contents.level!;
  const partition = over.partitionBy.map((key) => comparable(binder, scope.expression(key)));
  const order = over.orderBy.map((item) => sortKey(comparable(binder, bindCollatable(scope, item.expression)), item));
  const call = { ...unframed, frame: over.frame ? bindFrame(scope, over.frame, order) : DEFAULT_FRAME };

  const key = JSON.stringify([partition.map(orderingKey), order.map(keyOfOrder)]);
  const window = windows.get(key) ?? { partition, order, calls: [] };
  const shared = promised === undefined && window.calls.find((other) => isSameCall(other, call));
  if (shared) return shared.slot;
  const slot = promised ?? binder.allocate(type);
  windows.set(key, { ...window, calls: [...window.calls, { slot, ...call }] });
  return slot;
}

function keyOfOrder({ value, descending, nullsFirst }: SortKey): unknown {
  return [orderingKey(value), descending, nullsFirst];
}

function keyOfOperand(e: Expr | undefined): string | undefined {
  return e && `${orderingKey(e)} ${e.type.kind}`;
}

function keyOfCall({ callee, args, filter }: UnframedCall): unknown {
  return [typeof callee === 'string' ? callee : callee.name, [...args, filter].map(keyOfOperand)];
}

function isVolatile({ args, filter }: UnframedCall): boolean {
  return [...args, filter].some((e) => e && volatilityOf(e) === 'volatile');
}

function isSameCall(a: Omit<WindowCall, 'slot'>, b: Omit<WindowCall, 'slot'>): boolean {
  const keyOf = ({ frame: { unit, start, end, exclude }, ...call }: typeof a): string =>
    JSON.stringify([
      keyOfCall(call),
      [unit, start.position, end.position, exclude],
      [start.offset, end.offset].map(keyOfOperand),
    ]);
  return keyOf(a) === keyOf(b) && !isVolatile(a);
}

function resolveCallee(
  binder: Binder,
  node: ast.Call,
  given: readonly Expr[],
): Pick<WindowCall, 'callee' | 'args'> & { type: SqlType } {
  const { name } = node;
  if (!isWindowFunction(name) && !isAggregateName(name)) {
    applyOverload(binder, given, (types) => resolveFunction(name, types));
    throw new DatabaseError('42809', `${name} is neither a window function nor an aggregate, so it takes no OVER`);
  }
  if (node.distinct) throw unsupported('DISTINCT in a window function');
  if (node.orderBy) throw unsupported("ORDER BY among a window function's arguments");
  if (isWindowFunction(name)) {
    if (node.filter) throw unsupported('FILTER with a window function that is not an aggregate');
    return { callee: name, ...bindArguments(binder, name, given) };
  }
  requireCountArgument(node);
  const { callee, args } = applyOverload(binder, given, (types) => resolveAggregate(name, types));
  return { callee, args, type: deriveCollation(callee.result, args) };
}

function bindArguments(binder: Binder, name: WindowFunction, given: readonly Expr[]): { args: Expr[]; type: SqlType } {
  const { parameters, optional = 0, result } = SIGNATURES[name];
  const mismatch = (): DatabaseError =>
    new DatabaseError(
      '42883',
      `function ${name}(${given.map(({ type }) => typeName(type)).join(', ')}) does not exist`,
    );
  if (given.length > parameters.length || given.length < parameters.length - optional) throw mismatch();
  let values = given.filter((_, i) => parameters[i] === 'value');
  try {
    values = values.length > 1 ? unify(binder, values, name).exprs : values.map((value) => settle(binder, value));
  } catch (error) {
    throw error instanceof DatabaseError && error.code === '42804' ? mismatch() : error;
  }
  const args = given.map((arg, i) => {
    if (parameters[i] === 'value') return values[i === 0 ? 0 : 1];
    if (!canCast(arg.type, INTEGER, 'implicit')) throw mismatch();
    return coerce(binder, arg, INTEGER, 'implicit');
  });
  return { args, type: result ?? args[0].type };
}

function bindFrame(scope: Scope, { unit, start, end, exclude }: ast.WindowFrame, order: readonly SortKey[]): Frame {
  const { binder } = scope;
  const level = scope.contents.level!;
  const clause = unit.toUpperCase();
  if (unit === 'groups' && order.length === 0) throw new DatabaseError('42P20', 'a GROUPS frame needs ORDER BY');
  const bind = (bound: ast.FrameBound): FrameBound => {
    if (!('offset' in bound)) return bound;
    if (unit === 'range' && order.length !== 1) {
      throw new DatabaseError('42P20', 'RANGE with an offset needs exactly one ORDER BY column');
    }
    const readsBefore = level.columnReads;
    const given = scope.within(`the offset of ${clause}`).expression(bound.offset);
    if (level.columnReads !== readsBefore) {
      throw new DatabaseError('42P10', `the offset of ${clause} cannot refer to the query's columns`);
    }
    const offset =
      unit === 'range' ? rangeOffset(binder, given, order[0].value.type) : assign(binder, given, BIGINT, clause);
    return { position: bound.position, offset };
  };
  return { unit, start: bind(start), end: bind(end), exclude };
}

function rangeOffset(binder: Binder, given: Expr, key: SqlType): Expr {
  const type = OFFSET_TYPES[key.kind];
  const takesKeyType = type === BIGINT && pendingParameter(given) !== undefined;
  const offset = takesKeyType ? coerce(binder, given, key, 'implicit') : given;
  if (type && canCast(offset.type, type, 'implicit')) return coerce(binder, offset, type, 'implicit');
  const ofOffset = type && !isUnknown(offset) ? ` of type ${typeName(offset.type)}` : '';
  throw unsupported(`RANGE with an offset${ofOffset} over a column of type ${typeName(key)}`);
}

export function windowSlots(level: Level): number[] {
  const bound = [...level.windows.values()].flatMap(({ calls }) => calls);
  return [...bound, ...level.lateWindowCalls].map(({ slot }) => slot);
}

/**
 * Gives what puts the level's windows on top of its rows. `regroup` is applied at once, since it may add groups to
 * the aggregate that will lie under them.
 */
export function windowsOf(binder: Binder, level: Level, regroup: (e: Expr) => Expr): (input: Relation) => Relation {
  const placeholder: Relation = { kind: 'values', slots: [], rows: [] };
  // The first window runs last, so that without ORDER BY the rows come in its order.
  const windows = [...level.windows.values()].reverse().map((window) => {
    const node = mapRelationChildren({ kind: 'window', input: placeholder, ...window }, regroup, (r) => r);
    return node as Relation & { kind: 'window' };
  });
  return (rows) =>
    windows.reduce((input: Relation, window): Relation => {
      // Sorting and finding the peers must see the same draw of a volatile key.
      const drawn: Binding[] = [];
      const fixed = (value: Expr): Expr =>
        volatilityOf(value) === 'volatile' ? intoSlot(binder, drawn, value) : value;
      const partition = window.partition.map(fixed);
      const order = window.order.map((key) => ({ ...key, value: fixed(key.value) }));
      return { ...window, input: projected(input, drawn), partition, order };
    }, rows);
}
