/** Binds the expressions that build arrays and rows, and that take them apart. */
import { DatabaseError } from '../../base/errors.js';
import { resolveAggregate } from '../../functions/aggregates.js';
import { assignMember } from '../../functions/json-assignment.js';
import { type Path, followPath } from '../../functions/json-text.js';
import type {
  ArrayConstructor,
  FieldSelection,
  PartPath,
  Query,
  RowConstructor,
  Subscript,
  SubscriptIndex,
} from '../../sql/ast.js';
import {
  type SliceBounds,
  MAX_DIMENSIONS,
  arrayElement,
  arraySlice,
  stackArrays,
  tooManyDimensions,
  withElement,
  withSlice,
} from '../../values/array.js';
import { isNumeric } from '../../values/cast.js';
import { typeName } from '../../values/type-names.js';
import { type SqlType, type Value, INTEGER, SqlArray, SqlRecord, TEXT, arrayOf } from '../../values/types.js';
import type { Output } from '../bound.js';
import { internalCall } from '../plan-build.js';
import type { Expr } from '../plan.js';
import { constant, recordValue, slotOf, synthesizedLenientCall } from './build.js';
import { asAnyType, assign, coerce, unify } from './coerce.js';
import { bindRow } from './comparisons.js';
import type { Scope } from './scope.js';
import { bindColumns } from './subqueries.js';

/** `element` is given by a cast, which reaches into the constructor. */
export function bindArray(scope: Scope, { items }: ArrayConstructor, element?: SqlType): Expr {
  const { binder } = scope;
  if (items.length === 0 && !element)
    throw new DatabaseError('42P18', 'an empty array has no type. Cast it, as in ARRAY[]::integer[].');
  const given = items.map((item) => (item.kind === 'array' ? bindArray(scope, item, element) : scope.expression(item)));
  const isNested = given.some(({ type }) => type.kind === 'array');
  const member = element && (isNested ? arrayOf(element) : element);
  const { type, exprs } = member
    ? { type: member, exprs: given.map((item) => coerce(binder, item, member, 'explicit')) }
    : unify(binder, given, 'ARRAY');
  const build = (values: readonly Value[]): Value =>
    isNested ? stackArrays(values as SqlArray[]) : SqlArray.of([...values]);
  const constants = exprs.flatMap((item) => (item.kind === 'constant' ? [item.value] : []));
  if (constants.length === exprs.length) return constant(build(constants), arrayOf(type));
  return synthesizedLenientCall('array', exprs, arrayOf(type), build, isNested ? undefined : { total: true });
}

export function bindArrayQuery(scope: Scope, query: Query): Expr {
  const { relation, values } = bindColumns(scope, query, 1);
  const callee = resolveAggregate('array_agg', [values[0].type]);
  const type = callee.result;
  const slot = scope.binder.allocate(type);
  const order = relation.kind === 'sort' ? relation.keys : [];
  const input = relation.kind === 'sort' ? relation.input : relation;
  const output: Expr = { kind: 'coalesce', type, args: [slotOf(scope.binder, slot), constant(SqlArray.EMPTY, type)] };
  return {
    kind: 'scalar',
    type,
    query: { kind: 'aggregate', input, groups: [], calls: [{ slot, callee, args: values, distinct: false, order }] },
    output,
  };
}

export function bindRecord(scope: Scope, node: RowConstructor): Expr {
  const written = bindRow(scope, node);
  return recordValue(
    written.map((value, i) => ({ name: `f${i + 1}`, value: asAnyType(scope.binder, value) })),
    undefined,
    written,
  );
}

export function fieldsOf(record: Expr): Output[] {
  if (!record.type.attributes)
    throw new DatabaseError('42809', `a value of type ${typeName(record.type)} has no fields`);
  return record.type.attributes.map(({ name, type }, i) => ({
    name,
    value: internalCall(`field ${i}`, [record], type, (value) => (value as SqlRecord).fields[i]),
  }));
}

function fieldPosition(type: SqlType, name: string): number {
  const position = type.attributes!.findIndex((each) => each.name === name);
  if (position < 0) throw new DatabaseError('42703', `type ${typeName(type)} has no field "${name}"`);
  return position;
}

export function bindField(scope: Scope, { operand, name }: FieldSelection): Expr {
  const record = scope.expression(operand);
  const fields = fieldsOf(record);
  return name === undefined ? record : fields[fieldPosition(record.type, name)].value;
}

