import { userTypesIn } from '../values/types.js';
import type { Definition, StoredSql, Use } from './definitions.js';

function usesOf(...texts: (StoredSql | undefined)[]): Use[] {
  return texts.flatMap((text) => text?.uses ?? []);
}

function columnsOf(object: number, columns: readonly (number | undefined)[]): Use[] {
  return [{ object }, ...columns.filter((column) => column !== undefined).map((column) => ({ object, column }))];
}

/** Everything that must exist for a definition to make sense. */
export function dependenciesOf(definition: Definition): Use[] {
  switch (definition.kind) {
    case 'table':
      return definition.columns.flatMap((column) => [
        ...usesOf(column.default, column.generated),
        ...[column.domain, column.identity?.sequence, ...userTypesIn(column.type)]
          .filter((id) => id !== undefined)
          .map((object) => ({ object })),
      ]);
    case 'view':
      return usesOf(definition.query, ...definition.columns.map((column) => column.default));
    case 'index':
      return [
        ...columnsOf(definition.table, [...definition.keys.map((key) => key.column), ...(definition.included ?? [])]),
        ...usesOf(definition.where, ...definition.keys.map((key) => key.expression)),
      ];
    case 'not null':
      return columnsOf(definition.table, [definition.column]);
    case 'check':
      return [...columnsOf(definition.table, [definition.column]), ...usesOf(definition.condition)];
    case 'foreign key':
      return [
        ...columnsOf(definition.table, definition.columns),
        ...columnsOf(definition.parent, definition.parentColumns),
        { object: definition.parentIndex },
      ];
    case 'assertion':
      return usesOf(definition.condition, definition.repair, definition.message);
    case 'trigger':
      return [
        ...columnsOf(definition.table, definition.updateOf ?? []),
        ...usesOf(definition.when, definition.action),
        ...(definition.function ? [{ object: definition.function.id }] : []),
      ];
    case 'sequence':
      return definition.ownedBy ? [definition.ownedBy] : [];
    case 'type':
      return userTypesIn(definition.type)
        .filter((id) => id !== definition.id)
        .map((object) => ({ object }));
    case 'schema':
    case 'extension':
    case 'function':
      return [];
    case 'domain':
      return [
        ...userTypesIn(definition.type).map((object) => ({ object })),
        ...(definition.parent === undefined ? [] : [{ object: definition.parent }]),
        ...usesOf(definition.default, ...definition.checks.map((check) => check.condition)),
      ];
    case 'summary':
      return [{ object: definition.assertion }, { object: definition.table }];
  }
}
