/** The CREATE statements. */
import { unsupported } from '../../base/errors.js';
import { bareName, isTemporary as isTemporaryName, qualifiedName, schemaOf } from '../../base/qualified-names.js';
import type {
  ColumnDefinition,
  Constraint,
  CreateDomain,
  CreateIndex,
  CreateTable,
  CreateTableAs,
  CreateView,
  Like,
  SchemaStatement,
} from '../ast-schema.js';
import type { Expression, Query } from '../ast.js';
import { selectQuery } from '../plain-queries.js';
import { visit } from '../walk.js';
import {
  atTableConstraint,
  parseColumnDefinition,
  parseCondition,
  parseConstraintName,
  parseDefault,
  parseNullsNotDistinct,
  parseTableConstraint,
} from './constraint.js';
import { type Cursor, type Draft, compact } from './cursor.js';
import { parseIndexKey } from './index-key.js';
import {
  parseCollation,
  parseIfNotExists,
  parseNameList,
  parseNewName,
  parseObjectName,
  parseOptionalNameList,
  parseTableName,
  parseTemporary,
  refuseIfNotExists,
} from './names.js';
import { parseObjectKind } from './object-kind.js';
import { parseCreateExtension, parseCreateFunction, parseCreateSchema, parseCreateType } from './other-objects.js';
import { parseCreateAssertion, parseCreateTrigger } from './rule.js';
import { parseSequenceOptions } from './sequence.js';
import { parseViewOptions, skipStorageParameters } from './tuning.js';
import { parseTypeName } from './type-name.js';

const TABLE_OPTIONS = ['inherits', 'partition by', 'partition of', 'of', 'using', 'with', 'on commit', 'tablespace'];

export function parseCreate(cursor: Cursor): SchemaStatement {
  const orReplace = cursor.accept('or', 'replace');
  const isTemporary = parseTemporary(cursor);
  if (cursor.accept('recursive', 'view')) return parseCreateView(cursor, orReplace, isTemporary, true);
  const first = cursor.token;
  const unique = cursor.accept('unique');
  if (unique && !cursor.at('index')) throw cursor.unexpected('INDEX');
  const kind = parseObjectKind(cursor, 'CREATE');
  if (orReplace && kind !== 'view' && kind !== 'trigger' && kind !== 'assertion' && kind !== 'function') {
    throw cursor.error('OR REPLACE applies only to views, triggers, functions and assertions', first);
  }
  if (isTemporary && kind !== 'table' && kind !== 'view' && kind !== 'sequence')
    throw cursor.error('only a table, view or sequence can be temporary', first);
  switch (kind) {
    case 'table':
      return parseCreateTable(cursor, isTemporary);
    case 'index':
      return parseCreateIndex(cursor, unique);
    case 'sequence': {
      const ifNotExists = parseIfNotExists(cursor);
      const name = parseNewName(cursor, isTemporary);
      return { kind: 'createSequence', name, ifNotExists, options: parseSequenceOptions(cursor, 'sequence') };
    }
    case 'domain':
      return parseCreateDomain(cursor);
    case 'view':
      return parseCreateView(cursor, orReplace, isTemporary);
    case 'type':
      return parseCreateType(cursor);
    case 'schema':
      return parseCreateSchema(cursor);
    case 'extension':
      return parseCreateExtension(cursor);
    case 'function':
      return parseCreateFunction(cursor, orReplace);
    case 'assertion':
      return parseCreateAssertion(cursor, orReplace);
    case 'trigger':
      return parseCreateTrigger(cursor, orReplace);
  }
}

function parseCreateTable(cursor: Cursor, isTemporary: boolean): CreateTable | CreateTableAs {
  const ifNotExists = parseIfNotExists(cursor);
  const name = parseNewName(cursor, isTemporary);
  if (!cursor.at('(') || atBareColumnNames(cursor)) {
    const columns = parseOptionalNameList(cursor);
    const onCommit = parseTableOptions(cursor, name);
    if (!columns && !cursor.at('as')) throw cursor.unexpected('"("');
    if (!cursor.accept('as')) throw cursor.unexpected('AS, since the columns have no types');
    cursor.refuse(['execute'], 'CREATE TABLE … AS');
    const query = cursor.query();
    const withData = cursor.acceptOneOf(['with data', 'with no data']) !== 'with no data';
    return compact({ kind: 'createTableAs', name, ifNotExists, columns, onCommit, query, withData });
  }
  const columns = new Map<string, ColumnDefinition>();
  const constraints: Constraint[] = [];
  cursor.open();
  const likes: Like[] = [];
  if (!cursor.at(')'))
    cursor.list(() =>
      cursor.accept('like')
        ? likes.push(parseLike(cursor, columns.size))
        : parseTableElement(cursor, columns, constraints),
    );
  cursor.close();

  return compact({
    kind: 'createTable',
    name,
    ifNotExists,
    columns: [...columns.values()],
    constraints,
    likes: likes.length > 0 ? likes : undefined,
    onCommit: parseTableOptions(cursor, name),
  });
}

