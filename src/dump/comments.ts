import { bareName } from '../base/qualified-names.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Definition } from '../catalog/definitions.js';
import type { Comment } from '../sql/ast-schema.js';
import { printStatement } from '../sql/printer.js';

function subjectOf(catalog: Catalog, definition: Definition): Pick<Comment, 'object' | 'table'> | undefined {
  if (definition.kind === 'summary') return undefined;
  if (definition.kind === 'assertion' && definition.exclusion)
    return { object: 'constraint', table: catalog.find(definition.exclusion.table)!.name };
  if (!('table' in definition)) return { object: definition.kind };
  if (definition.kind === 'index' && !definition.constraint) return { object: 'index' };
  return {
    object: definition.kind === 'trigger' ? 'trigger' : 'constraint',
    table: catalog.find(definition.table)?.name,
  };
}

export function printComments(catalog: Catalog): string[] {
  const statements: string[] = [];
  const add = (subject: ReturnType<typeof subjectOf>, { name, comment }: { name: string; comment?: string }): void => {
    if (subject && comment !== undefined)
      statements.push(
        printStatement({
          kind: 'comment',
          ...subject,
          name: subject.table === undefined ? name : bareName(name),
          text: comment,
        }),
      );
  };
  for (const each of catalog.definitions()) {
    add(subjectOf(catalog, each), each);
    if (each.kind !== 'table' && each.kind !== 'view') continue;
    for (const column of each.columns) add({ object: 'column', table: each.name }, column);
  }
  return statements.sort();
}
