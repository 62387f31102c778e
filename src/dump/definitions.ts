/** The part of a schema that Tenet and PostgreSQL spell alike. */
import { bareName } from '../base/qualified-names.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Check, Domain, ForeignKey, Index, IndexKey, Table, UserType, View } from '../catalog/definitions.js';
import { exclusionClause, exclusionsOn } from '../catalog/exclusions.js';
import { writtenType } from '../schema/columns.js';
import { columnById, describe } from '../schema/draft.js';
import { printCreateFunction, printCreateType } from '../sql/print/other-statements.js';
import { printReferentialAction } from '../sql/print/table.js';
import { names, words } from '../sql/print/words.js';
import { quoteName } from '../sql/printer.js';
import { isTextual } from '../values/text.js';
import { hasLateDefault, inDependencyOrder } from './order.js';
import { printCreateSequences, printSequenceOwners } from './sequences.js';
import type { Report } from './source.js';
import { checkClause, defaultClause, keyClause, printCreateTable, usualNames } from './tables.js';
import { collateClause, columnNames, nameOf, timingClause, typeClause } from './words.js';

function printCreateDomain(catalog: Catalog, domain: Domain): string {
  return words(
    `CREATE DOMAIN ${quoteName(domain.name)} AS ${typeClause(catalog, { type: domain.type, domain: domain.parent })}`,
    domain.default && defaultClause(domain.default.sql),
    domain.notNull && 'NOT NULL',
    ...domain.checks.map((check) => checkClause({ ...check, timing: 'not deferrable' })),
  );
}

function typesAndTables(
  catalog: Catalog,
  onCycle?: (definition: Domain | Table | UserType) => void,
): (Domain | Table | UserType)[] {
  return inDependencyOrder(
    catalog,
    catalog.definitions().filter((each) => each.kind === 'type' || each.kind === 'domain' || each.kind === 'table'),
    onCycle,
  );
}

/** In the order in which the script creates them. */
export function orderedTables(catalog: Catalog): Table[] {
  return typesAndTables(catalog).filter((each) => each.kind === 'table');
}

function printLateDefaults(catalog: Catalog, table: Table | View): string[] {
  return table.columns
    .filter((column) => (table.kind === 'view' ? column.default : hasLateDefault(catalog, column)))
    .map(
      (column) =>
        `ALTER TABLE ${quoteName(table.name)} ALTER COLUMN ${quoteName(column.name)} SET DEFAULT ${column.default!.sql}`,
    );
}

export function printBeforeRows(catalog: Catalog, report: Report): string[] {
  const hasUsualName = usualNames(catalog);
  const ordered = typesAndTables(catalog, (each) =>
    report(
      `${describe(catalog, each)} needs itself, through a domain that draws from an identity, so the script will not load`,
    ),
  );
  return [
    ...catalog.all('schema').map(({ name }) => `CREATE SCHEMA ${quoteName(name)}`),
    ...catalog.all('extension').map(({ name }) => `CREATE EXTENSION IF NOT EXISTS ${quoteName(name)}`),

    ...catalog
      .all('function')
      .map(({ name, source }) => printCreateFunction({ kind: 'createFunction', name, source, orReplace: false })),
    ...printCreateSequences(catalog),
    ...ordered.map((each) =>
      each.kind === 'type'
        ? printType(catalog, each)
        : each.kind === 'domain'
          ? printCreateDomain(catalog, each)
          : printCreateTable(catalog, each, hasUsualName),
    ),
    ...orderedTables(catalog).flatMap((table) => printLateDefaults(catalog, table)),
    ...printSequenceOwners(catalog),
  ];
}

function indexKey(table: Table, { column, expression, type, descending, nullsFirst }: IndexKey): string {
  const own = column === undefined ? undefined : columnById(table, column);
  const needsCollation = own ? (own.type.collation ?? 'C') !== (type.collation ?? 'C') : isTextual(type);
  return words(
    own ? quoteName(own.name) : `(${expression!.sql})`,
    needsCollation && collateClause(type.collation),
    descending && 'DESC',
    nullsFirst !== descending && (nullsFirst ? 'NULLS FIRST' : 'NULLS LAST'),
  );
}