/** Gives the one option that has an effect. */
function parseTableOptions(cursor: Cursor, name: string): CreateTable['onCommit'] {
  skipStorageParameters(cursor);
  const onCommit = cursor.accept('on', 'commit')
    ? cursor.expectOneOf(['drop', 'delete rows', 'preserve rows'])
    : undefined;
  if (onCommit && !isTemporaryName(name))
    throw cursor.error('ON COMMIT is only for temporary tables', undefined, '42P16');
  cursor.refuse(TABLE_OPTIONS, 'CREATE TABLE …');
  return onCommit === 'preserve rows' ? undefined : onCommit;
}

const LIKE_PARTS = [
  'comments',
  'compression',
  'constraints',
  'defaults',
  'generated',
  'identity',
  'indexes',
  'statistics',
  'storage',
];

function parseLike(cursor: Cursor, position: number): Like {
  const table = parseObjectName(cursor);
  let including: string[] = [];
  for (let verb; (verb = cursor.acceptOneOf(['including', 'excluding']));) {
    const part = cursor.expectOneOf([...LIKE_PARTS, 'all']);
    const isIncluded = verb === 'including';
    including = LIKE_PARTS.filter((each) => (part === 'all' || part === each ? isIncluded : including.includes(each)));
  }
  return { table, position, including };
}

function atBareColumnNames(cursor: Cursor): boolean {
  return cursor.at('(') && !cursor.at('(', ')') && [',', ')'].includes(cursor.peek(2).key);
}

function parseTableElement(cursor: Cursor, columns: Map<string, ColumnDefinition>, constraints: Constraint[]): void {
  const first = cursor.token;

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
  cursor.accept('concurrently');
  const ifNotExists = parseIfNotExists(cursor);
  const name = ifNotExists || !cursor.at('on') ? cursor.name() : undefined;
  cursor.expect('on');
  const table = parseTableName(cursor);
  const method = cursor.accept('using') ? cursor.name() : 'btree';
  if (method !== 'btree' && method !== 'hash')
    throw unsupported(`the index method ${method} (use a B-tree index, or EXCLUDE for overlaps)`);
  const keys = cursor.parenthesizedList(parseIndexKey);
  const include = cursor.accept('include') ? parseNameList(cursor) : undefined;
  const nullsNotDistinct = parseNullsNotDistinct(cursor);
  skipStorageParameters(cursor);
  cursor.refuse(['tablespace'], 'CREATE INDEX …');
  const where = cursor.accept('where') ? cursor.expression() : undefined;
  return compact({ kind: 'createIndex', name, ifNotExists, table, unique, keys, include, nullsNotDistinct, where });
}

function parseCreateDomain(cursor: Cursor): CreateDomain {
  const name = parseNewName(cursor);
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
  while (!cursor.atStatementEnd()) {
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

/** A recursive view is short for a view that selects from a WITH RECURSIVE of the same name. */
function parseRecursiveQuery(cursor: Cursor, name: string, columns: readonly string[]): Query {
  cursor.localTables.push(name);
  const tables = [{ name, columns, query: cursor.query() }];
  cursor.localTables.pop();
  const items = columns.map((column): Expression => ({ kind: 'column', name: column }));
  return { ...selectQuery(items, [{ kind: 'table', name }]), with: { recursive: true, tables } };
}

function temporarySchemaIn(query: Query): string | undefined {
  let schema: string | undefined;
  visit(query, (node) => {
    if (node.kind === 'table' && isTemporaryName(node.name)) schema = schemaOf(node.name);
  });
  return schema;
}

function parseCreateView(cursor: Cursor, orReplace: boolean, isTemporary: boolean, isRecursive = false): CreateView {
  refuseIfNotExists(cursor, 'VIEW');
  const isQualified = cursor.peek().key === '.';
  let name = parseNewName(cursor, isTemporary);
  const columns = isRecursive ? parseNameList(cursor) : parseOptionalNameList(cursor);
  let checkOption = cursor.accept('with') ? parseViewOptions(cursor) : undefined;
  cursor.expect('as');
  const query = isRecursive ? parseRecursiveQuery(cursor, bareName(name), columns!) : cursor.query();
  // A view of a temporary table cannot outlast it.
  const temporary = isQualified ? undefined : temporarySchemaIn(query);
  if (temporary) name = qualifiedName(temporary, bareName(name));
  if (cursor.accept('with')) {
    checkOption = cursor.acceptOneOf(['local', 'cascaded']) ?? 'cascaded';
    cursor.expect('check', 'option');
  }
  return compact({ kind: 'createView', name, orReplace, columns, query, checkOption });
}
