import type { ObjectKind } from '../ast-schema.js';
import type { Cursor } from './cursor.js';

const KINDS: readonly ObjectKind[] = [
  'table',
  'index',
  'sequence',
  'domain',
  'view',
  'assertion',
  'trigger',
  'type',
  'schema',
  'extension',
  'function',
];

/** PostgreSQL's other kinds of object. */
const OTHER_KINDS = `access method, aggregate, cast, collation, constraint trigger, conversion, database,
  default conversion, default privileges, event trigger, foreign data wrapper, foreign table,
  group, language, large object, materialized view, operator, owned, policy, procedural language, procedure,
  publication,  role, routine, rule, server, statistics, subscription, system, tablespace,
  text search, transform, trusted, user`.split(/,\s+/);

/** The word after CREATE, ALTER, DROP or COMMENT ON, which is `verb`. */
export function parseObjectKind(cursor: Cursor, verb: string): ObjectKind {
  cursor.refuse(OTHER_KINDS, verb);
  return cursor.expectOneOf(KINDS);
}
