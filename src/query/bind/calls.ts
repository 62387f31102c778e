import { DatabaseError } from '../../base/errors.js';
import { ROW_KEY } from '../../catalog/exclusions.js';
import { resolveCatalogFunction } from '../../catalog/pg/functions.js';
import { isAggregateName } from '../../functions/aggregates.js';
import {
  type ResolvedFunction,
  argumentNamesOf,
  isBuiltIn,
  resolveFunction,
  resolveOperator,
} from '../../functions/index.js';
import type { Call, Expression } from '../../sql/ast.js';
import { quoteName } from '../../sql/quote.js';
import { comparator } from '../../values/compare.js';
import { type Value, SqlArray, TEXT, TEXT_ARRAY, arrayOf } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { bindAggregate } from './aggregates.js';
import { positionalArguments } from './arguments.js';
import type { Binder } from './binder.js';
import { constant, sharing, synthesizedLenientCall } from './build.js';
import { asAnyType, coerce, comparable, isUnknown, unify } from './coerce.js';
import { deriveCollation } from './collation.js';
import { bindCollatable, comparands, compare, typeOfComparison } from './comparisons.js';
import { fieldsOf } from './containers.js';
import { domainOfExpression } from './domains.js';
import { bindGroupingCall } from './grouping.js';
import { asOperator } from './operator-names.js';
import { bindOrderedSet, needsWithinGroup } from './ordered-sets.js';
import { applyOverload } from './overloads.js';
import { pendingParameter } from './parameters.js';
import type { Scope } from './scope.js';
import { bindSequenceCall } from './sequences.js';
import { bindJsonRecords, bindSetValue, returnsSet } from './table-functions.js';
import { bindWindowCall, isWindowFunction } from './windows.js';

const MAX_EXTREME_ARGUMENTS = 10_000;

/** Those whose result depends on the language of their argument. */
const LOCALE_FUNCTIONS: ReadonlySet<string> = new Set(['lower', 'upper', 'initcap', 'ilike']);

/** Type names that PostgreSQL also takes as functions, as in `text(n)`. */
const CAST_FUNCTIONS: ReadonlySet<string> = new Set([
  'text',
  'int2',
  'int4',
  'int8',
  'float4',
  'float8',
  'bool',
  'uuid',
]);

/** Those that take arguments of any type as they come, and the position from which they do. */
const ANY_TYPE_FROM: ReadonlyMap<string, number> = new Map([
  ['concat', 0],
  ['concat_ws', 1],
  ['format', 1],
  ['json_build_array', 0],
  ['json_build_object', 0],
  ['jsonb_build_array', 0],
  ['jsonb_build_object', 0],
  ['num_nonnulls', 0],
  ['num_nulls', 0],
  ['pg_typeof', 0],
]);

/** Their second argument is an array of text, though they also take text that spells one. */
const TAKING_JSON_PATH: ReadonlySet<string> = new Set([
  '#>',
  '#>>',
  '#-',
  '?|',
  '?&',
  'jsonb_insert',
  'jsonb_set',
  'jsonb_set_lax',
]);

/** Types the parameters for which the choice among overloads would not give PostgreSQL's answer. */
function withParametersTyped(binder: Binder, name: string, args: readonly Expr[]): readonly Expr[] {
  return args.map((arg, i) => {
    if (arg.kind !== 'slot') return arg;
    if (i >= (ANY_TYPE_FROM.get(name) ?? Infinity)) return asAnyType(binder, arg);
    return i === 1 && TAKING_JSON_PATH.has(name) && pendingParameter(arg) !== undefined
      ? coerce(binder, arg, TEXT_ARRAY, 'implicit')
      : arg;
  });
}

function callOf({ callee, args }: { callee: ResolvedFunction; args: readonly Expr[] }): Expr {
  return { kind: 'call', type: deriveCollation(callee.result, args), callee, args };
}

export function bindOperator(scope: Scope, operator: string, operands: readonly Expression[]): Expr {
  // A loop takes less stack than `map`, and a long chain of operators recurses through here.
  const args: Expr[] = [];
  for (const operand of operands) args.push(scope.expression(operand));
  return callOf(
    applyOverload(scope.binder, withParametersTyped(scope.binder, operator, args), (types) =>
      resolveOperator(operator, types),
    ),
  );
}

