/** The rows of pg_catalog's tables, derived from the schema. Hidden indexes, summaries and assertions do not show. */
import { PUBLIC, bareName, isTemporary } from '../../base/qualified-names.js';
import { isTextual } from '../../values/text.js';
import { type SqlType, type Value, RECORD, TEXT } from '../../values/types.js';
import { Catalog, homeOf, visibleColumns } from '../catalog.js';
import type { Column, Definition, Domain, ForeignKey, Index, Table, View } from '../definitions.js';
import { defaultText } from './definitions-text.js';
import { conditionText } from './expression-text.js';
import { OIDS, builtInOf, builtInTypes, memberOid, modifierOf, oidOf, typeOid } from './oids.js';
import { SYSTEM_TABLES, namespaces } from './references.js';

/** A column that is left out has its default. */
export type Entry = Record<string, Value | Value[] | undefined>;

const RELATION_KINDS: Partial<Record<Definition['kind'], string>> = {
  table: 'r',
  view: 'v',
  index: 'i',
  sequence: 'S',
};
const ACTIONS: Record<ForeignKey['onUpdate']['action'], string> = {
  'no action': 'a',
  restrict: 'r',
  cascade: 'c',
  'set null': 'n',
  'set default': 'd',
};

export function namespaceOf(catalog: Catalog, definition: Definition): number {
  const schema = homeOf(catalog, definition);
  return schema === PUBLIC ? OIDS.publicSchema : namespaces(catalog).get(schema)!;
}

function columnNumber(relation: Table | View, id: number | undefined): number {
  return visibleColumns(relation).findIndex((column) => column.id === id) + 1;
}

export function shownIndexes(catalog: Catalog): Index[] {
  return catalog.all('index').filter(({ hidden }) => !hidden);
}

function relations(catalog: Catalog): (Table | View)[] {
  return [...catalog.all('table'), ...catalog.all('view')];
}

export function classes(catalog: Catalog): Entry[] {
  const composites = catalog.all('type').filter(({ type }) => type.kind === 'record');
  return [...relations(catalog), ...shownIndexes(catalog), ...catalog.all('sequence'), ...composites].map((each) => ({
    oid: oidOf(each),
    relname: bareName(each.name),
    relnamespace: namespaceOf(catalog, each),
    reltype: each.kind === 'index' || each.kind === 'sequence' ? 0 : oidOf(each, 'type'),
    relam: each.kind === 'index' ? OIDS.btree : each.kind === 'table' ? OIDS.heap : 0,
    relkind: RELATION_KINDS[each.kind] ?? 'c',
    relpersistence: isTemporary(each.name) ? 't' : 'p',
    relnatts:
      'columns' in each
        ? visibleColumns(each).length
        : 'keys' in each
          ? each.keys.length + (each.included?.length ?? 0)
          : 0,
    relchecks: catalog.on('check', each.id).length,
    relhasindex: catalog.on('index', each.id).some(({ hidden }) => !hidden),
    // PostgreSQL keeps foreign keys by triggers, and psql looks for them only where there are some.
    relhastriggers: catalog.dependents(each.id).some(({ kind }) => kind === 'trigger' || kind === 'foreign key'),
  }));
}

function sizeOf(type: SqlType): number {
  return type.kind === 'enum' ? 4 : (builtInOf(type)?.size ?? -1);
}

function attribute(
  owner: Definition,
  { name, type, domain }: Pick<Column, 'name' | 'type' | 'domain'>,
  position: number,
): Entry {
  return {
    attrelid: oidOf(owner),
    attname: name,
    attnum: position + 1,
    atttypid: domain === undefined ? typeOid(type) : oidOf({ id: domain }, 'type'),
    atttypmod: domain === undefined ? modifierOf(type) : -1,
    attlen: sizeOf(type),
    attstorage: sizeOf(type) > 0 ? 'p' : type.kind === 'numeric' ? 'm' : 'x',
    attndims: Number(type.kind === 'array'),
    attcollation: isTextual(type) ? OIDS.collation : 0,
  };
}

