/** Indexes, foreign keys and views in Tenet's SQL. */
import { names, words } from '../../../sql/print/words.js';
import { quoteName } from '../../../sql/quote.js';
import { condition, translate } from './expressions.js';
import { relationSql } from './names.js';
import { collated } from './operators.js';
import { Parser } from './parser.js';
import { QueryTranslator, columnsOf } from './queries.js';
import type { Relation } from './scope.js';
import type { ForeignKeySyntax } from './table-syntax.js';
import type { Table } from './tables.js';
import { type Token, keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

/** Reads a CREATE statement up to the object's name. */
export function headOf(sql: string): { parser: Parser; name: Token; isUnique: boolean } {
  const parser = new Parser(sql);
  const isUnique = parser.expect('create unique', 'create virtual', 'create') === 'create unique';
  parser.next();
  parser.take('if not exists');
  return { parser, name: parser.objectName(), isUnique };
}

/** Also tells the table of the index. */
export function indexSql(sql: string, name: string, table: Table): string {
  const { parser, isUnique } = headOf(sql);
  const keys = [''];
  table.indexes.push(keys);
  parser.expect('on');
  parser.name();
  const parts = parser.enclosed(() => parser.list(() => parser.ordering()));
  const where = parser.clause('where');
  parser.expectEnd();
  const elements = parts.map(({ expression, isDescending }, i) => {
    keys[i] = expression.kind === 'reference' ? keyOf(expression.name) : '';
    const { kind, sql: value, collation = 'binary', literal } = translate(expression, table.scope);
    if (literal !== undefined) refuse('it indexes a constant');
    const isPlain = kind !== 'text' || collation === 'binary' || (collation === 'nocase' && keys[i] !== '');
    return words(isPlain ? `(${value})` : collated(value, collation), isDescending && 'DESC');
  });
  if (isUnique && !where) table.uniqueKeys.push(keys);
  return words(
    'CREATE',
    isUnique && 'UNIQUE',
    `INDEX ${quoteName(name)} ON ${table.sql} (${elements.join(', ')})`,
    where && `WHERE ${condition(where, table.scope)}`,
  );
}

export function foreignKeySql(table: Table, key: ForeignKeySyntax, parent: Table): string {
  const list = (owner: Table, keys: string[]): string => names(keys.map((each) => owner.column(each).name));
  const primary = parent.syntax.keys.find((each) => each.isPrimary)?.parts.map((part) => part.column);
  return words(
    `ALTER TABLE ${table.sql} ADD FOREIGN KEY (${list(table, key.columns)})`,
    `REFERENCES ${parent.sql} (${list(parent, key.parentColumns ?? primary ?? refuse(`${parent.subject} has no primary key`))})`,
    `ON UPDATE ${key.onUpdate} ON DELETE ${key.onDelete}`,
    key.isDeferred && 'DEFERRABLE INITIALLY DEFERRED',
  );
}

export function viewOf(
  sql: string,
  name: string,
  relationNamed: (name: Token) => Relation,
): Relation & { statement: string } {
  const { parser } = headOf(sql);
  const given = parser.sees('(') ? parser.names() : undefined;
  parser.expect('as');
  const parsed = parser.query();
  parser.expectEnd();
  const query = new QueryTranslator(relationNamed).query(parsed);
  const columns = columnsOf(query, given);
  return {
    sql: relationSql(name),
    columns,
    statement: `CREATE VIEW ${relationSql(name)} (${names(columns.map((column) => column.name))}) AS ${query.sql}`,
  };
}
