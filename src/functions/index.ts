/** Finds the built-in function or operator for a call. */
import { DatabaseError, invariant, unsupported } from '../base/errors.js';
import { foreignSpelling, suggestion } from '../base/suggestions.js';
import { withCollationOf } from '../values/cast.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, type Value, typeKey } from '../values/types.js';
import { arithmeticOperators } from './arithmetic.js';
import { arrayFunctions } from './arrays.js';
import { binaryFunctions } from './binary.js';
import { datetimeFunctions } from './datetime.js';
import { degreeFunctions } from './degrees.js';
import { enumFunctions } from './enums.js';
import type { DeclaredFacts } from './facts.js';
import { identifierFunctions } from './identifiers.js';
import { jsonPathFunctions } from './json-path.js';
import { jsonFunctions } from './json.js';
import { likeFunctions } from './like.js';
import { mathFunctions } from './math.js';
import {
  type FunctionContext,
  type Overload,
  type Volatility,
  choose,
  indexByName,
  parameterTypes,
  typesToBuildFor,
} from './overload.js';
import { isPostgresFunction } from './postgres-names.js';
import { rangeFunctions } from './ranges.js';
import { regexpFunctions } from './regexp.js';
import { sessionFunctions } from './session.js';
import { settingFunctions } from './settings.js';
import { sizeFunctions } from './sizes.js';
import { localeOf, stringFunctions } from './strings.js';
import { templateFunctions } from './templates.js';

export type { FunctionContext } from './overload.js';

export interface ResolvedFunction {
  name: string;
  /** The caller casts each argument to these. */
  parameters: readonly SqlType[];
  result: SqlType;
  /** A null argument gives null without a call. Otherwise `apply` receives nulls. */
  strict: boolean;
  volatility: Volatility;
  /** May return null even when strict. */
  apply: (...args: Value[]) => Value;
  /** Used instead of `apply` when present. */
  applyInContext?: (context: FunctionContext, ...args: Value[]) => Value;
  facts?: DeclaredFacts;
  /** Set on the copy that a rule calls, which gives NULL where the function itself fails. */
  isLenient?: true;
}

/** No built-in function has the name, whatever the arguments. */
export class UnknownFunctionError extends DatabaseError {
  constructor(
    readonly functionName: string,
    message: string,
  ) {
    super('42883', message);
  }
}

const MAX_ARGUMENTS = 100;

let builtIns: Map<string, Overload[]> | undefined;
/** Bounded by the built-in operators and the pairs of kinds that they accept. */
const chosenOperators = new Map<string, Overload>();

export function allOverloads(): Overload[] {
  return [
    ...arithmeticOperators(),
    ...mathFunctions(),
    ...degreeFunctions(),
    ...stringFunctions(),
    ...likeFunctions(),
    ...regexpFunctions(),
    ...binaryFunctions(),
    ...datetimeFunctions(),
    ...templateFunctions(),
    ...jsonFunctions(),
    ...sessionFunctions(),
    ...settingFunctions(),
    ...arrayFunctions(),
    ...enumFunctions(),
    ...rangeFunctions(),
    ...jsonPathFunctions(),
    ...sizeFunctions(),
    ...identifierFunctions(),
  ];
}

function overloadsOf(name: string): readonly Overload[] {
  builtIns ??= indexByName(allOverloads());
  return builtIns.get(name) ?? [];
}

export function instantiate(name: string, overload: Overload, types: readonly SqlType[]): ResolvedFunction {
  const needsContext = (): void => invariant(false, `${name} was called without a context`);
  return {
    name,
    parameters: parameterTypes(overload, types),
    result: withCollationOf(overload.result, types),
    strict: !overload.takesNulls,
    volatility: overload.volatility ?? 'immutable',
    apply: (overload.build?.(typesToBuildFor(overload, types)) ?? needsContext) as ResolvedFunction['apply'],
    applyInContext: overload.inContext as ResolvedFunction['applyInContext'],
    facts: overload.changesCase && localeOf(types) !== undefined ? undefined : overload.facts,
  };
}

export function resolveFunction(name: string, argumentTypes: readonly SqlType[]): ResolvedFunction {
  if (argumentTypes.length > MAX_ARGUMENTS) {
    throw new DatabaseError('54023', `cannot pass more than ${MAX_ARGUMENTS} arguments to a function`);
  }
  const describe = (): string => `function ${name}(${argumentTypes.map(typeName).join(', ')})`;
  const overloads = /^\w/.test(name) ? overloadsOf(name) : [];
  const overload = choose(overloads, argumentTypes, false, describe);
  if (overload !== undefined) return instantiate(name, overload, argumentTypes);
  if (overloads.length === 0 && isPostgresFunction(name)) throw unsupported(`the function ${name}`);
  if (overloads.length === 0)
    throw new UnknownFunctionError(
      name,
      `${describe()} does not exist${foreignSpelling(name) || suggestion(name, builtIns?.keys() ?? [])}`,
    );
  throw new DatabaseError('42883', `${describe()} does not exist. Check the number of arguments, or add a CAST.`);
}

/** Takes one argument for a prefix operator, or two. */
export function resolveOperator(operator: string, argumentTypes: readonly SqlType[]): ResolvedFunction {
  const describe = (): string => `operator ${argumentTypes.map(typeName).toSpliced(-1, 0, operator).join(' ')}`;
  const call = `${typeKey(argumentTypes[0])} ${operator} ${argumentTypes[1] && typeKey(argumentTypes[1])}`;
  const overload = chosenOperators.get(call) ?? choose(overloadsOf(operator), argumentTypes, true, describe);
  if (overload !== undefined) {
    // A polymorphic choice holds a user's types, which belong to one database.
    if (!overload.isConcrete && !/\d/.test(call)) chosenOperators.set(call, overload);
    return instantiate(operator, overload, argumentTypes);
  }
  if (operator === '<->' || (operator === '@@' && argumentTypes[0].kind !== 'jsonb'))
    throw unsupported(`the operator ${operator}`);
  throw new DatabaseError('42883', `${describe()} does not exist. You may need to add a CAST.`);
}

/** The names that a call may give a function's arguments, in order. One that may be skipped has its default after "=". */
export function argumentNamesOf(name: string): string | undefined {
  return overloadsOf(name).find(({ argumentNames }) => argumentNames)?.argumentNames;
}

export function isBuiltIn(name: string): boolean {
  return overloadsOf(name).length > 0;
}
