/** Evaluates SQL/JSON paths. In lax mode, arrays are unwrapped or wrapped as a step needs, and missing parts give nothing. */
import { DatabaseError, isDataError } from '../base/errors.js';
import { Decimal } from '../values/decimal.js';
import { floatToDecimal } from '../values/float.js';
import { type PathNode, type PathStep, isPredicate, parseJsonPath } from '../values/json-path.js';
import { type Json, formatJsonb, parseJson, sortedKeys } from '../values/json.js';
import { compareText } from '../values/text.js';
import { type SqlType, type Value, BOOLEAN, JSONB, JSONPATH, NUMERIC } from '../values/types.js';
import { arithmeticOperators } from './arithmetic.js';
import { Moment, parseMoment } from './json-path-moment.js';
import { mathFunctions } from './math.js';
import { type Overload, choose, define, indexByName, invalidArgument, rememberLast } from './overload.js';
import { compileRegexp, quoteRegexp } from './regexp-engine.js';

/** An error that a predicate turns into UNKNOWN, and a silent call into no result. */
class PathError extends DatabaseError {}

type Item = Json | Moment;

interface Place {
  readonly current: Item;
  readonly last: number;
  /** Set below `.**`, where even a strict path passes over items of the wrong shape. */
  readonly isLenient: boolean;
}

const whole = (number: number): Decimal => new Decimal(number, 0);

function kindOf(item: Item): string {
  if (item === null) return 'null';
  if (item instanceof Moment) return item.type;
  return Array.isArray(item)
    ? 'array'
    : item instanceof Map
      ? 'object'
      : item instanceof Decimal
        ? 'number'
        : typeof item;
}

function childrenOf(item: Item): Item[] {
  return Array.isArray(item) ? item : item instanceof Map ? sortedKeys(item).map((key) => item.get(key)!) : [];
}

function descendants(item: Item, from: number, to: number, depth = 0): Item[] {
  const isWanted = depth >= from || (from === Infinity && depth > 0 && !/array|object/.test(kindOf(item)));
  return [
    ...(isWanted ? [item] : []),
    ...(depth < to ? childrenOf(item).flatMap((child) => descendants(child, from, to, depth + 1)) : []),
  ];
}

function orderOf(a: Item, b: Item, usesZone: boolean): number | null {
  if (a instanceof Moment && b instanceof Moment) return a.compare(b, usesZone);
  if (kindOf(a) !== kindOf(b) || Array.isArray(a) || a instanceof Map) return null;
  if (a instanceof Decimal) return a.compare(b as Decimal);
  return typeof a === 'string' ? compareText(a, b as string) : Number(a) - Number(b);
}

function compareItems(operator: string, a: Item, b: Item, usesZone: boolean): boolean | null {
  if ((a === null) !== (b === null)) return operator === '!=';
  const order = orderOf(a, b, usesZone);
  if (order === null) return null;
  return order === 0
    ? operator.endsWith('=') && operator !== '!='
    : operator === '!=' || operator[0] === (order < 0 ? '<' : '>');
}

let numeric: Map<string, Overload[]> | undefined;

function calculate(name: string, ...operands: Decimal[]): Decimal {
  numeric ??= indexByName([...arithmeticOperators(), ...mathFunctions()]);
  const types = operands.map(() => NUMERIC);
  const apply = choose(numeric.get(name)!, types, false, () => name)!.build!(types) as (
    ...values: Decimal[]
  ) => Decimal;
  return asPathStep(() => apply(...operands));
}

function asPathStep<Result>(step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw isDataError(error) ? new PathError(error.code, error.message) : error;
  }
}

const compileLast = rememberLast(compileRegexp);

function likeRegex(text: string, pattern: string, flags = ''): boolean {
  const newlines = flags.includes('s') ? (flags.includes('m') ? 'w' : 's') : flags.includes('m') ? 'n' : 'p';
  return compileLast(
    flags.includes('q') ? quoteRegexp(pattern) : pattern,
    newlines + (flags.includes('i') ? 'i' : ''),
  ).test(text);
}

class PathEvaluation {
  constructor(
    private readonly root: Item,
    private readonly variables: ReadonlyMap<string, Json>,
    private readonly isStrict: boolean,
    private readonly usesZone: boolean,
  ) {}

  /** One at a time, since those before an error may be wanted, and those after the first may not. */
  *stream(node: PathNode, place: Place): Generator<Item> {
    if (node.kind === 'step') {
      const inner = { ...place, isLenient: place.isLenient || followsDescent(node.of) };
      for (const item of this.stream(node.of, place)) yield* this.#step(node.step, item, inner, !this.isStrict);
    } else if (node.kind === 'operator' && !isPredicate(node) && node.operands.length === 1) {
      for (const item of this.#unwrapped(node.operands[0], place)) {
        if (!(item instanceof Decimal))
          throw new PathError('2203B', `the operand of the jsonpath operator ${node.name} is not a number`);
        yield calculate(node.name, item);
      }
    } else yield this.#single(node, place);
  }

