/** ALTER, DROP, TRUNCATE and COMMENT ON. Each rule starts after the statement's first word. */
import { unsupported } from '../../base/errors.js';
import type {
  AlterTableAction,
  Comment,
  Constraint,
  Drop,
  ObjectKind,
  Reindex,
  SchemaStatement,
  Truncate,
} from '../ast-schema.js';
import {
  atCheck,
  atTableConstraint,
  parseAddedCheck,
  parseColumnDefinition,
  parseConstraintName,
  parseConstraintTiming,
  parseIdentity,
  parseTableConstraint,
} from './constraint.js';
import { type Cursor, compact } from './cursor.js';
import {
  parseCascade,
  parseCollation,
  parseIfExists,
  parseIfNotExists,
  parseNameList,
  parseObjectName,
  parseTableColumn,
  parseTableName,
} from './names.js';
import { parseObjectKind } from './object-kind.js';
import { parseAlterType, parseDomainChange } from './other-objects.js';
import { parseIdentityChanges, parseSequenceOptions } from './sequence.js';
import { parseTuning, parseViewOptions, skipColumnTuning } from './tuning.js';
import { parseTypeName } from './type-name.js';

const OTHER_ACTIONS =
  `owner to, set, reset, enable, disable, force, no force, inherit, no inherit, no depends, depends, of,
  not of, replica identity, attach partition, detach partition, options`.split(/,\s+/);

export function parseAlter(cursor: Cursor): SchemaStatement {
  const object = parseObjectKind(cursor, 'ALTER');
  const verb = `ALTER ${object.toUpperCase()}`;
  if (object === 'trigger') return parseRenameTrigger(cursor);
  if (object === 'extension' || object === 'function') throw unsupported(verb);
  cursor.refuse(['all in'], verb);
  const ifExists = parseIfExists(cursor);
  const name = object === 'table' ? parseTableName(cursor) : parseNameOf(cursor, object);
  if (object !== 'index' && object !== 'schema' && cursor.accept('set', 'schema'))
    return { kind: 'setSchema', object, name, ifExists, schema: cursor.name() };
  if (object === 'table') return { kind: 'alterTable', name, ifExists, actions: cursor.list(parseTableAction) };
  if (object === 'assertion') {
    const newName = cursor.expectOneOf(['validate', 'rename to']) === 'validate' ? undefined : cursor.name();
    return compact({ kind: 'alterAssertion', name, ifExists, newName });
  }
  if (cursor.accept('rename', 'to')) return { kind: 'rename', object, name, ifExists, newName: cursor.name() };
  if (object === 'type') return parseAlterType(cursor, name);
  if (object === 'domain') return { kind: 'alterDomain', name, change: parseDomainChange(cursor) };
  if (object === 'view') return { kind: 'alterTable', name, ifExists, actions: cursor.list(parseViewAction) };
  const tuning = object === 'schema' ? undefined : parseTuning(cursor);
  if (tuning) return { kind: 'alterTable', name, ifExists, actions: [tuning] };
  cursor.refuse([...OTHER_ACTIONS, 'alter'], `${verb} …`);
  if (object !== 'sequence') throw cursor.unexpected('RENAME TO');
  const options = parseSequenceOptions(cursor, 'sequence');
  if (Object.keys(options).length === 0) throw cursor.unexpected('an option of the sequence');
  return { kind: 'alterSequence', name, ifExists, options };
}

function parseRenameTrigger(cursor: Cursor): SchemaStatement {
  const name = cursor.name();
  cursor.expect('on');
  const table = parseObjectName(cursor);
  cursor.expect('rename', 'to');
  return { kind: 'rename', object: 'trigger', name, table, ifExists: false, newName: cursor.name() };
}

function parseViewAction(cursor: Cursor): AlterTableAction {
  if (cursor.accept('reset')) {
    const names = parseNameList(cursor);
    return { kind: names.includes('check_option') ? 'setCheckOption' : 'tune' };
  }
  if (!cursor.at('set', '(')) return parseTableAction(cursor);
  cursor.advance();
  const checkOption = parseViewOptions(cursor);
  return checkOption ? { kind: 'setCheckOption', checkOption } : { kind: 'tune' };
}

