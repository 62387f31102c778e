/** `SET document[…] = value`. Unlike jsonb_set, it makes whatever the path lacks. */
import { DatabaseError } from '../base/errors.js';
import { checkElementCount } from '../values/array.js';
import { type Json, formatJsonb, parseJson, validateJson } from '../values/json.js';
import { type Path, pathIndex } from './json-text.js';
import { invalidArgument } from './overload.js';

function withMember(found: Json | undefined, [step, ...rest]: readonly string[], value: Json): Json {
  if (step === undefined) return value;
  const index = pathIndex(step);
  const parent = found !== undefined ? found : index === undefined ? new Map<string, Json>() : [];
  if (parent instanceof Map) return parent.set(step, withMember(parent.get(step), rest, value));
  if (!Array.isArray(parent)) throw invalidArgument('a JSON scalar has no members to change');
  if (index === undefined) throw new DatabaseError('22P02', 'the subscript of a JSON array must be an integer');
  const at = index >= 0 ? index : found === undefined ? 0 : parent.length + index;
  if (at < 0) throw invalidArgument(`subscript ${index} is before the start of the JSON array`);
  checkElementCount(at);
  while (parent.length < at) parent.push(null);
  parent[at] = withMember(parent[at], rest, value);
  return parent;
}

export function assignMember(document: string, path: Path, value: string): string {
  if (path.includes(null)) throw new DatabaseError('22004', 'a jsonb subscript in an assignment must not be null');
  return validateJson(formatJsonb(withMember(parseJson(document), path as string[], parseJson(value))));
}
