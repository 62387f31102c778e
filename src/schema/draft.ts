import { DatabaseError } from '../base/errors.js';
import type { Catalog, NamedRelation } from '../catalog/catalog.js';
import type { Column, Definition, DefinitionOf, Table, View } from '../catalog/definitions.js';
import type { Sliced } from '../runtime/slices.js';
import type { DataChange, SchemaEditor } from './editor.js';

/** The next version of the schema, while one step of a statement builds it. */
export class Draft {
  catalog: Catalog;

  constructor(readonly editor: SchemaEditor) {
    this.catalog = editor.catalog;
  }

  put(...definitions: Definition[]): void {
    if (definitions.length > 0) this.catalog = this.catalog.with(...definitions);
  }

  table(id: number): Table {
    return this.catalog.get('table', id);
  }

  /** Replaces the column with the same id. */
  putColumn(relationId: number, column: Column): void {
    const relation = relationById(this.catalog, relationId);
    this.put({ ...relation, columns: relation.columns.map((each) => (each.id === column.id ? column : each)) });
  }

  *apply(changes?: readonly DataChange[]): Sliced {
    if (this.catalog === this.editor.catalog && !changes?.length) return;
    yield* this.editor.apply(this.catalog, changes);
    this.catalog = this.editor.catalog;
  }
}

export function relationById(catalog: Catalog, id: number): Table | View {
  return catalog.find(id)?.kind === 'view' ? catalog.get('view', id) : catalog.get('table', id);
}

function withArticle(kind: string): string {
  return `${kind === 'index' ? 'an' : 'a'} ${kind}`;
}

export function requireRelation<Kind extends NamedRelation['kind']>(
  catalog: Catalog,
  name: string,
  ...kinds: Kind[]
): DefinitionOf<Kind> {
  const found = catalog.relation(name);
  if (!found) throw new DatabaseError('42P01', `${kinds[0]} "${name}" does not exist`);
  if (!kinds.includes(found.kind as Kind)) {
    throw new DatabaseError('42809', `"${name}" is ${withArticle(found.kind)}, not ${withArticle(kinds.join(' or '))}`);
  }
  return found as DefinitionOf<Kind>;
}

export function findColumn(relation: Table | View, name: string): Column | undefined {
  return relation.columns.find((column) => column.name === name && !column.hidden);
}

export function requireColumn(relation: Table | View, name: string): Column {
  const column = findColumn(relation, name);
  if (!column)
    throw new DatabaseError('42703', `column "${name}" of ${relation.kind} "${relation.name}" does not exist`);
  return column;
}

export function columnById(relation: Table | View, id: number): Column {
  return relation.columns.find((column) => column.id === id)!;
}

export function firstRepeated(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return names.find((name) => seen.size === seen.add(name).size);
}

export function requireDistinctColumns(names: readonly string[]): void {
  const repeated = firstRepeated(names);
  if (repeated !== undefined) throw new DatabaseError('42701', `column "${repeated}" is named more than once`);
}

/** Hidden indexes and summaries belong to the editor, which drops them when nothing needs them. */
export function isInternal(definition: Definition): boolean {
  return definition.kind === 'summary' || (definition.kind === 'index' && definition.hidden === true);
}

/** Such as `constraint "positive" on table "share"`, for messages. */
export function describe(catalog: Catalog, definition: Definition): string {
  if (!('table' in definition) || (definition.kind === 'index' && !definition.constraint)) {
    return `${definition.kind} "${definition.name}"`;
  }
  const owner = catalog.find(definition.table);
  const label = definition.kind === 'trigger' ? 'trigger' : 'constraint';
  return `${label} "${definition.name}"${owner ? ` on ${owner.kind} "${owner.name}"` : ''}`;
}