  items(node: PathNode, place: Place): Item[] {
    return [...this.stream(node, place)];
  }

  /** Only a strict path must look past the first item, for errors. */
  exists(node: PathNode, place: Place): boolean {
    return this.isStrict ? this.items(node, place).length > 0 : !this.stream(node, place).next().done;
  }

  #single(node: Exclude<PathNode, { kind: 'step' }>, place: Place): Item {
    switch (node.kind) {
      case 'literal':
        return node.value;
      case '$':
        return this.root;
      case '@':
        return place.current;
      case 'last':
        return whole(place.last);
      case 'variable':
        if (!this.variables.has(node.name))
          throw new DatabaseError('42704', `could not find jsonpath variable "${node.name}"`);
        return this.variables.get(node.name)!;
      case 'operator':
        return isPredicate(node) ? this.#test(node, place) : this.#arithmetic(node.name, node.operands, place);
    }
  }

  #unwrapped(node: PathNode, place: Place): Item[] {
    const items = this.items(node, place);
    return this.isStrict ? items : items.flat();
  }

  #arithmetic(name: string, operands: readonly PathNode[], place: Place): Item {
    const lists = operands.map((operand) => this.#unwrapped(operand, place));
    if (lists.some((items) => items.length !== 1 || !(items[0] instanceof Decimal)))
      throw new PathError('22038', `an operand of the jsonpath operator ${name} is not a single numeric value`);
    return calculate(name, ...(lists.flat() as Decimal[]));
  }

  #test(node: PathNode, place: Place): boolean | null {
    const { name, operands } = node as PathNode & { kind: 'operator' };
    if (name === '&&' || name === '||') {
      const results = operands.map((operand) => this.#test(operand, place));
      return results.includes(name === '||') ? name === '||' : results.includes(null) ? null : name === '&&';
    }
    if (name === '!' || name === 'is unknown') {
      const result = this.#test(operands[0], place);
      return name !== '!' ? result === null : result === null ? null : !result;
    }
    try {
      if (name === 'exists') return this.exists(operands[0], place);
      const [left, right, flags] = operands.map((operand) => this.#unwrapped(operand, place));
      const results = left.flatMap((a) =>
        right.map((b) => {
          if (!/^\w/.test(name)) return compareItems(name, a, b, this.usesZone);
          if (typeof a !== 'string' || typeof b !== 'string') return null;
          return name === 'starts with' ? a.startsWith(b) : likeRegex(a, b, flags?.[0] as string);
        }),
      );
      if (results.includes(null) && (this.isStrict || !results.includes(true))) return null;
      return results.includes(true);
    } catch (error) {
      if (error instanceof PathError) return null;
      throw error;
    }
  }

  #missing(place: Place, code: string, message: string): Item[] {
    if (this.isStrict && !place.isLenient) throw new PathError(code, message);
    return [];
  }

  #step(step: PathStep, item: Item, place: Place, unwraps: boolean): Item[] {
    if (step.kind === 'descendants') return descendants(item, step.from, step.to);
    if (step.kind === 'elements' || step.kind === 'subscripts') {
      if (!Array.isArray(item) && this.isStrict)
        return this.#missing(place, '22039', 'a jsonpath array accessor can only be applied to an array');
      const elements = Array.isArray(item) ? item : [item];
      return step.kind === 'subscripts' ? step.ranges.flatMap((ends) => this.#slice(elements, ends, place)) : elements;
    }
    const takesArrays = step.kind === 'method' && (step.name === 'type' || step.name === 'size');
    if (unwraps && Array.isArray(item) && !takesArrays)
      return item.flatMap((element) => this.#step(step, element, place, false));
    if (step.kind === 'filter') return this.#test(step.predicate, { ...place, current: item }) ? [item] : [];
    if (step.kind === 'method' && step.name === 'datetime') {
      if (typeof item === 'string') return [asPathStep(() => parseMoment(item, step.template))];
      throw new PathError('22031', 'jsonpath item method .datetime() can only be applied to a string');
    }
    if (step.kind === 'method') return this.#method(step.name, item, place);
    if (!(item instanceof Map))
      return this.#missing(
        place,
        step.kind === 'key' ? '2203A' : '2203C',
        'a jsonpath member accessor can only be applied to an object',
      );
    if (step.kind !== 'key') return childrenOf(item);
    return item.has(step.name)
      ? [item.get(step.name)!]
      : this.#missing(place, '2203A', `JSON object does not contain key "${step.name}"`);
  }

  #slice(elements: Item[], ends: readonly PathNode[], place: Place): Item[] {
    const [from, to = from] = ends.map((end) => {
      const [index, extra] = this.items(end, { ...place, last: elements.length - 1 });
      if (index instanceof Decimal && extra === undefined && Math.abs(index.toNumber()) < 2 ** 31)
        return Math.trunc(index.toNumber());
      throw new PathError('22033', 'a jsonpath array subscript is not a single integer');
    });
    if (from < 0 || from > to || to >= elements.length)
      this.#missing(place, '22033', 'jsonpath array subscript is out of bounds');
    return elements.slice(Math.max(from, 0), Math.max(to + 1, 0));
  }

  #method(name: string, item: Item, place: Place): Item[] {
    if (name === 'type') return [kindOf(item)];
    if (name === 'size') {
      if (Array.isArray(item) || !this.isStrict) return [whole(Array.isArray(item) ? item.length : 1)];
      return this.#missing(place, '22039', 'jsonpath item method .size() can only be applied to an array');
    }
    if (name === 'keyvalue') {
      if (!(item instanceof Map))
        throw new PathError('2203C', 'jsonpath item method .keyvalue() can only be applied to an object');
      return sortedKeys(item).map(
        (key) =>
          new Map<string, Json>([
            ['id', whole(0)],
            ['key', key],
            ['value', item.get(key)!],
          ]),
      );
    }
    if (name === 'double' && typeof item === 'string' && item.trim() !== '' && Number.isFinite(Number(item)))
      return [floatToDecimal(Number(item), 'double')];
    if (!(item instanceof Decimal))
      throw new PathError('22036', `jsonpath item method .${name}() can only be applied to a numeric value`);
    if (name === 'double' && !Number.isFinite(item.toNumber()))
      throw new PathError('22036', 'the number is out of range for .double()');
    return [name === 'double' ? item : calculate(name, item)];
  }
}