function parseTableAction(cursor: Cursor): AlterTableAction {
  const tuning = parseTuning(cursor);
  if (tuning) return tuning;
  cursor.refuse(['disable trigger all'], 'switching off foreign keys (use USER), as in');
  const switched = cursor.acceptOneOf(['enable trigger', 'disable trigger']);
  if (switched) {
    const name = cursor.acceptOneOf(['user', 'all']) ? undefined : cursor.name();
    return compact({ kind: 'switchTrigger', name, isEnabled: switched === 'enable trigger' });
  }
  cursor.refuse(OTHER_ACTIONS, 'ALTER TABLE …');
  if (cursor.accept('validate', 'constraint')) return { kind: 'validateConstraint', name: cursor.name() };
  switch (cursor.expectOneOf(['add', 'drop', 'alter', 'rename'])) {
    case 'add':
      return parseAdd(cursor);
    case 'drop':
      return parseDropPart(cursor);
    case 'alter':
      if (!cursor.accept('constraint')) return parseAlterColumn(cursor);
      return { kind: 'alterConstraint', name: cursor.name(), timing: parseConstraintTiming(cursor) };
    case 'rename':
      return parseRenamePart(cursor);
  }
}

function parseAdd(cursor: Cursor): AlterTableAction {
  if (atCheck(cursor)) return { kind: 'addConstraint', constraint: parseAddedCheck(cursor) };
  const named = cursor.at('constraint') ? 2 : 0;
  const [first, second, third] = [0, 1, 2].map((i) => (named + i === 0 ? cursor.token : cursor.peek(named + i)).key);
  if ((first === 'unique' && second === 'using') || (first === 'primary' && third === 'using'))
    return parseKeyFromIndex(cursor);
  if (atTableConstraint(cursor)) {
    const constraint = parseTableConstraint(cursor);
    const isSpared = constraint.kind === 'foreignKey' && cursor.accept('not', 'valid');
    cursor.refuse(['not valid'], 'a key or a NOT NULL that is');
    return { kind: 'addConstraint', constraint: isSpared ? { ...constraint, notValid: true } : constraint };
  }
  cursor.accept('column');
  const ifNotExists = parseIfNotExists(cursor);
  const constraints: Constraint[] = [];
  return { kind: 'addColumn', column: parseColumnDefinition(cursor, constraints), constraints, ifNotExists };
}

function parseKeyFromIndex(cursor: Cursor): AlterTableAction {
  const name = parseConstraintName(cursor);
  const isPrimary = cursor.expectOneOf(['primary key', 'unique']) === 'primary key';
  cursor.expect('using', 'index');
  return compact({
    kind: 'addKeyFromIndex',
    name,
    isPrimary,
    index: cursor.name(),
    timing: parseConstraintTiming(cursor),
  });
}

function parseDropPart(cursor: Cursor): AlterTableAction {
  const part = cursor.acceptOneOf(['constraint', 'column']);
  const ifExists = parseIfExists(cursor);
  const name = cursor.name();
  const cascade = parseCascade(cursor);
  if (part === 'constraint') return { kind: 'dropConstraint', name, ifExists, cascade };
  return { kind: 'dropColumn', column: name, ifExists, cascade };
}

function parseRenamePart(cursor: Cursor): AlterTableAction {
  if (cursor.accept('to')) return { kind: 'renameTable', newName: cursor.name() };
  const part = cursor.acceptOneOf(['constraint', 'column']);
  const name = cursor.name();
  cursor.expect('to');
  const newName = cursor.name();
  if (part === 'constraint') return { kind: 'renameConstraint', name, newName };
  return { kind: 'renameColumn', column: name, newName };
}

