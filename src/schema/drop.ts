/**
 * DROP. What is declared on a dropped table or column goes with it. Anything else that needs it stands in the way,
 * or under CASCADE goes too, and that may be as little as one column, one default or one check of a domain.
 */
import { orError } from '../base/attempts.js';
import { DatabaseError } from '../base/errors.js';
import { type Catalog, hasSchema, ownerOf, requireSchemaOf } from '../catalog/catalog.js';
import type { Column, Definition, Domain, StoredSql, Table, Trigger, Use, View } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import { asExpression } from '../query/bind/stored-sql.js';
import type { Drop, DropAbsent, ObjectKind } from '../sql/ast-schema.js';
import { userTypesIn } from '../values/types.js';
import { type Draft, columnById, describe, isInternal, requireRelation } from './draft.js';
import { findType } from './names.js';
import { rebound, withDependents } from './rebind.js';
import { aliasRemover, columnRenamer, rewriteDefinition } from './rename-rewriters.js';
import { nodesOf } from './rewrite-tree.js';
import { contentsOf } from './schemas.js';
import { isIdentitySequence } from './sequences.js';
import { sqlPiecesOf } from './sites.js';

const MAX_NAMED_DEPENDENTS = 10;

/** An object, one of its columns, or with `part` just one piece of its SQL. */
interface Target extends Use {
  readonly part?: StoredSql;
}

interface Dependent extends Target {
  /** Goes without CASCADE. */
  readonly owned: boolean;
}

function reaches(target: Use, use: Use): boolean {
  return use.object === target.object && (target.column === undefined || use.column === target.column);
}

function usesTarget(stored: StoredSql | undefined, target: Use): boolean {
  return stored?.uses.some((use) => reaches(target, use)) ?? false;
}

function isOfType(type: Column['type'], domain: number | undefined, target: Use): boolean {
  return domain === target.object || (target.column === undefined && userTypesIn(type).includes(target.object));
}

function dependentColumns(table: Table, target: Use): Dependent[] {
  return table.columns.flatMap((column): Dependent[] => {
    const whole = { object: table.id, column: column.id, owned: false };
    const isLost = isOfType(column.type, column.domain, target) || usesTarget(column.generated, target);
    return isLost ? [whole] : dependentDefault(table, column, target);
  });
}

function dependentDefault(relation: Table | View, column: Column, target: Use): Dependent[] {
  return usesTarget(column.default, target)
    ? [{ object: relation.id, column: column.id, owned: false, part: column.default }]
    : [];
}

function dependentParts(domain: Domain, target: Use): Dependent[] {
  const whole = { object: domain.id, owned: false };
  if (isOfType(domain.type, domain.parent, target)) return [whole];
  const parts = [domain.default, ...domain.checks.map((check) => check.condition)];
  return parts.filter((part) => usesTarget(part, target)).map((part) => ({ ...whole, part }));
}

/** A rule also depends on the columns that only a star or a whole row brings in, but it is not about them. */
function isAbout(catalog: Catalog, definition: Definition, table: Table, column: Column): boolean {
  if (definition.kind === 'not null') return true;
  if (
    definition.kind === 'index' &&
    [...definition.keys.map((key) => key.column), ...(definition.included ?? [])].includes(column.id)
  )
    return true;
  // Renaming it shows which names stand for it.
  const marker = `dropped column ${column.id}`;
  const renamed = rewriteDefinition(catalog, definition, columnRenamer(table, column, marker));
  return sqlPiecesOf(renamed).some(({ sql }) => {
    const nodes = nodesOf(asExpression(sql));
    const selects = nodes.flatMap((node) =>
      node.kind === 'exists' && node.query.body.kind === 'select' ? node.query.body : [],
    );
    const unread = new Set(selects.flatMap(({ items }) => items.map(({ expression }) => expression as object)));
    return nodes.some((node) => node.kind === 'column' && node.name === marker && !unread.has(node));
  });
}

function isOwned(catalog: Catalog, definition: Definition, target: Use): boolean {
  if (definition.kind === 'sequence') return true;
  if (definition.kind === 'assertion') return definition.exclusion?.table === target.object;
  if (!('table' in definition) || definition.table !== target.object) return false;
  if (target.column === undefined) return true;
  if (definition.kind === 'foreign key') return definition.columns.includes(target.column);
  const table = catalog.get('table', target.object);
  return definition.kind !== 'trigger' && isAbout(catalog, definition, table, columnById(table, target.column));
}

