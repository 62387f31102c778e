/** Operators and functions on JSON and JSONB. */
import { DatabaseError } from '../errors.js';
import { Decimal } from '../values/decimal.js';
import { canonicalJsonb, formatJsonb, jsonKind, parseJson, validateJson, type Json } from '../values/json.js';
import { BOOLEAN, INTEGER, JSONB, JSON_TYPE, TEXT, type SqlType, type Value } from '../values/types.js';
import { element, followPath, forEachMember, jsonKeyWriter, jsonWriter, member } from './json-text.js';
import { memberCount, parsePath, pathIndex, unquoted, type Path } from './json-text.js';
import { ANY, define, invalidArgument, rememberLast, specialize, type Overload } from './overload.js';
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

function setPath(text: string, path: Path, replacement: Json, creates: boolean): string {
  const root = parseContainer(text);
  let parent: Json | undefined = root;
  for (const [i, step] of path.entries()) {
    if (parent === undefined || !isContainer(parent)) break;
    if (step === null) throw new DatabaseError('22004', `path element at position ${i + 1} is null`);
    const isLast = i === path.length - 1;
    if (parent instanceof Map) {
      if (isLast && (creates || parent.has(step))) parent.set(step, replacement);
      parent = parent.get(step);
      continue;
    }
    const index = pathIndex(step);
    if (index === undefined) throw new DatabaseError('22P02', `path element at position ${i + 1} is not an integer`);
    const exists = parent.at(index) !== undefined;
    if (isLast && (creates || exists)) parent.splice(index, exists ? 1 : 0, replacement);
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
  const byPath = (): ((text: string, path: string) => string | null) => {
    const pathFor = rememberLast(parsePath);
    return (text, path) => followPath(text, pathFor(path));
  };
  const bySteps = (text: string, ...path: string[]): string | null => followPath(text, path);
  // jsonb stores a scalar as an array of one, and PostgreSQL lets that show here.
  const byIndex = (text: string, index: number): string | null =>
    kind === 'jsonb' && !/^[[{]/.test(text) ? element(`[${text}]`, index) : element(text, index);
  return [
    define('->', [type, TEXT], type, member),
    define('->', [type, INTEGER], type, byIndex),
    define('->>', [type, TEXT], TEXT, (text: string, key: string) => unquoted(member(text, key))),
    define('->>', [type, INTEGER], TEXT, (text: string, index: number) => unquoted(byIndex(text, index))),
    specialize('#>', [type, TEXT], type, byPath),
    specialize('#>>', [type, TEXT], TEXT, () => {
      const follow = byPath();
      return (text: string, path: string) => unquoted(follow(text, path));
    }),
    define(`${kind}_extract_path`, [type, TEXT], type, bySteps, { variadic: true }),
    define(
      `${kind}_extract_path_text`,
      [type, TEXT],
      TEXT,
      (text: string, ...path: string[]) => unquoted(followPath(text, path)),
      {
        variadic: true,
      },
    ),
    define(`${kind}_typeof`, [type], TEXT, jsonKind),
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

export function jsonFunctions(): Overload[] {
  const containment = (): ((whole: string, part: string) => boolean) => {
    const partFor = rememberLast(parseJson);
    return (whole, part) => documentContains(parseJson(whole), partFor(part));
  };
  const set = (text: string, path: string, value: string, creates = true): string =>
    setPath(text, parsePath(path), parseJson(value), creates);
  return [
    ...sharedFunctions(JSON_TYPE),
    ...sharedFunctions(JSONB),
    specialize('@>', [JSONB, JSONB], BOOLEAN, containment),
    define('<@', [JSONB, JSONB], BOOLEAN, (part: string, whole: string) =>
      documentContains(parseJson(whole), parseJson(part)),
    ),
    define('? jsonb_exists', [JSONB, TEXT], BOOLEAN, hasKey),
    define('||', [JSONB, JSONB], JSONB, concatenate),
    define('-', [JSONB, TEXT], JSONB, removeKey),
    define('-', [JSONB, INTEGER], JSONB, removeIndex),
    define('jsonb_set', [JSONB, TEXT, JSONB, BOOLEAN], JSONB, set, { optional: 1 }),
    define('jsonb_pretty', [JSONB], TEXT, pretty),
  ];
}