function printIndex(table: Table, index: Index): string {
  if (index.constraint) return `ALTER TABLE ${quoteName(table.name)} ADD ${keyClause(table, index)}`;
  return words(
    `CREATE ${index.unique ? 'UNIQUE ' : ''}INDEX ${quoteName(bareName(index.name))} ON ${quoteName(table.name)}`,
    `(${index.keys.map((key) => indexKey(table, key)).join(', ')})`,
    index.included && `INCLUDE (${columnNames(table, index.included)})`,
    !index.nullsDistinct && 'NULLS NOT DISTINCT',
    index.where && `WHERE ${index.where.sql}`,
  );
}

function printForeignKey(catalog: Catalog, table: Table, key: ForeignKey): string {
  const action = (event: string, { columns, ...rest }: ForeignKey['onDelete']): string | false =>
    printReferentialAction(event, { ...rest, columns: columns?.map((id) => columnById(table, id).name) });
  return words(
    `ALTER TABLE ${quoteName(table.name)} ADD CONSTRAINT ${quoteName(key.name)}`,
    `FOREIGN KEY (${columnNames(table, key.columns)})`,
    `REFERENCES ${nameOf(catalog, key.parent)} (${columnNames(catalog.get('table', key.parent), key.parentColumns)})`,
    key.match === 'full' && 'MATCH FULL',
    action('UPDATE', key.onUpdate),
    action('DELETE', key.onDelete),
    timingClause(key.timing),
    key.notValid && 'NOT VALID',
  );
}

function printCreateView({ name, columns, query, checkOption }: View): string {
  return words(
    `CREATE VIEW ${quoteName(name)}`,
    columns.length > 0 && `(${names(columns.map((column) => column.name))})`,
    `AS ${query.sql}`,
    checkOption && `WITH ${checkOption.toUpperCase()} CHECK OPTION`,
  );
}

function printLateCheck(table: Table, check: Check): string {
  return words(
    `ALTER TABLE ${quoteName(table.name)}`,
    check.column !== undefined && `ALTER COLUMN ${columnNames(table, [check.column])}`,
    `ADD ${checkClause(check)}`,
    check.form === 'subquery' && 'NOT VALID',
  );
}

export function printAfterRows(catalog: Catalog): string[] {
  const tables = orderedTables(catalog);
  const indexesOf = ({ id }: Table): Index[] =>
    catalog.on('index', id).filter((index) => !index.hidden && index.constraint !== 'primary key');
  const lateChecksOf = ({ id }: Table): Check[] => catalog.on('check', id).filter(({ form }) => form !== 'row');
  return [
    ...tables.flatMap((table) => indexesOf(table).map((index) => printIndex(table, index))),
    ...tables.flatMap((table) =>
      catalog.on('foreign key', table.id).map((key) => printForeignKey(catalog, table, key)),
    ),
    ...tables.flatMap((table) =>
      exclusionsOn(catalog, table).map(
        (rule) =>
          `ALTER TABLE ${quoteName(table.name)} ADD CONSTRAINT ${quoteName(bareName(rule.name))} ${exclusionClause(rule)}`,
      ),
    ),
    ...inDependencyOrder(catalog, catalog.all('view')).flatMap((view) => [
      printCreateView(view),
      ...printLateDefaults(catalog, view),
    ]),
    ...tables.flatMap((table) => lateChecksOf(table).map((check) => printLateCheck(table, check))),
  ];
}

function printType(catalog: Catalog, { name, type }: UserType): string {
  const attributes = type.attributes?.map((each) => ({ name: each.name, type: writtenType(catalog, each) }));
  return printCreateType({ kind: 'createType', name, labels: type.members?.map(({ label }) => label), attributes });
}