function parseAlterColumn(cursor: Cursor): AlterTableAction {
  cursor.accept('column');
  const column = cursor.name();
  if (cursor.accept('set', 'default')) return { kind: 'setDefault', column, value: cursor.expression() };
  if (cursor.accept('drop', 'default')) return { kind: 'dropDefault', column };
  if (cursor.accept('set', 'not', 'null')) return { kind: 'setNotNull', column };
  if (cursor.accept('drop', 'not', 'null')) return { kind: 'dropNotNull', column };
  if (cursor.accept('add')) {
    if (atCheck(cursor)) return { kind: 'addConstraint', constraint: parseAddedCheck(cursor, column) };
    return { kind: 'addIdentity', column, identity: parseIdentity(cursor) };
  }
  if (cursor.accept('drop', 'identity')) return { kind: 'dropIdentity', column, ifExists: parseIfExists(cursor) };
  if (cursor.accept('drop', 'expression')) return { kind: 'dropExpression', column, ifExists: parseIfExists(cursor) };
  if (skipColumnTuning(cursor)) return { kind: 'tune', column };
  if (!cursor.accept('type') && !cursor.accept('set', 'data', 'type')) {
    cursor.refuse(['options'], 'ALTER COLUMN …');
    if (cursor.at('set') || cursor.at('restart'))
      return { kind: 'setIdentity', column, ...parseIdentityChanges(cursor) };
    throw cursor.unexpected('TYPE, SET, DROP, ADD or RESTART');
  }
  const type = parseTypeName(cursor);
  const collation = cursor.accept('collate') ? parseCollation(cursor) : undefined;
  const using = cursor.accept('using') ? cursor.expression() : undefined;
  return compact({ kind: 'setType', column, type, collation, using });
}

export function parseDrop(cursor: Cursor): Drop {
  const object = parseObjectKind(cursor, 'DROP');
  if (object === 'index') cursor.accept('concurrently');
  const ifExists = parseIfExists(cursor);
  const names = cursor.list(() => parseNameOf(cursor, object));
  const table = object === 'trigger' && cursor.accept('on') ? parseObjectName(cursor) : undefined;
  return compact({ kind: 'drop', object, names, table, ifExists, cascade: parseCascade(cursor) });
}

export function parseTruncate(cursor: Cursor): Truncate {
  cursor.accept('table');
  const tables = cursor.list(parseTableName);
  const restartIdentity = cursor.acceptOneOf(['restart identity', 'continue identity']) === 'restart identity';
  return { kind: 'truncate', tables, restartIdentity, cascade: parseCascade(cursor) };
}

export function parseComment(cursor: Cursor): Comment {
  cursor.expect('on');
  const object = cursor.acceptOneOf(['column', 'constraint']) ?? parseObjectKind(cursor, 'COMMENT ON');
  let name: string;
  let table: string | undefined;
  if (object === 'column') {
    ({ table, column: name } = parseTableColumn(cursor));
  } else if (object === 'constraint' || object === 'trigger') {
    name = cursor.name();
    cursor.expect('on');
    if (cursor.at('domain') && !cursor.at('domain', 'is')) throw unsupported("a comment on a domain's constraint");
    table = parseObjectName(cursor);
  } else {
    name = parseNameOf(cursor, object);
  }
  cursor.expect('is');
  return compact({ kind: 'comment', object, name, table, text: cursor.accept('null') ? null : cursor.string() });
}

function parseNameOf(cursor: Cursor, object: ObjectKind): string {
  if (object === 'schema' || object === 'extension' || object === 'trigger') return cursor.name();
  const name = parseObjectName(cursor);
  if (object === 'function' && !cursor.accept('(', ')') && cursor.at('('))
    throw unsupported('a stored function with parameters');
  return name;
}

export function parseReindex(cursor: Cursor): Reindex {
  if (cursor.at('(')) cursor.parenthesizedList(() => cursor.expectOneOf(['verbose', 'concurrently']));
  cursor.refuse(['database', 'system'], 'REINDEX');
  const object = cursor.expectOneOf(['table', 'index', 'schema']);
  cursor.accept('concurrently');
  return { kind: 'reindex', object, name: parseNameOf(cursor, object) };
}