function followsDescent(node: PathNode): boolean {
  return node.kind === 'step' && (node.step.kind === 'descendants' || followsDescent(node.of));
}

export type PathArguments = [target: string, path: string, variables?: string, isSilent?: boolean];
export const PATH_PARAMETERS = [JSONB, JSONPATH, JSONB, BOOLEAN];
export const PATH_OPTIONS = { optional: 2, argumentNames: "target path vars='{}' silent" };

const parseLast = rememberLast(parseJsonPath);

/** Undefined if a silent call fails. */
function evaluate<Result>(
  usesZone: boolean,
  [target, path, variables = '{}', isSilent = false]: PathArguments,
  use: (evaluation: PathEvaluation, node: PathNode, place: Place) => Result,
): Result | undefined {
  const [root, values] = [parseJson(target), parseJson(variables)];
  if (!(values instanceof Map)) throw invalidArgument('"vars" argument is not an object');
  const { isStrict, root: node } = parseLast(path);
  try {
    return use(new PathEvaluation(root, values, isStrict, usesZone), node, {
      current: root,
      last: -1,
      isLenient: false,
    });
  } catch (error) {
    if (!(error instanceof PathError)) throw error;
    if (isSilent) return undefined;
    throw new DatabaseError(error.code, error.message);
  }
}

/** A silent call gives the items before its error. */
function queryPath(usesZone: boolean, ...args: PathArguments): Json[] {
  const found: Json[] = [];
  evaluate(usesZone, args, (evaluation, node, place) => {
    for (const item of evaluation.stream(node, place)) found.push(item instanceof Moment ? item.toString() : item);
  });
  return found;
}

function exists(usesZone: boolean, ...args: PathArguments): Value {
  return evaluate(usesZone, args, (evaluation, node, place) => evaluation.exists(node, place)) ?? null;
}

function matches(usesZone: boolean, ...args: PathArguments): Value {
  const items = queryPath(usesZone, ...args);
  if (items.length === 1 && (items[0] === null || typeof items[0] === 'boolean')) return items[0];
  if (args[3]) return null;
  throw new DatabaseError('22038', 'single boolean result is expected');
}

export function pathItems(usesZone: boolean, ...args: PathArguments): string[] {
  return queryPath(usesZone, ...args).map(formatJsonb);
}

/** A function whose name ends in _tz may compare a time that has a zone with one that has none. */
function inBothForms(name: string, result: SqlType, apply: typeof exists): Overload[] {
  return [false, true].map((usesZone) =>
    define(usesZone ? `${name}_tz` : name, PATH_PARAMETERS, result, apply.bind(undefined, usesZone), PATH_OPTIONS),
  );
}

export function jsonPathFunctions(): Overload[] {
  return [
    ...inBothForms('jsonb_path_exists', BOOLEAN, exists),
    ...inBothForms('jsonb_path_match', BOOLEAN, matches),
    ...inBothForms('jsonb_path_query_array', JSONB, (...args) => formatJsonb(queryPath(...args))),
    ...inBothForms(
      'jsonb_path_query_first',
      JSONB,
      (...args) =>
        queryPath(...args)
          .slice(0, 1)
          .map(formatJsonb)[0] ?? null,
    ),
    define('@?', [JSONB, JSONPATH], BOOLEAN, (target: string, path: string) => exists(false, target, path, '{}', true)),
    define('@@', [JSONB, JSONPATH], BOOLEAN, (target: string, path: string) =>
      matches(false, target, path, '{}', true),
    ),
  ];
}