export function bindCall(scope: Scope, node: Call): Expr {
  const { binder } = scope;
  const { name } = node;
  if (node.withinGroup) return bindOrderedSet(scope.takingSeries(false), node);
  if (needsWithinGroup(name)) throw new DatabaseError('42809', `the aggregate ${name} needs WITHIN GROUP`);
  if (node.over) return bindWindowCall(scope, node, node.over);
  if (isWindowFunction(name)) throw new DatabaseError('42809', `the window function ${name} needs an OVER clause`);
  if (isAggregateName(name)) return bindAggregate(scope.takingSeries(false), node);
  const clause = node.star ? '(*)' : node.distinct ? 'DISTINCT' : node.orderBy ? 'ORDER BY' : node.filter && 'FILTER';
  if (clause) throw new DatabaseError('42809', `${name} is not an aggregate function, so it takes no ${clause}`);
  const sequenceCall = bindSequenceCall(scope, node);
  if (sequenceCall) return sequenceCall;

  const [first] = node.args;
  const key = name === ROW_KEY && first?.kind === 'star' && first.table !== undefined && scope.rowKey(first.table);
  if (key) return key;
  if (returnsSet(name)) return bindSetValue(scope, node);
  if (name === 'grouping') return bindGroupingCall(scope, node);
  const record = bindJsonRecords(scope, node);
  if (record)
    return synthesizedLenientCall(record.name, record.args, record.result, (values) => [...record.generate(values)][0]);

  if (CAST_FUNCTIONS.has(name) && node.args.length === 1) {
    return scope.expression({ kind: 'cast', operand: node.args[0], type: { name, modifiers: [] } });
  }
  const operation = node.variadic || isBuiltIn(name) ? undefined : asOperator(node);
  if (operation) return scope.expression(operation);
  // COALESCE skips arguments, but a series would multiply the rows regardless.
  const inner = name === 'coalesce' ? scope.takingSeries(false) : scope;
  const args = positionalArguments(node, argumentNamesOf(name)).map((arg) =>
    LOCALE_FUNCTIONS.has(name) ? bindCollatable(inner, arg) : inner.expression(arg),
  );
  if (name === 'coalesce' || name === 'greatest' || name === 'least') {
    if (args.length === 0) throw new DatabaseError('42601', `${name.toUpperCase()} needs an argument`);
    const { type, exprs } = unify(binder, args, name.toUpperCase());
    return name === 'coalesce' ? { kind: 'coalesce', type, args: exprs } : extreme(binder, name, exprs);
  }
  if (name === 'nullif') return nullIf(binder, args);
  const domain = name === 'pg_typeof' && args.length === 1 ? domainOfExpression(scope, node.args[0]) : undefined;
  if (domain) return synthesizedLenientCall(`pg_typeof ${domain.id}`, args, TEXT, () => quoteName(domain.name));
  // `name(row)` is another way to write `(row).name`.
  const field =
    args.length === 1 &&
    args[0].type.attributes &&
    !isBuiltIn(name) &&
    fieldsOf(args[0]).find((each) => each.name === name);
  if (field) return field.value;
  if (node.variadic) return withSpreadArray(binder, name, args);
  return callOf(
    applyOverload(
      binder,
      withParametersTyped(binder, name, args),
      (types) => resolveCatalogFunction(binder.catalog, name, types) ?? resolveFunction(name, types),
    ),
  );
}

/** The number of arguments is known only when the call runs, so the function is chosen then. */
function withSpreadArray(binder: Binder, name: string, given: readonly Expr[]): Expr {
  const { element } = given.at(-1)!.type;
  if (!element) throw new DatabaseError('42804', 'a VARIADIC argument must be an array');
  const { callee, args } = applyOverload(
    binder,
    [...given.slice(0, -1), constant(null, element), constant(null, element)],
    (types) => resolveFunction(name, types),
  );
  const fixed = args.slice(0, -2);
  const array = coerce(binder, given.at(-1)!, arrayOf(args.at(-1)!.type), 'implicit');
  return synthesizedLenientCall(`${name} variadic`, [...fixed, array], callee.result, (values) => {
    const spread = (values.at(-1) as SqlArray | null)?.elements;
    const all = [...values.slice(0, -1), ...(spread ?? [])];
    if (!spread || (callee.strict && all.includes(null))) return null;
    return resolveFunction(
      name,
      all.map((_, i) => fixed[i]?.type ?? array.type.element),
    ).apply(...all);
  });
}

function extreme(binder: Binder, name: 'greatest' | 'least', args: readonly Expr[]): Expr {
  if (args.length > MAX_EXTREME_ARGUMENTS) {
    throw new DatabaseError('54023', `${name.toUpperCase()} takes at most ${MAX_EXTREME_ARGUMENTS} arguments`);
  }
  const { type } = comparable(binder, args[0]);
  const order = comparator(type);
  const direction = name === 'greatest' ? 1 : -1;
  const pick = (values: Value[]): Value => {
    let best: Value = null;
    for (const value of values) {
      if (value !== null && (best === null || order(value, best) * direction > 0)) best = value;
    }
    return best;
  };
  return synthesizedLenientCall(name, args, type, pick, { total: true, picks: direction, keepsEquality: true });
}

function nullIf(binder: Binder, args: readonly Expr[]): Expr {
  if (args.length !== 2) throw new DatabaseError('42601', 'NULLIF takes two arguments');
  const [first, second] = comparands(binder, args);
  const as = typeOfComparison('=', first, second);
  // The result has the type that PostgreSQL's operator takes, which for mixed integers, floats or dates is its own.
  const mixes = (kinds: readonly string[]): boolean => kinds.includes(first.type.kind) && kinds.includes(as.kind);
  const keepsType =
    first.type.kind === as.kind ||
    mixes(['smallint', 'integer', 'bigint']) ||
    mixes(['real', 'double']) ||
    mixes(['date', 'timestamp', 'timestamptz']);
  const operand = keepsType && !isUnknown(first) ? first : coerce(binder, first, as, 'implicit');
  const { type } = operand;
  return sharing(binder, [operand], ([value]) => ({
    kind: 'case',
    type,
    args: [compare(binder, '=', value, second), constant(null, type), value],
  }));
}