/** The subscripts of an array, and how to read them back as slices from their values. */
function bindIndexes(
  scope: Scope,
  type: SqlType,
  indexes: readonly SubscriptIndex[],
): { args: Expr[]; shape: string; boundsOf: (values: readonly Value[]) => SliceBounds[] } {
  if (type.kind !== 'array') throw new DatabaseError('42804', `cannot subscript type ${typeName(type)}`);
  if (indexes.length > MAX_DIMENSIONS) throw tooManyDimensions(indexes.length);
  const nodes = indexes.flatMap(({ low, high }) => [low ?? [], high ?? []].flat());
  const boundsOf = (values: readonly Value[]): SliceBounds[] => {
    let next = 0;
    const take = (end: unknown): number | undefined => (end ? (values[next++] as number) : undefined);
    // Beside a slice, a single subscript n means 1:n.
    return indexes.map(({ isSlice, low, high }) => (isSlice ? [take(low), take(high)] : [1, take(low)]));
  };
  const shape = indexes
    .map(({ isSlice, low, high }) => `[${low ? 'i' : ''}${isSlice ? ':' : ''}${high ? 'j' : ''}]`)
    .join('');
  return {
    args: nodes.map((node) => assign(scope.binder, scope.expression(node), INTEGER, 'an array subscript')),
    shape,
    boundsOf,
  };
}

function jsonPathOf(scope: Scope, indexes: readonly SubscriptIndex[]): Expr[] {
  if (indexes.some(({ isSlice }) => isSlice)) throw new DatabaseError('42804', 'a jsonb subscript cannot be a slice');
  return indexes.map(({ low }) => scope.expression(low!));
}

function asText(scope: Scope, steps: readonly Expr[]): Expr[] {
  return steps.map((step) => coerce(scope.binder, step, TEXT, 'assignment'));
}

export function bindSubscript(scope: Scope, { operand, indexes }: Subscript): Expr {
  return subscripted(scope, scope.expression(operand), indexes);
}

function subscripted(scope: Scope, array: Expr, indexes: readonly SubscriptIndex[]): Expr {
  const { type } = array;
  if (type.kind === 'jsonb')
    return internalCall('subscript', [array, ...asText(scope, jsonPathOf(scope, indexes))], type, (json, ...path) =>
      followPath(json as string, path as string[]),
    );
  const { args, shape, boundsOf } = bindIndexes(scope, type, indexes);
  if (shape.includes(':'))
    return internalCall(`slice ${shape}`, [array, ...args], arrayOf(type.element!), (value, ...ends) =>
      arraySlice(value as SqlArray, boundsOf(ends)),
    );
  return internalCall('subscript', [array, ...args], type.element!, (value, ...subscripts) =>
    arrayElement(value as SqlArray, subscripts as number[]),
  );
}

/** The whole new value of a column after `SET column[…] = value` or `SET column.field = value`. */
export function withPartReplaced(scope: Scope, whole: Expr, [step, ...rest]: PartPath, last: Expr): Expr {
  const { binder } = scope;
  const { type } = whole;
  const replaced = (part: () => Expr): Expr => (rest.length > 0 ? withPartReplaced(scope, part(), rest, last) : last);
  if (typeof step === 'string') {
    if (!type.attributes) throw new DatabaseError('42804', `type ${typeName(type)} has no fields to assign to`);
    const position = fieldPosition(type, step);
    const value = assign(
      binder,
      replaced(() => fieldsOf(whole)[position].value),
      type.attributes[position].type,
      `field "${step}"`,
    );
    return synthesizedLenientCall(
      `assign field ${position}`,
      [whole, value],
      type,
      ([record, field]) =>
        new SqlRecord(((record as SqlRecord | null)?.fields ?? type.attributes!.map(() => null)).with(position, field)),
    );
  }
  const given = replaced(() => subscripted(scope, whole, step));
  if (type.kind === 'jsonb') {
    const path = jsonPathOf(scope, step);
    const empty = isNumeric(path[0].type) ? '[]' : '{}';
    const args = [whole, assign(binder, given, type, 'the member'), ...asText(scope, path)];
    return synthesizedLenientCall(`assign member of ${empty}`, args, type, ([json, value, ...steps]) =>
      assignMember((json ?? empty) as string, steps as Path, (value ?? 'null') as string),
    );
  }
  const { args, shape, boundsOf } = bindIndexes(scope, type, step);
  const isSlice = shape.includes(':');
  const part = assign(binder, given, isSlice ? type : type.element!, 'the array');
  return synthesizedLenientCall(`assign ${shape}`, [whole, part, ...args], type, ([array, value, ...ends]) => {
    if (ends.includes(null)) throw new DatabaseError('22004', 'array subscript in assignment must not be null');
    if (!isSlice) return withElement(array as SqlArray | null, ends as number[], value);
    return value === null ? array : withSlice(array as SqlArray | null, boundsOf(ends), value as SqlArray);
  });
}
