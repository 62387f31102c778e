/** Reads JSON into rows, for json_to_record, json_populate_record and their kin. */
import { DatabaseError } from '../base/errors.js';
import { stackArrays } from '../values/array.js';
import { caster } from '../values/cast.js';
import { jsonKind } from '../values/json.js';
import { type SqlType, type Value, SqlArray, SqlRecord, UNKNOWN } from '../values/types.js';
import { unquoted } from './json-text.js';
import { membersOf } from './sets.js';

/** `base` is the value that is being replaced. */
type Read = (json: string, base?: Value) => Value;

function malformed(expected: string): DatabaseError {
  return new DatabaseError('22P02', `expected a JSON ${expected}`);
}

function arrayReader({ element }: SqlType): (json: string) => SqlArray {
  const readElement = valueReader(element!);
  const read = (json: string): SqlArray => {
    if (jsonKind(json) !== 'array') throw malformed('array');
    const members = membersOf(json, 'array').map(([, member]) => member);
    if (members.length === 0 || jsonKind(members[0]) !== 'array')
      return SqlArray.of(members.map((member) => readElement(member)));
    const rows = members.map(read);
    if (rows.some(({ lengths }) => lengths.join() !== rows[0].lengths.join())) throw malformed('array of equal parts');
    return stackArrays(rows);
  };
  return read;
}

function valueReader(type: SqlType): Read {
  const parse = caster(UNKNOWN, type, 'assignment')!;
  const isJson = type.kind === 'json' || type.kind === 'jsonb';
  const readContainer: ((json: string, base?: SqlRecord | null) => Value) | undefined =
    type.kind === 'array' ? arrayReader(type) : type.kind === 'record' ? recordReader(type) : undefined;
  return (json, base) => {
    if (json === 'null') return null;
    if (readContainer && jsonKind(json) !== 'string')
      return readContainer(json, base instanceof SqlRecord ? base : null);
    return parse(isJson ? json : unquoted(json));
  };
}

/** A field that the object lacks keeps its value in `base`, within nested rows too. */
export function recordReader({ attributes }: SqlType): (json: string, base?: SqlRecord | null) => SqlRecord {
  const readers = attributes!.map(({ type }) => valueReader(type));
  return (json, base) => {
    const members = new Map(membersOf(json, 'object'));
    return new SqlRecord(
      attributes!.map(({ name }, i) =>
        members.has(name) ? readers[i](members.get(name)!, base?.fields[i]) : (base?.fields[i] ?? null),
      ),
    );
  };
}
