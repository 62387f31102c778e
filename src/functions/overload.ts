/** How built-in functions are declared, and how a call chooses among those of one name, by PostgreSQL's rules. */
import { DatabaseError } from '../base/errors.js';
import { canCast, isNumeric } from '../values/cast.js';
import { isTextual } from '../values/text.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, type Value, TEXT } from '../values/types.js';
import type { DeclaredFacts } from './facts.js';
import { type Signature, concrete } from './polymorphic.js';

export interface FunctionContext {
  /** Microseconds since 1970, like `statementTime`. */
  readonly transactionTime: number;
  readonly statementTime: number;
  readonly user: string;
  readonly session: SessionAccess;
}

/** What SQL can ask of the connection that runs it. */
export interface SessionAccess {
  readonly processId: number;

  /** Undefined if there is no such setting. */
  setting(name: string): string | undefined;
  /** NULL restores the default. A local value ends with the transaction. */
  set(name: string, value: string | null, isLocal: boolean): void;
  /** The schemas of the search path that exist. */
  schemas(): string[];
  /** False if the lock is taken and `waits` is not set. */
  lock(key: string, options: { isShared: boolean; isLocal: boolean; waits: boolean }): boolean;
  unlock(key: string, isShared: boolean): boolean;
  unlockAll(): void;
  /** Sends a message to a client that listens for them. */
  notice(message: string): void;
  sleep(milliseconds: number): void;
  /** The currval of the sequence that was drawn from last. */
  lastValue(): Value;
}

export type Volatility = 'immutable' | 'stable' | 'volatile';

/** Declares its own argument types, which the signature beside it guarantees. */
export type Implementation = (...args: never[]) => Value;

export interface Overload extends Signature {
  readonly result: SqlType;
  /** Called once for each call in a plan, with the types of its arguments. */
  readonly build?: (types: readonly SqlType[]) => Implementation;
  readonly inContext?: (context: FunctionContext, ...args: never[]) => Value;
  readonly takesNulls?: boolean;
  readonly volatility?: Volatility;
  readonly facts?: DeclaredFacts;
  /** Under a locale a change of case can make a text longer than the limit, and then `facts` do not hold. */
  readonly changesCase?: boolean;
}

type Options = Pick<
  Overload,
  'optional' | 'argumentNames' | 'variadic' | 'takesNulls' | 'volatility' | 'facts' | 'changesCase'
>;

/** A parameter that takes its argument as it is. It is recognised by identity. */
export const ANY: SqlType = { kind: 'unknown' };
export const CHAR: SqlType = { kind: 'char' };

export function define(
  names: string,
  parameters: readonly SqlType[],
  result: SqlType,
  apply: Implementation,
  options?: Options,
): Overload {
  return { names, parameters, result, build: () => apply, ...options };
}

/** For a function that depends on its argument types, or remembers something between rows. */
export function specialize(
  names: string,
  parameters: readonly SqlType[],
  result: SqlType,
  build: (types: readonly SqlType[]) => Implementation,
  options?: Options,
): Overload {
  return { names, parameters, result, build, ...options };
}

export function indexByName<T extends Signature>(signatures: readonly T[]): Map<string, T[]> {
  const index = new Map<string, T[]>();
  for (const signature of signatures) {
    for (const name of signature.names.split(' ')) {
      const others = index.get(name);
      if (others === undefined) index.set(name, [signature]);
      else others.push(signature);
    }
  }
  return index;
}

function parameterAt({ parameters }: Signature, position: number): SqlType {
  return parameters[Math.min(position, parameters.length - 1)];
}

/** The types that the arguments of a call are cast to. */
export function parameterTypes(signature: Signature, types: readonly SqlType[]): SqlType[] {
  return types.map((type, i) => {
    const parameter = parameterAt(signature, i);
    return parameter !== ANY ? parameter : type.kind === 'unknown' ? TEXT : type;
  });
}

/** What a function is built for: its arguments' own types, or for a polymorphic one, those that they are cast to. */
export function typesToBuildFor(signature: Signature, types: readonly SqlType[]): readonly SqlType[] {
  return signature.isConcrete ? parameterTypes(signature, types) : types;
}

function accepts(signature: Signature, types: readonly SqlType[]): boolean {
  const { parameters, optional = 0, variadic } = signature;
  if (types.length < parameters.length - optional || (types.length > parameters.length && !variadic)) return false;
  return types.every((type, i) => {
    const parameter = parameterAt(signature, i);
    return parameter === ANY || canCast(type, parameter, 'implicit');
  });
}