function dependentsOf(catalog: Catalog, target: Target): Dependent[] {
  if (target.part) return [];
  const ownTable = target.column === undefined ? [] : [catalog.get('table', target.object)];
  return [...ownTable, ...catalog.dependents(target.object)].flatMap((each): Dependent[] => {
    if (each.kind === 'table') return dependentColumns(each, target);
    if (each.kind === 'view' && !usesTarget(each.query, target))
      return each.columns.flatMap((column) => dependentDefault(each, column, target));
    if (each.kind === 'domain') return dependentParts(each, target);
    if (isInternal(each) || !dependenciesOf(each).some((use) => reaches(target, use))) return [];
    return [{ object: each.id, owned: isOwned(catalog, each, target) }];
  });
}

class Doomed {
  readonly targets: Target[] = [];
  readonly objects = new Set<number>();
  readonly columns = new Set<number>();
  readonly parts = new Set<StoredSql>();

  covers({ object, column, part }: Target): boolean {
    return (
      this.objects.has(object) || (column !== undefined && this.columns.has(column)) || (!!part && this.parts.has(part))
    );
  }

  add(target: Target): void {
    if (this.covers(target)) return;
    this.targets.push(target);
    if (target.part) this.parts.add(target.part);
    else if (target.column !== undefined) this.columns.add(target.column);
    else this.objects.add(target.object);
  }

  /** What is left of a definition that is not itself dropped. */
  remainderOf(definition: Definition): Definition {
    const withoutDefault = <Holder extends { default?: StoredSql }>(holder: Holder): Holder =>
      holder.default && this.parts.has(holder.default) ? { ...holder, default: undefined } : holder;
    if (definition.kind === 'table' || definition.kind === 'view') {
      return {
        ...definition,
        columns: definition.columns.filter(({ id }) => !this.columns.has(id)).map(withoutDefault),
      };
    }
    if (definition.kind !== 'domain') return definition;
    return {
      ...withoutDefault(definition),
      checks: definition.checks.filter((check) => !this.parts.has(check.condition)),
    };
  }
}

function describeTarget(catalog: Catalog, { object, column, part }: Target): string {
  const definition = catalog.find(object)!;
  let text = describe(catalog, definition);
  if (column !== undefined) text = `column "${columnById(definition as Table, column).name}" of ${text}`;
  if (!part) return text;
  return `${definition.kind === 'domain' && part !== definition.default ? 'a check' : 'the default'} of ${text}`;
}

function stillNeeded(catalog: Catalog, targets: readonly Target[], dependents: readonly Target[]): DatabaseError {
  const names = [...new Set(dependents.map((each) => describeTarget(catalog, each)))];
  const more = names.length - MAX_NAMED_DEPENDENTS;
  const listed = names.slice(0, MAX_NAMED_DEPENDENTS).join(', ') + (more > 0 ? ` and ${more} more` : '');
  const subject = targets.map((each) => describeTarget(catalog, each)).join(', ');
  return new DatabaseError(
    '2BP01',
    `cannot drop ${subject}: it is needed by ${listed}. Drop those first, or add CASCADE.`,
  );
}

function collect(catalog: Catalog, targets: readonly Target[], cascade: boolean): Doomed {
  const doomed = new Doomed();
  const others: Target[] = [];
  for (const target of targets) doomed.add(target);
  for (const target of doomed.targets) {
    for (const dependent of dependentsOf(catalog, target)) {
      if (dependent.owned || cascade) doomed.add(dependent);
      else others.push(dependent);
    }
  }
  const obstacles = others.filter((each) => !doomed.covers(each));
  if (obstacles.length > 0) throw stillNeeded(catalog, targets, obstacles);
  return doomed;
}

function remove(draft: Draft, doomed: Doomed): void {
  const { catalog } = draft;
  const trimmed = new Set(doomed.targets.map(({ object }) => object).filter((id) => !doomed.objects.has(id)));
  const readers = [...trimmed]
    .flatMap((id) => catalog.dependents(id))
    .filter((each) => !isInternal(each) && !doomed.objects.has(each.id));
  draft.put(
    ...readers.map((each) => rewriteDefinition(catalog, each, aliasRemover(doomed.columns))),
    ...[...trimmed].map((id) => doomed.remainderOf(catalog.find(id)!)),
  );
  draft.catalog = draft.catalog.without(...doomed.objects);
}

/**
 * SQL can need an object that it never names: GROUP BY leans on a primary key, ON CONFLICT on a unique index, and
 * a write to a view on its trigger. Gives the definitions around the dropped ones that no longer bind.
 */
