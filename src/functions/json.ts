/** Operators and functions on JSON and JSONB. */
import { DatabaseError } from '../base/errors.js';
import { sameShape, subscriptError } from '../values/array.js';
import { Decimal } from '../values/decimal.js';
import { type Json, canonicalJsonb, formatJsonb, jsonKind, parseJson, validateJson } from '../values/json.js';
import {
  type SqlType,
  type Value,
  BOOLEAN,
  INTEGER,
  JSONB,
  JSON_TYPE,
  RECORD,
  SqlArray,
  TEXT,
  TEXT_ARRAY,
} from '../values/types.js';
import { TOTAL, totalGiven } from './facts.js';
import {
  type Path,
  containerWriter,
  element,
  followPath,
  forEachMember,
  jsonKeyWriter,
  jsonWriter,
  member,
  memberCount,
  parsePath,
  pathIndex,
  unquoted,
} from './json-text.js';
import {
  type Implementation,
  type Overload,
  ANY,
  define,
  invalidArgument,
  rememberLast,
  specialize,
} from './overload.js';
import { ANY_ARRAY } from './polymorphic.js';
import { TextBuilder } from './strings.js';

function isContainer(value: Json): value is Json[] | Map<string, Json> {
  return Array.isArray(value) || value instanceof Map;
}

function contains(whole: Json, part: Json): boolean {
  if (part instanceof Map) {
    return (
      whole instanceof Map && [...part].every(([key, value]) => whole.has(key) && contains(whole.get(key)!, value))
    );
  }
  if (Array.isArray(part)) {
    return Array.isArray(whole) && part.every((wanted) => whole.some((candidate) => contains(candidate, wanted)));
  }
  return part instanceof Decimal ? whole instanceof Decimal && whole.compare(part) === 0 : whole === part;
}

/** At the top level only, an array also contains its own scalars. */
function documentContains(whole: Json, part: Json): boolean {
  return contains(whole, Array.isArray(whole) && !isContainer(part) ? [part] : part);
}

function hasKey(text: string, key: string): boolean {
  return jsonKind(text) === 'object' ? member(text, key) !== null : documentContains(parseJson(text), key);
}

function concatenate(leftText: string, rightText: string): string {
  const [left, right] = [parseJson(leftText), parseJson(rightText)];
  return formatJsonb(left instanceof Map && right instanceof Map ? new Map([...left, ...right]) : [left, right].flat());
}

function parseContainer(text: string): Json[] | Map<string, Json> {
  const value = parseJson(text);
  if (!isContainer(value)) throw invalidArgument('a JSON scalar has no members to change');
  return value;
}

function removeKey(text: string, key: string): string {
  const value = parseContainer(text);
  if (Array.isArray(value)) return formatJsonb(value.filter((candidate) => candidate !== key));
  value.delete(key);
  return formatJsonb(value);
}

function removeIndex(text: string, index: number): string {
  const value = parseContainer(text);
  if (!Array.isArray(value)) throw invalidArgument('cannot delete from a JSON object by an integer index');
  return index < -value.length ? text : formatJsonb(value.toSpliced(index, 1));
}

type Edit = 'replace' | 'create' | 'delete' | 'insert before' | 'insert after';

function editObject(members: Map<string, Json>, key: string, edit: Edit, value: Json): void {
  if (edit.startsWith('insert') && members.has(key))
    throw invalidArgument('cannot replace existing key. Use jsonb_set.');
  if (edit === 'delete') members.delete(key);
  else if (edit !== 'replace' || members.has(key)) members.set(key, value);
}

function editArray(elements: Json[], index: number, edit: Edit, value: Json): void {
  const at = index < 0 ? elements.length + index : index;
  if (at < 0 || at >= elements.length) {
    if (edit !== 'replace' && edit !== 'delete') elements.splice(Math.max(at, 0), 0, value);
  } else if (edit === 'delete') elements.splice(at, 1);
  else elements.splice(edit === 'insert after' ? at + 1 : at, edit.startsWith('insert') ? 0 : 1, value);
}