function category(type: SqlType): string {
  if (isTextual(type)) return 'text';
  if (isNumeric(type)) return 'double';
  return type.kind === 'date' || type.kind.startsWith('time') ? 'timestamptz' : type.kind;
}

/** Each category goes by the name of its preferred type. */
function isPreferred(parameter: SqlType, within: string): boolean {
  return parameter.kind === within;
}

function keepBest<T>(candidates: readonly T[], score: (candidate: T) => number): T[] {
  const scores = candidates.map(score);
  const best = Math.max(...scores);
  return candidates.filter((_, i) => scores[i] === best);
}

/** Returns undefined if none fits. `describe` gives the call for an error message. */
export function choose<T extends Signature>(
  signatures: readonly T[],
  types: readonly SqlType[],
  isOperator: boolean,
  describe: () => string,
): T | undefined {
  let candidates = signatures
    .flatMap((signature) => concrete(signature, types) ?? [])
    .filter((signature) => accepts(signature, types));
  // In 'a' || 1, the literal is text and not an array, since nothing else in the call is one.
  const plain = candidates.filter(({ isConcrete }) => !isConcrete);
  if (plain.length > 0 && !types.some(({ element }) => element)) candidates = plain;
  if (candidates.length <= 1) return candidates[0];
  const known = types.filter((type) => type.kind !== 'unknown');
  if (isOperator && known.length === 1) {
    const alike = candidates.find(({ parameters }) => parameters.every(({ kind }) => kind === known[0].kind));
    if (alike !== undefined) return alike;
  }

  const count = (test: (type: SqlType, parameter: SqlType) => boolean) => (candidate: T) =>
    types.filter((type, i) => type.kind !== 'unknown' && test(type, parameterAt(candidate, i))).length;
  const exact = count((type, parameter) => type.kind === parameter.kind);
  const preferred = count((type, parameter) => type.kind === parameter.kind || isPreferred(parameter, category(type)));
  candidates = keepBest(keepBest(candidates, exact), preferred);
  if (candidates.length > 1) candidates = narrowByUnknowns(candidates, types);
  if (candidates.length > 1 && known.length > 0 && known.every(({ kind }) => kind === known[0].kind)) {
    const assumed = types.map(() => known[0]);
    candidates = candidates.filter((candidate) => accepts(candidate, assumed));
  }
  if (candidates.length === 1) return candidates[0];
  throw new DatabaseError('42725', `${describe()} is not unique. Add a CAST to say which types you mean.`);
}

export function chooseOrRefuse<T extends Signature>(name: string, all: readonly T[], types: readonly SqlType[]): T {
  const describe = (): string => `function ${name}(${types.map(typeName).join(', ')})`;
  const found = choose(all, types, false, describe);
  if (!found) throw new DatabaseError('42883', `${describe()} does not exist. You may need to add a CAST.`);
  return found;
}

/** An untyped literal leans towards text, or else towards the one category that all candidates take. */
function narrowByUnknowns<T extends Signature>(candidates: T[], types: readonly SqlType[]): T[] {
  let kept = candidates;
  for (const [i, type] of types.entries()) {
    if (type.kind !== 'unknown') continue;
    const categories = new Set(candidates.map((candidate) => category(parameterAt(candidate, i))));
    if (!categories.has('text') && categories.size > 1) return candidates;
    const [chosen] = categories.has('text') ? ['text'] : categories;
    const wantsPreferred = candidates.some((candidate) => isPreferred(parameterAt(candidate, i), chosen));
    kept = kept.filter((candidate) => {
      const parameter = parameterAt(candidate, i);
      return wantsPreferred ? isPreferred(parameter, chosen) : category(parameter) === chosen;
    });
  }
  return kept.length > 0 ? kept : candidates;
}

/** Remembers the last result, for an argument such as a pattern that is usually the same in every row. */
export function rememberLast<T>(compute: (first: string, second: string) => T): (first: string, second?: string) => T {
  let lastFirst: string | undefined;
  let lastSecond: string | undefined;
  let result: T;
  return (first, second = '') => {
    if (first !== lastFirst || second !== lastSecond) {
      result = compute(first, second);
      lastFirst = first;
      lastSecond = second;
    }
    return result;
  };
}

export function invalidArgument(message: string): DatabaseError {
  return new DatabaseError('22023', message);
}
