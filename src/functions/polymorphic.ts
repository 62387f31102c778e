/** Signatures over families of types, such as `array_append(anyarray, anyelement)`, and how a call makes them concrete. */
import { commonType, withCollationOf } from '../values/cast.js';
import { type SqlType, TEXT, arrayOf, baseType, multirangeOf, rangeOf } from '../values/types.js';

/** Within one call, all of these agree on one element type. They are recognised by identity. */
export const ANY_ELEMENT: SqlType = { kind: 'unknown' };
export const ANY_ARRAY: SqlType = { kind: 'array' };
export const ANY_ENUM: SqlType = { kind: 'enum' };
export const ANY_RANGE: SqlType = { kind: 'range' };
export const ANY_MULTIRANGE: SqlType = { kind: 'multirange' };

const PLACEHOLDERS = new Set([ANY_ELEMENT, ANY_ARRAY, ANY_ENUM, ANY_RANGE, ANY_MULTIRANGE]);

function isPolymorphic({ parameters }: Signature): boolean {
  return parameters.some((type) => PLACEHOLDERS.has(type));
}

/** Undefined if the arguments are not of the families, disagree, or are all untyped. */
function elementTypeOf(parameters: readonly SqlType[], types: readonly SqlType[]): SqlType | undefined {
  const elements: SqlType[] = [];
  let fixed: SqlType | undefined;
  for (const [i, type] of types.entries()) {
    const parameter = parameters[Math.min(i, parameters.length - 1)];
    if (!PLACEHOLDERS.has(parameter) || type.kind === 'unknown') continue;
    if (parameter === ANY_ELEMENT ? type.kind === 'array' : type.kind !== parameter.kind) return undefined;
    if (parameter === ANY_RANGE) fixed = type.element;
    else if (parameter === ANY_MULTIRANGE) fixed = type.element!.element;
    else elements.push(parameter === ANY_ARRAY ? type.element! : type);
  }
  if (fixed || parameters.some((type) => type === ANY_RANGE || type === ANY_MULTIRANGE)) return fixed;
  if (elements.length > 0) return commonType(elements);
  return parameters.includes(ANY_ARRAY) || parameters.includes(ANY_ENUM) ? undefined : TEXT;
}

/** The signature with its placeholders, and its result's, replaced by the types that these arguments give them. */
export function concrete<T extends Signature & { result?: SqlType }>(
  signature: T,
  types: readonly SqlType[],
): T | undefined {
  if (!isPolymorphic(signature)) return signature;
  const found = elementTypeOf(signature.parameters, types);
  if (!found) return undefined;
  const element = withCollationOf(baseType(found), [found]);
  const replace = (type: SqlType): SqlType => {
    if (type === ANY_ARRAY) return arrayOf(element);
    if (type === ANY_RANGE) return rangeOf(element);
    if (type === ANY_MULTIRANGE) return multirangeOf(rangeOf(element));
    return PLACEHOLDERS.has(type) ? element : type;
  };
  return {
    ...signature,
    parameters: signature.parameters.map(replace),
    result: signature.result && replace(signature.result),
    isConcrete: true,
  };
}

export interface Signature {
  /** The name and its aliases, separated by spaces. */
  readonly names: string;
  readonly parameters: readonly SqlType[];
  /** How many of the last parameters may be left out. */
  readonly optional?: number;
  /** Whether the last parameter repeats. */
  readonly variadic?: boolean;
  /** The names by which a call may give the arguments. */
  readonly argumentNames?: string;
  /** Set on the copy of a polymorphic signature that was made for one call. */
  readonly isConcrete?: boolean;
}