export function attributes(catalog: Catalog): Entry[] {
  const columnOf = (index: Index, id: number | undefined): Column | undefined =>
    catalog.get('table', index.table).columns.find((column) => column.id === id);
  return [
    ...relations(catalog).flatMap((relation) =>
      visibleColumns(relation).map((column, i) => ({
        ...attribute(relation, column, i),
        attnotnull: catalog.on('not null', relation.id).some((rule) => rule.column === column.id),
        atthasdef: (defaultText(column) ?? column.generated) !== undefined,
        attidentity: column.identity ? (column.identity.always ? 'a' : 'd') : '',
        attgenerated: column.generated ? 's' : '',
      })),
    ),
    ...shownIndexes(catalog).flatMap((index) =>
      [
        ...index.keys.map(({ column, type }) => ({ name: columnOf(index, column)?.name ?? 'expr', type })),
        ...(index.included ?? []).map((id) => columnOf(index, id)!),
      ].map((column, i) => attribute(index, column, i)),
    ),
    ...catalog.all('type').flatMap((each) => each.type.attributes?.map((field, i) => attribute(each, field, i)) ?? []),
  ];
}

export function defaults(catalog: Catalog): Entry[] {
  return catalog.all('table').flatMap((table) =>
    visibleColumns(table).flatMap((column, i) => {
      const adbin = column.generated?.sql ?? defaultText(column);
      return adbin === undefined ? [] : { oid: oidOf(column), adrelid: oidOf(table), adnum: i + 1, adbin };
    }),
  );
}

function withArrayType(entry: Entry): Entry[] {
  const { typname, typarray, oid, typnamespace } = entry;
  return typarray
    ? [entry, { oid: typarray, typname: `_${typname as string}`, typnamespace, typcategory: 'A', typelem: oid }]
    : [entry];
}

export function types(catalog: Catalog): Entry[] {
  const builtIn = [...builtInTypes().values()].map(({ name, oid, arrayOid, size, category, type }) => ({
    oid,
    typname: name,
    typnamespace: OIDS.catalogSchema,
    typlen: size,
    typcategory: category,
    typarray: arrayOid,
    typtype: type.kind.endsWith('range') ? type.kind[0] : category === 'P' ? 'p' : 'b',
    typcollation: isTextual(type) ? OIDS.collation : 0,
  }));
  const own = [...catalog.all('type'), ...catalog.all('domain'), ...relations(catalog)].map((each): Entry => {
    const entry = {
      oid: oidOf(each, 'type'),
      typname: bareName(each.name),
      typnamespace: namespaceOf(catalog, each),
      typarray: oidOf(each, 'array'),
    };
    if (each.kind === 'type' && each.type.kind === 'enum')
      return { ...entry, typtype: 'e', typcategory: 'E', typlen: 4 };
    if (each.kind !== 'domain') return { ...entry, typtype: 'c', typcategory: 'C', typrelid: oidOf(each) };
    const { type, notNull } = each;
    return {
      ...entry,
      typtype: 'd',
      typcategory: builtInOf(type)?.category,
      typlen: sizeOf(type),
      typbasetype: typeOid(type),
      typtypmod: modifierOf(type),
      typnotnull: notNull,
      typdefault: defaultText(each),
      typcollation: isTextual(type) ? OIDS.collation : 0,
    };
  });
  return [...builtIn, ...own].flatMap(withArrayType);
}

export function indexes(catalog: Catalog): Entry[] {
  return shownIndexes(catalog).map((index) => {
    const { keys, included = [] } = index;
    const table = catalog.get('table', index.table);
    return {
      indexrelid: oidOf(index),
      indrelid: oidOf(table),
      indnatts: keys.length + included.length,
      indnkeyatts: keys.length,
      indisunique: index.unique,
      indnullsnotdistinct: !index.nullsDistinct,
      indisprimary: index.constraint === 'primary key',
      indimmediate: index.timing === 'not deferrable',
      indkey: [...keys.map(({ column }) => column), ...included].map((id) => columnNumber(table, id)),
      indcollation: keys.map(({ type }) => (isTextual(type) ? OIDS.collation : 0)),
      indclass: keys.map(({ type }) => operatorClassOf(type)),
      indoption: keys.map(({ descending, nullsFirst }) => Number(descending) + 2 * Number(nullsFirst)),
      indexprs: keys.flatMap(({ expression }) => expression?.sql ?? []).join(', ') || null,
      indpred: index.where && conditionText(index.where.sql, table.columns),
    };
  });
}

/** Each type has one operator class, which has the type's own oid. */
function operatorClassOf(type: SqlType): number {
  return (builtInOf(type.kind === 'varchar' ? TEXT : type) ?? builtInOf(RECORD)!).oid;
}

export function domainChecks(catalog: Catalog): { oid: number; domain: Domain; position: number }[] {
  return catalog
    .all('domain')
    .flatMap((domain) => domain.checks.map((_, position) => ({ oid: memberOid(domain, position), domain, position })));
}

