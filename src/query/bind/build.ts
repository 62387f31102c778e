/** Constructors of plan nodes. They keep plans plain, so that later stages have few shapes to recognise. */
import type { FunctionFacts } from '../../functions/facts.js';
import { type SqlType, type Value, BOOLEAN, SqlRecord, recordOf } from '../../values/types.js';
import { internalCall, intoSlot, synthesizedCall } from '../plan-build.js';
import type { Binding, Expr, Relation, Slot } from '../plan.js';
import type { Binder } from './binder.js';

export function constant(value: Value, type: SqlType): Expr {
  return { kind: 'constant', type, value };
}

export function slotOf(binder: Binder, slot: Slot): Expr {
  return { kind: 'slot', type: binder.slots.types[slot], slot };
}

export function slotsOf(binder: Binder, slots: readonly Slot[]): Expr[] {
  return slots.map((slot) => slotOf(binder, slot));
}

const originals = new WeakMap<Expr, Expr>();

/** The same value, seen as another type with the same representation. */
export function retype(expr: Expr, type: SqlType): Expr {
  if (expr.type === type) return expr;
  const retyped = { ...expr, type };
  if (expr.kind === 'call') originals.set(retyped, beforeRetyping(expr));
  return retyped;
}

/** A call is identified by its result type too, so matching it against another needs the type that it had at first. */
export function beforeRetyping(expr: Expr): Expr {
  return originals.get(expr) ?? expr;
}

function connect(kind: 'and' | 'or', operands: readonly Expr[]): Expr {
  if (operands.length <= 1) return operands[0] ?? constant(kind === 'and', BOOLEAN);
  return { kind, type: BOOLEAN, args: operands.flatMap((operand) => (operand.kind === kind ? operand.args : operand)) };
}

export function and(operands: readonly Expr[]): Expr {
  return connect('and', operands);
}

export function or(operands: readonly Expr[]): Expr {
  return connect('or', operands);
}

export function not(operand: Expr): Expr {
  return { kind: 'not', type: BOOLEAN, args: [operand] };
}

export function negateIf(negated: boolean, operand: Expr): Expr {
  return negated ? not(operand) : operand;
}

/** A synthesized call whose `apply` gets the NULLs too. */
export function synthesizedLenientCall(
  name: string,
  args: readonly Expr[],
  result: SqlType,
  apply: (values: Value[]) => Value,
  facts?: FunctionFacts,
): Expr {
  return synthesizedCall(name, args, result, (...values) => apply(values), { strict: false, facts });
}

/** Lets `build` mention each of `values` any number of times, while each is evaluated once. */
export function sharing(binder: Binder, values: readonly Expr[], build: (values: readonly Expr[]) => Expr): Expr {
  const bindings: Binding[] = [];
  const shared = values.map((value) =>
    value.kind === 'slot' || value.kind === 'constant' ? value : intoSlot(binder, bindings, value),
  );
  binder.enter(bindings.length);
  const body = build(shared);
  binder.leave(bindings.length);
  return withBindings(bindings, body);
}

export function withBindings(bindings: readonly Binding[], body: Expr): Expr {
  return bindings.reduceRight<Expr>(
    (inner, { slot, value }) => ({ kind: 'let', type: inner.type, slot, args: [value, inner] }),
    body,
  );
}

export function withCondition(input: Relation, condition: Expr | undefined): Relation {
  if (!condition || (condition.kind === 'constant' && condition.value === true)) return input;
  return { kind: 'filter', input, condition };
}

export function projected(input: Relation, bindings: readonly Binding[]): Relation {
  return bindings.length === 0 ? input : { kind: 'project', input, bindings };
}

const writtenFields = new WeakMap<Expr, readonly Expr[]>();

/** The fields of a row constructor as they were written, before untyped ones became text. */
export function fieldsWritten(expr: Expr): readonly Expr[] | undefined {
  return writtenFields.get(expr);
}

export function recordValue(
  fields: readonly { name: string; value: Expr }[],
  typeName?: string,
  written?: readonly Expr[],
): Expr {
  const type = recordOf(
    fields.map(({ name, value }) => ({ name, type: value.type })),
    typeName,
  );
  const name = `row ${JSON.stringify(fields.map((field) => field.name))}`;
  const args = fields.map(({ value }) => value);
  const record = internalCall(name, args, type, (...values) => new SqlRecord(values), { strict: false });
  if (written) writtenFields.set(record, written);
  return record;
}
