/** Binds set-returning functions, in FROM and in a select list. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { recordReader } from '../../functions/json-records.js';
import {
  type ResolvedSetFunction,
  isSetFunction,
  membersOf,
  resolveSetFunction,
  setArgumentNames,
} from '../../functions/sets.js';
import type { Call, FunctionTable } from '../../sql/ast.js';
import {
  type Row,
  type SqlRecord,
  type SqlType,
  type Value,
  BIGINT,
  JSONB,
  JSON_TYPE,
  RECORD,
  SqlArray,
  arrayOf,
  domainsWithin,
  recordOf,
  sameType,
  typeKey,
} from '../../values/types.js';
import { intoSlot } from '../plan-build.js';
import { exprKey } from '../plan-identity.js';
import { TRUE, freeSlots } from '../plan-walk.js';
import type { Binding, Expr, Relation } from '../plan.js';
import { isVolatile, partition } from '../properties/reads.js';
import { positionalArguments } from './arguments.js';
import type { Binder } from './binder.js';
import { constant, projected, slotOf, synthesizedLenientCall } from './build.js';
import { coerce, settle } from './coerce.js';
import { domainOfExpression, resolveType, withInnerDomains } from './domains.js';
import { applyOverload } from './overloads.js';
import type { BoundTable } from './relations.js';
import type { Scope, Series } from './scope.js';
import { VIOLATIONS, bindViolations } from './violations.js';

const JSON_RECORDS = /^(jsonb?)_(to|populate)_record(set)?$/;

/** One call, which gives values of type `result`. */
interface BoundSet extends Omit<ResolvedSetFunction, 'parameters'> {
  readonly name: string;
  readonly args: readonly Expr[];
}

export function returnsSet(name: string): boolean {
  return isSetFunction(name) || JSON_RECORDS.exec(name)?.[3] !== undefined;
}

/** json_to_record and its kin. `declared` is the row type from a column definition list. */
export function bindJsonRecords(scope: Scope, { name, args: nodes }: Call, declared?: SqlType): BoundSet | undefined {
  const [, kind, verb, isSet] = JSON_RECORDS.exec(name) ?? [];
  if (!kind) return undefined;
  if (name.startsWith('json_populate') && nodes.length === 3) throw unsupported(`the third argument of ${name}`);
  if (nodes.length !== (verb === 'to' ? 1 : 2))
    throw new DatabaseError('42883', `function ${name} takes ${verb === 'to' ? 'one argument' : 'two arguments'}`);
  const json = coerce(scope.binder, scope.expression(nodes.at(-1)!), kind === 'json' ? JSON_TYPE : JSONB, 'implicit');
  const base = verb === 'to' ? constant(null, RECORD) : scope.expression(nodes[0]);
  const result = declared ?? base.type;
  if (base.type.attributes && !sameType(recordOf(base.type.attributes), recordOf(result.attributes!)))
    throw new DatabaseError('42804', `the column definition list does not match the row that ${name} is given`);
  if (base.type.kind !== 'record' && base.type.kind !== 'unknown')
    throw new DatabaseError('42804', `the first argument of ${name} must be a row`);
  if (!result.attributes)
    throw new DatabaseError(
      scope.contents.takesSeries ? '0A000' : '42601',
      `${name} needs a row type, or a column definition list as in AS t (id INTEGER)`,
    );
  const read = recordReader(result);
  const generate = ([text, row]: Row): Value[] => {
    if (text === null) return isSet ? [] : [row];
    return (isSet ? membersOf(text as string, 'array').map(([, member]) => member) : [text as string]).map((each) =>
      read(each, row as SqlRecord | null),
    );
  };
  const label = `${name} ${JSON.stringify(result)}`;
  const listType = { ...arrayOf(result), domain: verb === 'to' ? undefined : domainOfExpression(scope, nodes[0])?.id };
  if (domainsWithin(listType).length === 0) return { name: label, args: [json, base], result, generate };
  const list = synthesizedLenientCall(label, [json, base], listType, (values) => SqlArray.of(generate(values)));
  return {
    name: label,
    args: [withInnerDomains(scope, list)],
    result,
    generate: ([rows]) => (rows as SqlArray).elements,
  };
}

function bindSet(scope: Scope, call: Call, declared?: SqlType): BoundSet {
  const { name } = call;
  const records = bindJsonRecords(scope, call, declared);
  if (records) return records;
  if (declared) {
    const set = bindSet(scope, call);
    if (!set.result.attributes || set.result.name !== undefined)
      throw new DatabaseError('42601', 'a column definition list is only for functions that return "record"');
    if (!sameType(set.result, declared))
      throw new DatabaseError('42804', `the column definition list does not match the rows of ${name}`);
    return { ...set, result: declared };
  }
  if (!isSetFunction(name)) {
    const value = settle(scope.binder, scope.expression(call));
    return { name, args: [value], result: value.type, generate: (args) => args, isTotal: true };
  }
  const given = positionalArguments(call, setArgumentNames(name)).map((arg) => scope.expression(arg));
  const { callee, args } = applyOverload(scope.binder, given, (types) => resolveSetFunction(name, types));
  return { ...callee, name, args };
}

