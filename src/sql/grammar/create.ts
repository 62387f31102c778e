/** The CREATE statements. */
import { unsupported } from '../../errors.js';
import type {
  ColumnDefinition,
  Constraint,
  CreateDomain,
  CreateIndex,
  CreateTable,
  CreateTableAs,
  CreateView,
  SchemaStatement,
} from '../ast-schema.js';
import {
  atTableConstraint,
  parseColumnDefinition,
  parseCondition,
  parseConstraintName,
  parseDefault,
  parseNullsNotDistinct,
  parseTableConstraint,
} from './constraint.js';
import { compact, type Cursor, type Draft } from './cursor.js';
import { parseIndexKeys } from './index-key.js';
import {
  parseCollation,
  parseIfNotExists,
  parseObjectName,
  parseOptionalNameList,
  parseTableName,
  refuseIfNotExists,
} from './names.js';
import { parseObjectKind } from './object-kind.js';
import { parseCreateAssertion, parseCreateTrigger } from './rule.js';
import { parseSequenceOptions } from './sequence.js';
import { parseTypeName } from './type-name.js';

const TABLE_OPTIONS = ['inherits', 'partition by', 'partition of', 'of', 'using', 'with', 'on commit', 'tablespace'];

export function parseCreate(cursor: Cursor): SchemaStatement {
  const orReplace = cursor.accept('or', 'replace');
  cursor.refuse(['temp', 'temporary', 'global temporary', 'local temporary', 'global', 'local', 'unlogged'], 'CREATE');
  const first = cursor.token;
  const unique = cursor.accept('unique');
  if (unique && !cursor.at('index')) throw cursor.unexpected('INDEX');
  const kind = parseObjectKind(cursor, 'CREATE');
  if (orReplace && kind !== 'view' && kind !== 'trigger' && kind !== 'assertion') {
    throw cursor.error('OR REPLACE applies only to views, triggers and assertions', first);
  }
  switch (kind) {
    case 'table':
      return parseCreateTable(cursor);
    case 'index':
      return parseCreateIndex(cursor, unique);
    case 'sequence': {
      const ifNotExists = parseIfNotExists(cursor);
      const name = parseObjectName(cursor);
      return { kind: 'createSequence', name, ifNotExists, options: parseSequenceOptions(cursor, 'sequence') };
    }
    case 'domain':
      return parseCreateDomain(cursor);
    case 'view':
      return parseCreateView(cursor, orReplace);
    case 'assertion':
      return parseCreateAssertion(cursor, orReplace);
    case 'trigger':
      return parseCreateTrigger(cursor, orReplace);
  }
}

function parseCreateTable(cursor: Cursor): CreateTable | CreateTableAs {
  const ifNotExists = parseIfNotExists(cursor);
  const name = parseObjectName(cursor);
  cursor.refuse(TABLE_OPTIONS, 'CREATE TABLE …');
  if (cursor.at('as') || atBareColumnNames(cursor)) {
    const columns = parseOptionalNameList(cursor);
    if (!cursor.accept('as')) throw cursor.unexpected('AS, since the columns have no types');
    const query = cursor.query();
    const withData = cursor.acceptOneOf(['with data', 'with no data']) !== 'with no data';
    return compact({ kind: 'createTableAs', name, ifNotExists, columns, query, withData });
  }
  const columns = new Map<string, ColumnDefinition>();
  const constraints: Constraint[] = [];
  cursor.open();
  if (!cursor.at(')')) cursor.list(() => parseTableElement(cursor, columns, constraints));
  cursor.close();
  cursor.accept('without', 'oids');
  cursor.refuse(TABLE_OPTIONS, 'CREATE TABLE …');
  return { kind: 'createTable', name, ifNotExists, columns: [...columns.values()], constraints };
}

function atBareColumnNames(cursor: Cursor): boolean {
  return cursor.at('(') && !cursor.at('(', ')') && [',', ')'].includes(cursor.peek(2).key);
}

function parseTableElement(cursor: Cursor, columns: Map<string, ColumnDefinition>, constraints: Constraint[]): void {
  const first = cursor.token;
  cursor.refuse(['like'], 'CREATE TABLE …');
  if (atTableConstraint(cursor)) {
    const constraint = parseTableConstraint(cursor);
    if (constraint.kind === 'notNull') throw cursor.error("write NOT NULL in the column's definition", first);
    // As in PostgreSQL, it is of no effect on a table without rows.
    if (constraint.kind === 'check' || constraint.kind === 'foreignKey') cursor.accept('not', 'valid');
    constraints.push(constraint);
    return;
  }
  const column = parseColumnDefinition(cursor, constraints);
  if (columns.has(column.name)) throw cursor.error(`column "${column.name}" is defined twice`, first, '42701');
  columns.set(column.name, column);
}

function parseCreateIndex(cursor: Cursor, unique: boolean): CreateIndex {
  cursor.refuse(['concurrently'], 'CREATE INDEX');
  const ifNotExists = parseIfNotExists(cursor);
  const name = ifNotExists || !cursor.at('on') ? cursor.name() : undefined;
  cursor.expect('on');
  const table = parseTableName(cursor);
  const method = cursor.accept('using') ? cursor.name() : 'btree';
  if (method !== 'btree') throw unsupported(`the index method ${method}`);
  const keys = parseIndexKeys(cursor);
  const nullsNotDistinct = parseNullsNotDistinct(cursor);
  cursor.refuse(['include', 'with', 'tablespace'], 'CREATE INDEX …');
  const where = cursor.accept('where') ? cursor.expression() : undefined;
  return compact({ kind: 'createIndex', name, ifNotExists, table, unique, keys, nullsNotDistinct, where });
}

function parseCreateDomain(cursor: Cursor): CreateDomain {
  const name = parseObjectName(cursor);
  cursor.accept('as');
  const checks: CreateDomain['checks'][number][] = [];
  const domain: Draft<CreateDomain> = {
    kind: 'createDomain',
    name,
    type: parseTypeName(cursor),
    notNull: false,
    checks,
  };
  let nullable = false;
  while (!cursor.atEnd() && !cursor.at(';')) {
    const first = cursor.token;
    const constraintName = parseConstraintName(cursor);
    cursor.refuse(['deferrable', 'not deferrable', 'initially'], "a domain's constraint with");
    const clause = cursor.expectOneOf(['check', 'default', 'not null', 'null', 'collate']);
    if (clause === 'check') checks.push(compact({ name: constraintName, condition: parseCondition(cursor) }));
    else if (clause === 'default' && !domain.default) domain.default = parseDefault(cursor);
    else if (clause === 'collate' && domain.collation === undefined) domain.collation = parseCollation(cursor);
    else if (clause === 'not null' && !nullable) domain.notNull = true;
    else if (clause === 'null' && !domain.notNull) nullable = true;
    else throw cursor.error(`${clause.toUpperCase()} conflicts with an earlier clause`, first);
  }
  return domain;
}

function parseCreateView(cursor: Cursor, orReplace: boolean): CreateView {
  refuseIfNotExists(cursor, 'VIEW');
  const name = parseObjectName(cursor);
  const columns = parseOptionalNameList(cursor);
  if (cursor.at('with')) throw unsupported('CREATE VIEW … WITH (options)');
  cursor.expect('as');
  const query = cursor.query();
  let checkOption: CreateView['checkOption'];
  if (cursor.accept('with')) {
    checkOption = cursor.acceptOneOf(['local', 'cascaded']) ?? 'cascaded';
    cursor.expect('check', 'option');
  }
  return compact({ kind: 'createView', name, orReplace, columns, query, checkOption });
}
