/** Enums and composite types. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { type Catalog, ownerOf, visibleColumns } from '../catalog/catalog.js';
import type { Definition, Domain, Table, UserType } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import { bindRowExpression } from '../query/bind/row-expressions.js';
import type { BoundRowExpression } from '../query/bound.js';
import type { Sliced } from '../runtime/slices.js';
import type { AlterAttributes, AlterType, CreateType } from '../sql/ast-schema.js';
import type { TypeName } from '../sql/ast.js';
import { enumType, withEnumLabel, withRenamedLabel } from '../values/enum.js';
import { formatValue, parseValue } from '../values/text-form.js';
import { isStandardType } from '../values/type-names.js';
import { type Attribute, type SqlType, recordOf, replaceUserType, userTypesIn } from '../values/types.js';
import { columnType, isSerial } from './columns.js';
import { type Draft, describe, requireDistinctColumns } from './draft.js';
import { tablesRead } from './lost-assertions.js';
import { findType, requireSchemaOf } from './names.js';
import { withDependents } from './rebind.js';
import { type RewriterFactory, rewriteDefinition } from './rename-rewriters.js';

export function requireFreeTypeName(catalog: Catalog, name: string): void {
  requireSchemaOf(catalog, name);
  const relation = catalog.relation(name);
  const isType = findType(catalog, name) ?? (isStandardType(name) || isSerial({ name, modifiers: [] }));
  if (isType || relation?.kind === 'table' || relation?.kind === 'view') {
    throw new DatabaseError('42710', `${isType ? 'type' : relation?.kind} "${name}" already exists`);
  }
}

export function requireType(catalog: Catalog, kind: 'type' | 'domain', name: string): UserType | Domain {
  const found = findType(catalog, name);
  if (!found) throw new DatabaseError('42704', `${kind} "${name}" does not exist`);
  if (kind === 'domain' && found.kind !== kind) throw new DatabaseError('42809', `"${name}" is not a domain`);
  return found;
}

function attributeOf(catalog: Catalog, { name, type: written }: { name: string; type: TypeName }): Attribute {
  const { type, domain } = columnType(catalog, written);
  return domain === undefined ? { name, type } : { name, type, domain };
}

/** Stored rows and stored SQL spell a composite type's fields, so only a type that nothing uses can change. */
export function alterAttributes(draft: Draft, { name, changes }: AlterAttributes): void {
  const { catalog } = draft;
  const found = catalog.named('type', name);
  if (!found?.type.attributes)
    throw new DatabaseError(catalog.relation(name) ? '42809' : '42P01', `there is no composite type "${name}"`);
  const [user] = catalog.dependents(found.id);
  if (user) throw unsupported(`changing the fields of type "${name}" while ${describe(catalog, user)} uses it`);
  const attributes = [...found.type.attributes];
  for (const change of changes) {
    const at = attributes.findIndex((each) => each.name === change.name);
    if (change.action === 'add') attributes.push(attributeOf(catalog, change));
    else if (at < 0 && change.action === 'drop' && change.ifExists) continue;
    else if (at < 0) throw new DatabaseError('42703', `type "${name}" has no field "${change.name}"`);
    else if (change.action === 'drop') attributes.splice(at, 1);
    else
      attributes[at] =
        change.action === 'rename' ? { ...attributes[at], name: change.newName } : attributeOf(catalog, change);
    requireDistinctColumns(attributes.map((each) => each.name));
  }
  if (userTypesIn(recordOf(attributes)).includes(found.id))
    throw new DatabaseError('42P16', `type "${name}" cannot hold itself`);
  draft.put({ ...found, type: { ...found.type, attributes } });
}

export function createType(draft: Draft, { name, labels, attributes = [] }: CreateType): void {
  requireFreeTypeName(draft.catalog, name);
  requireDistinctColumns(attributes.map((each) => each.name));
  const id = draft.editor.allocateId();
  const fields = attributes.map((each) => attributeOf(draft.catalog, each));
  draft.put({ kind: 'type', id, name, type: labels ? enumType(name, id, labels) : { ...recordOf(fields, name), id } });
}

