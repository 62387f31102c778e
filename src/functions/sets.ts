/** Set-returning functions, which give any number of rows for one call. */
import { DatabaseError } from '../base/errors.js';
import { NODE_BYTES, watchHeap } from '../runtime/heap.js';
import { isNumeric } from '../values/cast.js';
import { comparator } from '../values/compare.js';
import { jsonKind } from '../values/json.js';
import { parseValue } from '../values/text-form.js';
import {
  type Row,
  type SqlType,
  type Value,
  BIGINT,
  BOOLEAN,
  INTEGER,
  INTERVAL,
  JSONB,
  JSON_TYPE,
  NUMERIC,
  REGCLASS,
  SqlArray,
  SqlRecord,
  TEXT,
  TEXT_ARRAY,
  TIMESTAMP,
  TIMESTAMPTZ,
  recordOf,
} from '../values/types.js';
import { splitText } from './arrays.js';
import { resolveOperator } from './index.js';
import { PATH_OPTIONS, PATH_PARAMETERS, pathItems } from './json-path.js';
import { forEachMember, unquoted } from './json-text.js';
import { chooseOrRefuse, indexByName, invalidArgument, parameterTypes, typesToBuildFor } from './overload.js';
import { type Signature, ANY_ARRAY, ANY_ELEMENT, ANY_MULTIRANGE, ANY_RANGE } from './polymorphic.js';
import { partsOf } from './ranges.js';
import { allGroups, splitByRegexp } from './regexp.js';

type Generate = (...args: never[]) => Iterable<Value>;

export interface SetFunction extends Signature {
  /** A record's fields become columns. */
  readonly result: SqlType;
  /** The name of the column in FROM, where it is not the function's own. */
  readonly column?: string;
  readonly takesNulls?: boolean;
  readonly build: (types: readonly SqlType[]) => Generate;
  /** It fails for no arguments, if it is given at most this many. */
  readonly totalUpTo?: number;
  /** Its arguments only say which values there are, and no value is computed from them. */
  readonly enumerates?: true;
}

function series([type, , stepType = type]: readonly SqlType[]): Generate {
  const add = resolveOperator('+', [type, stepType]).apply;
  const compare = comparator(type);
  const compareSteps = comparator(stepType);
  const [zero, one] = [parseValue(stepType, '0'), parseValue(stepType, '1')];
  return function* (start: Value, stop: Value, step: Value = one) {
    const direction = Math.sign(compareSteps(step, zero));
    if (direction === 0) throw invalidArgument('the step of generate_series cannot be zero');
    for (let value = start; compare(value, stop) * direction <= 0;) {
      yield value;
      const previous = value;
      try {
        value = add(value, step);
      } catch (error) {
        // A series may end at the greatest value of its type.
        if (error instanceof DatabaseError && error.code === '22003') return;
        throw error;
      }
      if (compare(value, previous) === 0) throw invalidArgument('the step of generate_series makes no progress');
    }
  };
}

function subscripts({ lengths, lowerBounds }: SqlArray, dimension: number, isReversed = false): number[] {
  const all = Array.from({ length: lengths[dimension - 1] ?? 0 }, (_, i) => lowerBounds[dimension - 1] + i);
  return isReversed ? all.reverse() : all;
}

function setOf(
  names: string,
  parameters: SqlType[],
  result: SqlType,
  generate: Generate,
  options?: Partial<SetFunction>,
): SetFunction {
  return { names, parameters, result, build: () => generate, ...options };
}

/** The keys and values of a JSON object, or the elements of an array, as JSON text. */
export function membersOf(text: string, kind: 'object' | 'array'): [key: string, value: string][] {
  if (jsonKind(text) !== kind) throw invalidArgument(`cannot expand a JSON ${jsonKind(text)}: an ${kind} is needed`);
  const members: [string, string][] = [];
  forEachMember(text, (start, end, key) =>
    watchHeap(members.push([key && unquoted(key)!, text.slice(start, end).trim()]) * NODE_BYTES, NODE_BYTES),
  );
  return members;
}

