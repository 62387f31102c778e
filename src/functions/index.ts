/** Finds the built-in function or operator for a call. */
import { DatabaseError, invariant, unsupported } from '../errors.js';
import { withCollationOf } from '../values/cast.js';
import { typeName } from '../values/type-names.js';
import type { SqlType, Value } from '../values/types.js';
import { arithmeticOperators } from './arithmetic.js';
import { binaryFunctions } from './binary.js';
import { datetimeFunctions } from './datetime.js';
import { jsonFunctions } from './json.js';
import { likeFunctions } from './like.js';
import { mathFunctions } from './math.js';
import { choose, indexByName, parameterTypes } from './overload.js';
import type { FunctionContext, Overload, Volatility } from './overload.js';
import { regexpFunctions } from './regexp.js';
import { sessionFunctions } from './session.js';
import { stringFunctions } from './strings.js';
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

const LACKING_FUNCTION = new RegExp(
  '^(array_\\w+|cardinality|unnest|string_to_(array|table)|generate_(series|subscripts)|regexp_(match|matches|split_\\w+)|' +
    'row_number|rank|dense_rank|percent_rank|cume_dist|ntile|lag|lead|(first|last|nth)_value|grouping|' +
    'jsonb?_(each\\w*|array_elements\\w*|object|object_keys|populate_\\w+|to_record\\w*|path_\\w+|insert|set_lax)|' +
    'row_to_json|\\w*to_ts(vector|query)|ts_\\w+|xml\\w+|xpath\\w*|pg_\\w+|txid_\\w+|has_\\w+_privilege|' +
    'current_(setting|database|catalog|schemas?)|set_config|version|setseed|timeofday|quote_ident|parse_ident|' +
    'convert|to_ascii|unistr|(a?(sin|cos|tan)|cot|atan2)d|[gs]et_bit|bit_count)$',
);
const LACKING_OPERATOR = /^(\?\||\?&|@\?|@@|&&|#-|<->)$/;
const MAX_ARGUMENTS = 100;

let builtIns: Map<string, Overload[]> | undefined;
/** Bounded by the built-in operators and the pairs of kinds that they accept. */
const chosenOperators = new Map<string, Overload>();

function overloadsOf(name: string): readonly Overload[] {
  builtIns ??= indexByName([
    ...arithmeticOperators(),
    ...mathFunctions(),
    ...stringFunctions(),
    ...likeFunctions(),
    ...regexpFunctions(),
    ...binaryFunctions(),
    ...datetimeFunctions(),
    ...templateFunctions(),
    ...jsonFunctions(),
    ...sessionFunctions(),
  ]);
  return builtIns.get(name) ?? [];
}

function instantiate(name: string, overload: Overload, types: readonly SqlType[]): ResolvedFunction {
  const needsContext = (): void => invariant(false, `${name} was called without a context`);
  return {
    name,
    parameters: parameterTypes(overload, types),
    result: withCollationOf(overload.result, types),
    strict: !overload.takesNulls,
    volatility: overload.volatility ?? 'immutable',
    apply: (overload.build?.(types) ?? needsContext) as ResolvedFunction['apply'],
    applyInContext: overload.inContext as ResolvedFunction['applyInContext'],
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
  if (overloads.length === 0 && LACKING_FUNCTION.test(name)) throw unsupported(`the function ${name}`);
  if (overloads.length === 0) throw new UnknownFunctionError(name, `${describe()} does not exist`);
  throw new DatabaseError('42883', `${describe()} does not exist. Check the number of arguments, or add a CAST.`);
}

/** Takes one argument for a prefix operator, or two. */
export function resolveOperator(operator: string, argumentTypes: readonly SqlType[]): ResolvedFunction {
  const describe = (): string => `operator ${argumentTypes.map(typeName).toSpliced(-1, 0, operator).join(' ')}`;
  const call = `${argumentTypes[0].kind} ${operator} ${argumentTypes[1]?.kind}`;
  const overload = chosenOperators.get(call) ?? choose(overloadsOf(operator), argumentTypes, true, describe);
  if (overload !== undefined) {
    chosenOperators.set(call, overload);
    return instantiate(operator, overload, argumentTypes);
  }
  if (LACKING_OPERATOR.test(operator)) throw unsupported(`the operator ${operator}`);
  throw new DatabaseError('42883', `${describe()} does not exist. You may need to add a CAST.`);
}
