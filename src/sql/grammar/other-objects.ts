/** The definitions of types, schemas, extensions and trigger functions, and changes to types and domains. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type {
  AlterAttributes,
  AlterDomain,
  AlterType,
  CreateExtension,
  CreateFunction,
  CreateSchema,
  CreateType,
} from '../ast-schema.js';
import type { TypeName } from '../ast.js';
import { parseCondition, parseConstraintName } from './constraint.js';
import { type Cursor, compact } from './cursor.js';
import { parseCascade, parseCollation, parseIfExists, parseIfNotExists, parseNewName } from './names.js';
import { parseTypeName } from './type-name.js';

export function parseCreateType(cursor: Cursor): CreateType {
  const name = parseNewName(cursor);
  if (!cursor.accept('as') || cursor.at('range'))
    throw unsupported('this form of CREATE TYPE (use an enum, a composite type or a domain)');
  const list = <Item>(item: () => Item): Item[] =>
    cursor.parenthesized(() => (cursor.at(')') ? [] : cursor.list(item)));
  if (cursor.accept('enum')) return { kind: 'createType', name, labels: list(() => cursor.string()) };
  return {
    kind: 'createType',
    name,
    attributes: list(() => ({ name: cursor.name(), type: parseAttributeType(cursor) })),
  };
}

function parseAttributeChange(cursor: Cursor): AlterAttributes['changes'][number] {
  const action = cursor.expectOneOf(['add', 'drop', 'alter', 'rename']);
  cursor.expect('attribute');
  const ifExists = action === 'drop' && parseIfExists(cursor);
  const name = cursor.name();
  if (action === 'rename') cursor.expect('to');
  if (action === 'alter') cursor.expectOneOf(['type', 'set data type']);
  const change =
    action === 'drop'
      ? { action, name, ifExists }
      : action === 'rename'
        ? { action, name, newName: cursor.name() }
        : { action, name, type: parseAttributeType(cursor) };
  parseCascade(cursor);
  return change;
}

function parseAttributeType(cursor: Cursor): TypeName {
  const type = parseTypeName(cursor);
  if (cursor.accept('collate') && !/^(C|POSIX|default)$/.test(parseCollation(cursor)))
    throw unsupported('a collation other than "C" in a composite type');
  return type;
}

export function parseAlterType(cursor: Cursor, name: string): AlterType | AlterAttributes {
  cursor.refuse(['owner to', 'set'], 'ALTER TYPE …');
  if (cursor.peek().key === 'attribute')
    return { kind: 'alterAttributes', name, changes: cursor.list(parseAttributeChange) };
  if (cursor.expectOneOf(['add value', 'rename value']) === 'rename value') {
    const label = cursor.string();
    cursor.expect('to');
    return { kind: 'alterType', name, label, newLabel: cursor.string(), ifNotExists: false };
  }
  const ifNotExists = parseIfNotExists(cursor);
  const label = cursor.string();
  const side = cursor.acceptOneOf(['before', 'after']);
  return { kind: 'alterType', name, label, ifNotExists, ...(side && { [side]: cursor.string() }) };
}

export function parseDomainChange(cursor: Cursor): AlterDomain['change'] {
  cursor.refuse(['owner to'], 'ALTER DOMAIN …');
  const action = cursor.expectOneOf([
    'set default',
    'drop default',
    'set not null',
    'drop not null',
    'add',
    'drop constraint',
    'rename constraint',
    'validate constraint',
  ]);
  switch (action) {
    case 'set default':
      return { action, value: cursor.expression() };
    case 'add': {
      const name = parseConstraintName(cursor);
      cursor.expect('check');
      const condition = parseCondition(cursor);
      cursor.refuse(['not valid'], "a domain's constraint that is");
      return compact({ action, name, condition });
    }
    case 'drop constraint': {
      const change = { action, ifExists: parseIfExists(cursor), name: cursor.name() };
      parseCascade(cursor);
      return change;
    }
    case 'validate constraint':
      return { action, name: cursor.name() };
    case 'rename constraint': {
      const name = cursor.name();
      cursor.expect('to');
      return { action, name, newName: cursor.name() };
    }
    default:
      return { action };
  }
}

export function parseCreateSchema(cursor: Cursor): CreateSchema {
  const ifNotExists = parseIfNotExists(cursor);
  cursor.refuse(['authorization'], 'CREATE SCHEMA …');
  const name = cursor.name();
  cursor.refuse(['authorization', 'create', 'grant'], 'CREATE SCHEMA …');
  return { kind: 'createSchema', name, ifNotExists };
}

export function parseCreateExtension(cursor: Cursor): CreateExtension {
  const ifNotExists = parseIfNotExists(cursor);
  const name = cursor.name();
  cursor.accept('with');
  while (cursor.acceptOneOf(['schema', 'version'])) cursor.advance();
  cursor.accept('cascade');
  return { kind: 'createExtension', name, ifNotExists };
}

function generalFunction(): DatabaseError {
  return unsupported(
    'a stored function other than a trigger function in PL/pgSQL (use a view, or compute it in JavaScript)',
  );
}

export function parseCreateFunction(cursor: Cursor, orReplace: boolean): CreateFunction {
  const name = parseNewName(cursor);
  if (!cursor.accept('(', ')') || !cursor.accept('returns') || cursor.label() !== 'trigger') throw generalFunction();
  let source: string | undefined;
  while (!cursor.atStatementEnd()) {
    cursor.refuse(['set'], 'CREATE FUNCTION …');
    const option = cursor.expectOneOf([
      'as',
      'language',
      'cost',
      'volatile',
      'stable',
      'strict',
      'not leakproof',
      'security definer',
      'security invoker',
    ]);
    if (option === 'as') source = cursor.string();
    if (option === 'cost') cursor.advance();
    if (option === 'language' && cursor.advance().value.toLowerCase() !== 'plpgsql') throw generalFunction();
  }
  if (source === undefined) throw cursor.error('no function body specified', undefined, '42P13');
  return { kind: 'createFunction', name, orReplace, source };
}