function findBroken(draft: Draft, before: Catalog, doomed: Doomed): Target[] {
  const { catalog } = draft;
  const owners = doomed.targets.map(({ object }) => ownerOf(before.find(object)!));
  return withDependents(catalog, owners).flatMap((each) => {
    const updated = orError(() => rebound(catalog, each));
    if (updated instanceof DatabaseError) {
      if (each.kind === 'table' || each.kind === 'domain') throw updated;
      return [{ object: each.id }];
    }
    if (updated !== each) draft.put(updated);
    return [];
  });
}

export function dropObjects(draft: Draft, targets: readonly Use[], cascade: boolean): void {
  // A CHECK that was only written beside a column stays, as one of the table.
  for (const target of targets.filter(({ column }) => column !== undefined)) {
    for (const check of draft.catalog.on('check', target.object))
      if (check.column === target.column && !usesTarget(check.condition, target))
        draft.put({ ...check, column: undefined });
  }
  const before = draft.catalog;
  const all = [...targets];
  for (;;) {
    const doomed = collect(before, all, cascade);
    remove(draft, doomed);
    const broken = findBroken(draft, before, doomed);
    if (broken.length === 0) return;
    if (!cascade) throw stillNeeded(before, targets, broken);
    all.push(...broken);
    draft.catalog = before;
  }
}

function findTrigger(catalog: Catalog, name: string, table: string | undefined): Trigger | undefined {
  const candidates =
    table === undefined
      ? catalog.all('trigger')
      : catalog.on('trigger', requireRelation(catalog, table, 'table', 'view').id);
  const found = candidates.filter((trigger) => trigger.name === name);
  if (found.length > 1)
    throw new DatabaseError('42725', `several tables have a trigger "${name}". Add ON and the table.`);
  return found[0];
}

export function findObject(catalog: Catalog, kind: ObjectKind, name: string, table?: string): Definition | undefined {
  if (kind === 'trigger') return findTrigger(catalog, name, table);
  if (kind === 'type') return findType(catalog, name);
  if (kind !== 'table' && kind !== 'view' && kind !== 'index' && kind !== 'sequence') return catalog.named(kind, name);
  return catalog.relation(name) && requireRelation(catalog, name, kind);
}

export function noSuchObject(kind: ObjectKind, name: string): DatabaseError {
  const codes: Partial<Record<ObjectKind, string>> = {
    table: '42P01',
    view: '42P01',
    sequence: '42P01',
    schema: '3F000',
    function: '42883',
  };
  const code = codes[kind] ?? '42704';
  return new DatabaseError(code, `${kind} "${name}" does not exist`);
}

function requireIndependent(catalog: Catalog, definition: Definition): void {
  if (definition.kind === 'index' && definition.constraint) {
    const message = `index "${definition.name}" is ${describe(catalog, definition)}. Use ALTER TABLE … DROP CONSTRAINT.`;
    throw new DatabaseError('2BP01', message);
  }
  if (definition.kind === 'sequence' && isIdentitySequence(catalog, definition)) {
    const message = `sequence "${definition.name}" is the identity of ${describeTarget(catalog, definition.ownedBy!)}. Use ALTER TABLE … DROP IDENTITY.`;
    throw new DatabaseError('2BP01', message);
  }
}

export function runDrop(draft: Draft, { object, names, table, ifExists, cascade }: Drop): void {
  const { catalog } = draft;
  if (ifExists && table !== undefined && !catalog.relation(table)) return;
  const targets = names.flatMap((name) => {
    const found = findObject(catalog, object, name, table);
    if (object === 'schema' && hasSchema(catalog, name)) return schemaTargets(catalog, name, cascade);
    if (!found && object === 'domain' && catalog.named('type', name))
      throw new DatabaseError('42809', `"${name}" is not a domain`);
    if (!found && !ifExists) requireSchemaOf(catalog, name);
    if (!found && !ifExists) throw noSuchObject(object, name);
    if (found) requireIndependent(catalog, found);
    return found ? [{ object: found.id }] : [];
  });
  if (targets.length > 0) dropObjects(draft, targets, cascade);
}

function schemaTargets(catalog: Catalog, name: string, cascade: boolean): Use[] {
  const contents = contentsOf(catalog, (schema) => schema === name);
  if (contents.length > 0 && !cascade) {
    throw new DatabaseError(
      '2BP01',
      `cannot drop schema "${name}": it holds ${describe(catalog, contents[0])}. Drop its objects first, or add CASCADE.`,
    );
  }
  return [...contents, catalog.named('schema', name) ?? []].flat().map(({ id }) => ({ object: id }));
}

export function dropAbsent({ catalog }: Draft, { object, relations }: DropAbsent): void {
  const taken = relations.find((name) => catalog.relation(name));
  if (taken !== undefined) throw new DatabaseError('42809', `"${taken}" is not a ${object}`);
}