export function constraints(catalog: Catalog): Entry[] {
  const ofDomains = domainChecks(catalog).map(({ oid, domain, position }) => ({
    oid,
    conname: domain.checks[position].name,
    connamespace: namespaceOf(catalog, domain),
    contype: 'c',
    convalidated: true,
    contypid: oidOf(domain, 'type'),
  }));
  return [...tableConstraints(catalog), ...ofDomains];
}

function tableConstraints(catalog: Catalog): Entry[] {
  return catalog.definitions().flatMap((rule): Entry[] => {
    const owner = rule.kind === 'assertion' ? rule.exclusion?.table : 'table' in rule ? rule.table : undefined;
    if (
      owner === undefined ||
      !('timing' in rule) ||
      rule.kind === 'not null' ||
      (rule.kind === 'index' && !rule.constraint)
    )
      return [];
    const table = catalog.get('table', owner);
    const numbers = (ids: readonly (number | undefined)[], relation = table): number[] =>
      ids.map((id) => columnNumber(relation, id));
    const entry = {
      oid: oidOf(rule, 'constraint'),
      conname: bareName(rule.name),
      connamespace: namespaceOf(catalog, table),
      conrelid: oidOf(table),
      condeferrable: rule.timing !== 'not deferrable',
      condeferred: rule.timing === 'deferred',
      convalidated: !('notValid' in rule && rule.notValid),
    };
    if (rule.kind === 'index')
      return [
        {
          ...entry,
          contype: rule.constraint![0],
          conindid: oidOf(rule),
          conkey: numbers(rule.keys.map(({ column }) => column)),
        },
      ];
    if (rule.kind !== 'foreign key') {
      const conkey = numbers(rule.condition.uses.map(({ column }) => column)).filter(Boolean);
      return [
        {
          ...entry,
          contype: rule.kind === 'check' ? 'c' : 'x',
          conkey,
          conbin: rule.kind === 'check' ? conditionText(rule.condition.sql, table.columns) : null,
        },
      ];
    }
    return [
      {
        ...entry,
        contype: 'f',
        conindid: oidOf({ id: rule.parentIndex }),
        confrelid: oidOf({ id: rule.parent }),
        confupdtype: ACTIONS[rule.onUpdate.action],
        confdeltype: ACTIONS[rule.onDelete.action],
        confmatchtype: rule.match[0],
        conkey: numbers(rule.columns),
        confkey: numbers(rule.parentColumns, catalog.get('table', rule.parent)),
      },
    ];
  });
}

export function descriptions(catalog: Catalog): Entry[] {
  const all = catalog.definitions().flatMap((each): Entry[] => {
    const isConstraint =
      each.kind === 'check' || each.kind === 'foreign key' || (each.kind === 'index' && each.constraint !== undefined);
    const isType = each.kind === 'type' || each.kind === 'domain';
    const home = isConstraint
      ? 'pg_constraint'
      : isType
        ? 'pg_type'
        : each.kind === 'schema'
          ? 'pg_namespace'
          : each.kind === 'trigger'
            ? 'pg_trigger'
            : each.kind === 'function'
              ? 'pg_proc'
              : 'pg_class';
    const entry = {
      objoid: oidOf(each, isConstraint ? 'constraint' : isType ? 'type' : 'self'),
      classoid: SYSTEM_TABLES[home],
    };
    const columns = each.kind === 'table' || each.kind === 'view' ? visibleColumns(each) : [];
    return [
      { ...entry, description: each.comment },
      ...columns.map(({ comment }, i) => ({ ...entry, objsubid: i + 1, description: comment })),
    ];
  });
  return all.filter(({ description }) => description !== undefined);
}

/** Only those of sequences on the columns that own them, which is how tools find a serial column's sequence. */
export function dependencies(catalog: Catalog): Entry[] {
  return catalog.all('sequence').flatMap(({ id, ownedBy }) => {
    if (!ownedBy) return [];
    const table = catalog.get('table', ownedBy.object);
    const deptype = table.columns.some(({ identity }) => identity?.sequence === id) ? 'i' : 'a';
    const classid = SYSTEM_TABLES.pg_class;
    return {
      classid,
      objid: oidOf({ id }),
      refclassid: classid,
      refobjid: oidOf(table),
      refobjsubid: columnNumber(table, ownedBy.column),
      deptype,
    };
  });
}