function editPath(text: string, path: Path, edit: Edit, replacement: Json = null): string {
  const root = parseContainer(text);
  // As in PostgreSQL, the path is not even checked when there is nothing to change.
  if ((edit === 'replace' || edit === 'delete') && (text === '[]' || text === '{}')) return text;
  let parent: Json | undefined = root;
  for (const [i, step] of path.entries()) {
    if (parent === undefined || !isContainer(parent)) break;
    if (step === null) throw new DatabaseError('22004', `path element at position ${i + 1} is null`);
    const isLast = i === path.length - 1;
    if (parent instanceof Map) {
      if (isLast) editObject(parent, step, edit, replacement);
      parent = parent.get(step);
      continue;
    }
    const index = pathIndex(step);
    if (index === undefined) throw new DatabaseError('22P02', `path element at position ${i + 1} is not an integer`);
    if (isLast) editArray(parent, index, edit, replacement);
    parent = parent.at(index);
  }
  return formatJsonb(root);
}

/** Rewrites each level of a document. `join` gets the level's members, already rewritten, and its depth. */
function rewrite(
  text: string,
  join: (members: [key: string, value: string][], depth: number) => string,
  depth = 0,
): string {
  if (text[0] !== '{' && text[0] !== '[') return text;
  const members: [string, string][] = [];
  forEachMember(text, (start, end, key) =>
    members.push([key, rewrite(text.slice(start, end).trim(), join, depth + 1)]),
  );
  return text[0] + join(members, depth) + text.at(-1);
}

function stripNulls(text: string): string {
  return rewrite(text.trim(), (members) =>
    members
      .filter(([key, value]) => key === '' || value !== 'null')
      .map(([key, value]) => (key === '' ? value : `${key}:${value}`))
      .join(','),
  );
}

function pretty(text: string): string {
  return rewrite(text, (members, depth) => {
    const indent = '\n' + '    '.repeat(depth);
    const result = new TextBuilder();
    members.forEach(([key, value], i) => result.add(`${i > 0 ? ',' : ''}${indent}    ${key && key + ': '}${value}`));
    result.add(indent);
    return result.finish();
  });
}

function arrayLength(text: string): number {
  if (jsonKind(text) !== 'array') throw invalidArgument(`cannot get the array length of a JSON ${jsonKind(text)}`);
  return memberCount(text);
}

/** Turns JSON text that was built from pieces into a value of `type`, checking how deep it has become. */
export function jsonFinisher(type: SqlType): (text: string) => string {
  return type.kind === 'jsonb' ? canonicalJsonb : validateJson;
}

function builder(type: SqlType, types: readonly SqlType[], isObject: boolean): (...values: Value[]) => string {
  if (isObject && types.length % 2 !== 0) throw invalidArgument('a JSON object needs a value for every key');
  const writers = types.map((argument, i) => (isObject && i % 2 === 0 ? jsonKeyWriter : jsonWriter)(argument));
  const finish = jsonFinisher(type);
  return (...values) => {
    const result = new TextBuilder();
    result.add(isObject ? '{' : '[');
    values.forEach((value, i) =>
      result.add((i === 0 ? '' : isObject && i % 2 === 1 ? ' : ' : ', ') + writers[i](value)),
    );
    result.add(isObject ? '}' : ']');
    return finish(result.finish());
  };
}