/** The rows of several calls side by side, with NULLs where one has ended. */
function zipped(parts: readonly Series[]): Series {
  if (parts.length === 1) return parts[0];
  function* generate(args: Row): Generator<Row> {
    let next = 0;
    const iterators = parts.map((part) =>
      part.generate(args.slice(next, (next += part.args.length)))[Symbol.iterator](),
    );
    for (;;) {
      const steps = iterators.map((iterator) => iterator.next());
      if (steps.every(({ done }) => done)) return;
      yield steps.flatMap((step, i) => (step.done ? parts[i].slots.map(() => null) : step.value));
    }
  }
  const name = parts.map((part) => `${part.name}/${part.args.length}`).join(', ');
  return {
    kind: 'generate',
    name,
    slots: parts.flatMap(({ slots }) => slots),
    args: parts.flatMap(({ args }) => args),
    generate,
    isTotal: parts.every(({ isTotal }) => isTotal) || undefined,
    enumerates: parts.every(({ enumerates }) => enumerates) || undefined,
  };
}

/** With `expands`, each field of a record gets a slot. */
function seriesOf(binder: Binder, set: BoundSet, expands: boolean): Series {
  const { name, args, result, generate, isTotal, enumerates } = set;
  const fields = expands ? result.attributes : undefined;
  function* rows(values: Row): Generator<Row> {
    for (const value of generate(values))
      yield fields ? ((value as SqlRecord | null)?.fields ?? fields.map(() => null)) : [value];
  }
  const slots = binder.allocateRow(fields ?? [{ type: result }]);
  return { kind: 'generate', name, slots, args, generate: rows, isTotal, enumerates };
}

function numbered(binder: Binder, series: Series): Series {
  function* generate(args: Row): Generator<Row> {
    let number = 0;
    for (const row of series.generate(args)) yield [...row, ++number];
  }
  return {
    ...series,
    name: `${series.name} with ordinality`,
    slots: [...series.slots, binder.allocate(BIGINT)],
    generate,
  };
}

export function bindFunctionTable(scope: Scope, item: FunctionTable): BoundTable & { isScalar?: boolean } {
  const { binder } = scope;
  if (item.calls[0].name === VIOLATIONS) return bindViolations(scope, item.calls[0]);
  const calls = item.calls.flatMap((call) =>
    call.name === 'unnest' ? call.args.map((arg) => ({ ...call, args: [arg] })) : call,
  );
  if (calls.length === 0) throw new DatabaseError('42883', 'function unnest() does not exist');
  const declared =
    item.columnTypes &&
    recordOf(
      item.columnTypes.map((written, i) => {
        const { type, domain } = resolveType(binder, written);
        return { name: item.columnAliases![i], type, ...(domain && { domain: domain.id }) };
      }),
    );
  const sets = calls.map((call) => bindSet(scope, call, declared));
  const names = sets.flatMap(
    ({ result, column }, i) =>
      result.attributes?.map(({ name }) => name) ?? column ?? ((sets.length === 1 && item.alias) || calls[i].name),
  );
  const rows = zipped(sets.map((set) => seriesOf(binder, set, true)));
  const relation = item.ordinality ? numbered(binder, rows) : rows;
  const columns = relation.slots.map((slot, i) => ({ name: names[i] ?? 'ordinality', value: slotOf(binder, slot) }));
  return { relation, columns, isScalar: columns.length === 1 && sets[0].result.kind !== 'record' };
}

export function bindSetValue(scope: Scope, call: Call): Expr {
  const { level, takesSeries } = scope.contents;
  if (!level || !takesSeries) throw unsupported(`${call.name} in this place (put it in FROM)`);
  const bound = seriesOf(scope.binder, bindSet(scope, call), false);
  const key = ({ name, args }: Series): string =>
    JSON.stringify([name, args.map((arg) => [typeKey(arg.type), exprKey(arg)])]);
  const same = bound.args.some(isVolatile) ? undefined : level.series.find((other) => key(other) === key(bound));
  if (!same) level.series.push(bound);
  return slotOf(scope.binder, (same ?? bound).slots[0]);
}

/** Those of `all` that the expressions read, directly or through the arguments of another. */
export function seriesReadBy(exprs: readonly Expr[], all: readonly Series[]): Series[] {
  if (all.length === 0) return [];
  const read = new Set(exprs.flatMap((expr) => [...freeSlots(expr)]));
  for (const series of all.toReversed()) {
    if (read.has(series.slots[0])) for (const slot of freeSlots(series)) read.add(slot);
  }
  return all.filter(({ slots }) => read.has(slots[0]));
}

/** Repeats each row for the values of the select list's calls. Those that do not feed each other run in step. */
export function withSeries(binder: Binder, input: Relation, all: readonly Series[]): Relation {
  if (all.length === 0) return input;
  const pending = new Set(all.flatMap(({ slots }) => slots));
  const [later, ready] = partition(all, (series) => [...freeSlots(series)].some((slot) => pending.has(slot)));
  const values = zipped(ready);
  // A volatile argument is drawn anew for each row.
  const drawn: Binding[] = [];
  const args = values.args.map((value) => (isVolatile(value) ? intoSlot(binder, drawn, value) : value));
  return withSeries(
    binder,
    { kind: 'join', type: 'inner', left: projected(input, drawn), right: { ...values, args }, on: TRUE },
    later,
  );
}