/** Brings every copy of a user's type up to date. */
export function replaceType(draft: Draft, replacement: SqlType): void {
  const updated = <Holder extends { readonly type: SqlType }>(holder: Holder): Holder => ({
    ...holder,
    type: replaceUserType(holder.type, replacement),
  });
  const holders = withDependents(draft.catalog, [replacement.id!]).flatMap((each): Definition | [] => {
    if (each.kind === 'table' || each.kind === 'view') return { ...each, columns: each.columns.map(updated) };
    if (each.kind === 'index') return { ...each, keys: each.keys.map(updated) };
    return each.kind === 'type' || each.kind === 'domain' ? updated(each) : [];
  });
  draft.put(...holders);
}

/**
 * Rewrites the tables that use a type or a domain, in their columns or in their rules. That builds their indexes anew,
 * and checks every row and every assertion against the new definition.
 */
export function* recheckUsers(draft: Draft, id: number): Sliced {
  const { catalog } = draft;
  const tables = new Set<number>();
  const users = withDependents(catalog, [id]);
  const isType = (each: Definition | undefined): boolean =>
    each?.kind === 'type' || each?.kind === 'domain' || each?.kind === 'view';
  for (const user of users.filter((each) =>
    dependenciesOf(each).some(({ object }) => users.includes(catalog.find(object)!) && isType(catalog.find(object))),
  )) {
    if (user.kind === 'table' || user.kind === 'index' || user.kind === 'check') tables.add(ownerOf(user));
    if (user.kind === 'assertion') for (const table of tablesRead(catalog, user)) tables.add(table.id);
  }
  yield* rewriteTables(draft, [...tables]);
}

/** Writes every row again as it is, which builds the table's indexes anew. */
export function* rewriteTables(draft: Draft, tables: readonly number[]): Sliced {
  const { catalog } = draft;
  const unchanged = (table: Table): Map<number, BoundRowExpression> =>
    new Map(
      visibleColumns(table).map(({ id, name, type, generated }) => [
        id,
        bindRowExpression(catalog, table, generated?.sql ?? { kind: 'column', name }, {
          purpose: 'using',
          assignTo: type,
        }),
      ]),
    );
  yield* draft.apply(tables.map((table) => ({ table, columns: unchanged(draft.table(table)) })));
}

function* renameLabel(draft: Draft, old: SqlType, label: string, newLabel: string): Sliced {
  const next = withRenamedLabel(old, label, newLabel);
  const before = draft.catalog;
  const respelled = (type: SqlType, text: string): string =>
    userTypesIn(type).includes(old.id!) ? formatValue(replaceUserType(type, next), parseValue(type, text)) : text;
  const factory: RewriterFactory = (found) => (node, original) => {
    const type = found.literals.get(original);
    return node.kind === 'string' && type ? { ...node, value: respelled(type, node.value) } : node;
  };
  for (const user of withDependents(before, [old.id!])) {
    const rewritten = rewriteDefinition(before, user, factory);
    if (rewritten.kind !== 'table') draft.put(rewritten);
    else
      draft.put({
        ...rewritten,
        columns: rewritten.columns.map((column) => ({
          ...column,
          missing: column.missing && respelled(column.type, column.missing),
        })),
      });
  }
  replaceType(draft, next);
  // A cast to text gives the label, so rules and indexes may now find other values.
  yield* recheckUsers(draft, old.id!);
}

export function* alterType(draft: Draft, statement: AlterType): Sliced {
  const { name, label, newLabel, ifNotExists } = statement;
  const { kind, type } = requireType(draft.catalog, 'type', name);
  if (kind !== 'type' || type.kind !== 'enum') throw new DatabaseError('42809', `"${name}" is not an enum`);
  if (newLabel !== undefined) return yield* renameLabel(draft, type, label, newLabel);
  if (!(ifNotExists && type.members!.some((member) => member.label === label)))
    replaceType(draft, withEnumLabel(type, label, statement));
}