function sharedFunctions(type: SqlType): Overload[] {
  const { kind } = type;
  const finish = jsonFinisher(type);
  const anyValues = { variadic: true, optional: 1, takesNulls: true };
  // jsonb stores a scalar as an array of one, and PostgreSQL lets that show here.
  const byIndex = (text: string, index: number): string | null =>
    kind === 'jsonb' && !/^[[{]/.test(text) ? element(`[${text}]`, index) : element(text, index);
  // A json value may hold an escape, such as \u0000, that no text can.
  const reading = kind === 'jsonb' ? TOTAL : {};
  const [alongText, alongArray] = kind === 'jsonb' ? [totalGiven(1, parsePath), totalGiven(1, stepsOf)] : [];
  const pathReaders = (operator: string, name: string, result: SqlType, follow: typeof followPath): Overload[] => {
    const byText = (): Implementation => {
      const pathFor = rememberLast(parsePath);
      return (text: string, path: string) => follow(text, pathFor(path));
    };
    const byArray = (text: string, path: SqlArray): Value => follow(text, stepsOf(path));
    const bySteps = (text: string, ...path: string[]): Value => follow(text, path);
    return [
      specialize(operator, [type, TEXT], result, byText, alongText),
      define(operator, [type, TEXT_ARRAY], result, byArray, alongArray),
      define(name, [type, TEXT], result, bySteps, { variadic: true, ...reading }),
    ];
  };
  return [
    define('->', [type, TEXT], type, member, reading),
    define('->', [type, INTEGER], type, byIndex, reading),
    define('->>', [type, TEXT], TEXT, (text: string, key: string) => unquoted(member(text, key)), reading),
    define('->>', [type, INTEGER], TEXT, (text: string, index: number) => unquoted(byIndex(text, index)), reading),
    ...pathReaders('#>', `${kind}_extract_path`, type, followPath),
    ...pathReaders('#>>', `${kind}_extract_path_text`, TEXT, (text, path) => unquoted(followPath(text, path))),
    define(
      `${kind}_object`,
      [TEXT_ARRAY, TEXT_ARRAY],
      type,
      (first: SqlArray, second?: SqlArray) => finish(objectFrom(first, second)),
      { optional: 1 },
    ),
    define(`${kind}_typeof`, [type], TEXT, jsonKind, TOTAL),
    define(`${kind}_array_length`, [type], INTEGER, arrayLength),
    define(`${kind}_strip_nulls`, [type], type, (text: string) => finish(stripNulls(text))),
    specialize(`${kind}_build_array`, [ANY], type, (types) => builder(type, types, false), anyValues),
    specialize(`${kind}_build_object`, [ANY], type, (types) => builder(type, types, true), anyValues),
    specialize(`to_${kind}`, [ANY], type, ([argument]) => {
      const write = jsonWriter(argument);
      return (value: Value) => finish(write(value));
    }),
  ];
}

function textsOf({ elements }: SqlArray): string[] {
  return elements.filter((element) => element !== null) as string[];
}

/** A path is an array, or text that spells one. */
function stepsOf(path: string | SqlArray): Path {
  if (typeof path !== 'string' && path.lengths.length > 1) throw subscriptError('a JSON path must have one dimension');
  return typeof path === 'string' ? parsePath(path) : (path.elements as Path);
}

function setLax(
  text: string | null,
  path: string | SqlArray | null,
  value: string | null,
  creates: boolean | null = true,
  treatment: string | null = 'use_json_null',
): string | null {
  if (text === null || path === null || creates === null) return null;
  if (
    treatment === null ||
    (value === null && !/^(use_json_null|delete_key|return_target|raise_exception)$/.test(treatment))
  ) {
    throw invalidArgument(
      'null_value_treatment must be "delete_key", "return_target", "use_json_null", or "raise_exception"',
    );
  }
  if (value !== null || treatment === 'use_json_null')
    return editPath(text, stepsOf(path), creates ? 'create' : 'replace', parseJson(value ?? 'null'));
  if (treatment === 'raise_exception') throw new DatabaseError('22004', 'JSON value must not be null');
  return treatment === 'delete_key' ? editPath(text, stepsOf(path), 'delete') : text;
}

function pathEditors(path: SqlType): Overload[] {
  const insert = (text: string, steps: string, value: string, isAfter = false): string =>
    editPath(text, stepsOf(steps), isAfter ? 'insert after' : 'insert before', parseJson(value));
  const argumentNames = 'jsonb_in path replacement create_if_missing null_value_treatment';
  return [
    define('jsonb_set', [JSONB, path, JSONB, BOOLEAN], JSONB, setLax, { optional: 1, argumentNames }),
    define('jsonb_set_lax', [JSONB, path, JSONB, BOOLEAN, TEXT], JSONB, setLax, {
      optional: 2,
      takesNulls: true,
      argumentNames: 'jsonb_in path replacement create_if_missing=true null_value_treatment',
    }),
    define('jsonb_insert', [JSONB, path, JSONB, BOOLEAN], JSONB, insert, {
      optional: 1,
      argumentNames: 'jsonb_in path replacement insert_after',
    }),
    define('#- jsonb_delete_path', [JSONB, path], JSONB, (text: string, steps: string) =>
      editPath(text, stepsOf(steps), 'delete'),
    ),
  ];
}

/** From one array of alternating keys and values, or from an array of each. */
function objectFrom(first: SqlArray, second?: SqlArray): string {
  const isPaired = second
    ? first.lengths.length <= 1 && sameShape(SqlArray.of([...first.elements]), SqlArray.of([...second.elements]))
    : first.lengths.length <= 2 && first.elements.length % 2 === 0 && (first.lengths[1] ?? 2) === 2;
  if (!isPaired) throw subscriptError('a JSON object needs a value for every key');
  const values = second ? first.elements.flatMap((key, i) => [key, second.elements[i]]) : first.elements;
  if (values.some((value, i) => value === null && i % 2 === 0))
    throw new DatabaseError('22004', 'null value not allowed for object key');
  return builder(
    JSON_TYPE,
    values.map(() => TEXT),
    true,
  )(...values);
}

export function jsonFunctions(): Overload[] {
  const containment = (): ((whole: string, part: string) => boolean) => {
    const partFor = rememberLast(parseJson);
    return (whole, part) => documentContains(parseJson(whole), partFor(part));
  };
  return [
    ...sharedFunctions(JSON_TYPE),
    ...sharedFunctions(JSONB),
    specialize('@>', [JSONB, JSONB], BOOLEAN, containment, TOTAL),
    define(
      '<@',
      [JSONB, JSONB],
      BOOLEAN,
      (part: string, whole: string) => documentContains(parseJson(whole), parseJson(part)),
      TOTAL,
    ),
    define('? jsonb_exists', [JSONB, TEXT], BOOLEAN, hasKey, TOTAL),
    define('||', [JSONB, JSONB], JSONB, concatenate),
    define('-', [JSONB, TEXT], JSONB, removeKey),
    define('-', [JSONB, INTEGER], JSONB, removeIndex),
    ...[TEXT, TEXT_ARRAY].flatMap(pathEditors),
    define(
      '?| jsonb_exists_any',
      [JSONB, TEXT_ARRAY],
      BOOLEAN,
      (text: string, keys: SqlArray) => textsOf(keys).some((key) => hasKey(text, key)),
      TOTAL,
    ),
    define(
      '?& jsonb_exists_all',
      [JSONB, TEXT_ARRAY],
      BOOLEAN,
      (text: string, keys: SqlArray) => textsOf(keys).every((key) => hasKey(text, key)),
      TOTAL,
    ),
    define('-', [JSONB, TEXT_ARRAY], JSONB, (text: string, keys: SqlArray) =>
      textsOf(keys).reduce(removeKey, formatJsonb(parseContainer(text))),
    ),
    ...[['array_to_json', ANY_ARRAY] as const, ['row_to_json', RECORD] as const].map(([name, parameter]) =>
      specialize(
        name,
        [parameter, BOOLEAN],
        JSON_TYPE,
        ([type]) => {
          const [plain, spread] = [containerWriter(type), containerWriter(type, ',\n ')];
          return (value: Value, isPretty?: boolean) => (isPretty ? spread : plain)(value);
        },
        { optional: 1 },
      ),
    ),
    define('jsonb_pretty', [JSONB], TEXT, pretty),
  ];
}