function jsonSets(type: SqlType): SetFunction[] {
  const { kind } = type;
  const forms = [
    ['', type, (text: string): Value => text],
    ['_text', TEXT, unquoted],
  ] as const;
  return [
    setOf(`${kind}_object_keys`, [type], TEXT, (text: string) => membersOf(text, 'object').map(([key]) => key)),
    ...forms.flatMap(([suffix, result, convert]) => [
      setOf(
        `${kind}_array_elements${suffix}`,
        [type],
        result,
        (text: string) => membersOf(text, 'array').map(([, value]) => convert(value)),
        { column: 'value' },
      ),
      setOf(
        `${kind}_each${suffix}`,
        [type],
        recordOf([
          { name: 'key', type: TEXT },
          { name: 'value', type: result },
        ]),
        (text: string) => membersOf(text, 'object').map(([key, value]) => new SqlRecord([key, convert(value)])),
      ),
    ]),
  ];
}

let setFunctions: Map<string, SetFunction[]> | undefined;

export function allSetFunctions(): SetFunction[] {
  return [
    ...[INTEGER, BIGINT, NUMERIC, TIMESTAMP, TIMESTAMPTZ].map((type): SetFunction => {
      const parameters = [type, type, isNumeric(type) ? type : INTERVAL];
      return {
        names: 'generate_series',
        parameters,
        result: type,
        optional: Number(isNumeric(type)),
        build: () => series(parameters),
        totalUpTo: 2,
        enumerates: true,
      };
    }),
    setOf('unnest', [ANY_ARRAY], ANY_ELEMENT, (array: SqlArray) => array.elements, { totalUpTo: 1 }),
    setOf('unnest', [ANY_MULTIRANGE], ANY_RANGE, partsOf, { totalUpTo: 1 }),
    setOf('generate_subscripts', [ANY_ARRAY, INTEGER, BOOLEAN], INTEGER, subscripts, { optional: 1, totalUpTo: 3 }),
    setOf(
      'string_to_table',
      [TEXT, TEXT, TEXT],
      TEXT,
      (text: string | null, delimiter: string | null, nullText?: string) => splitText(text ?? '', delimiter, nullText),
      { optional: 1, takesNulls: true },
    ),
    setOf('regexp_matches', [TEXT, TEXT, TEXT], TEXT_ARRAY, allGroups, { optional: 1 }),
    setOf('regexp_split_to_table', [TEXT, TEXT, TEXT], TEXT, splitByRegexp, { optional: 1 }),
    setOf('jsonb_path_query', PATH_PARAMETERS, JSONB, pathItems.bind(undefined, false), PATH_OPTIONS),
    setOf('jsonb_path_query_tz', PATH_PARAMETERS, JSONB, pathItems.bind(undefined, true), PATH_OPTIONS),
    ...[JSON_TYPE, JSONB].flatMap(jsonSets),
    // No table is a partition.
    setOf('pg_partition_ancestors', [REGCLASS], REGCLASS, () => [], { column: 'relid' }),
  ];
}

function setFunctionsNamed(name: string): SetFunction[] | undefined {
  setFunctions ??= indexByName(allSetFunctions());
  return setFunctions.get(name);
}

export function isSetFunction(name: string): boolean {
  return setFunctionsNamed(name) !== undefined;
}

export interface ResolvedSetFunction {
  readonly parameters: readonly SqlType[];
  readonly result: SqlType;
  readonly column?: string;
  readonly isTotal?: true;
  readonly enumerates?: true;
  generate(args: Row): Iterable<Value>;
}

export function resolveSetFunction(name: string, types: readonly SqlType[]): ResolvedSetFunction {
  const found = chooseOrRefuse(name, setFunctionsNamed(name) ?? [], types);
  const generate = found.build(typesToBuildFor(found, types)) as (...args: Value[]) => Iterable<Value>;
  return {
    parameters: parameterTypes(found, types),
    result: found.result,
    column: found.column,
    isTotal: types.length <= (found.totalUpTo ?? -1) || undefined,
    enumerates: found.enumerates,
    generate: (args) => (!found.takesNulls && args.includes(null) ? [] : generate(...args)),
  };
}

export function setArgumentNames(name: string): string | undefined {
  return setFunctionsNamed(name)?.[0].argumentNames;
}
