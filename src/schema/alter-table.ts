import { DatabaseError } from '../base/errors.js';
import { nameBeside } from '../base/qualified-names.js';
import { primaryKeyOf, visibleColumns } from '../catalog/catalog.js';
import type { Column, Index, IndexKey, NotNull, Table, Trigger, View } from '../catalog/definitions.js';
import { findExclusion } from '../catalog/exclusions.js';
import { bindDefault, bindRowExpression } from '../query/bind/index.js';
import type { BoundRowExpression } from '../query/bound.js';
import type { Sliced } from '../runtime/slices.js';
import type { AlterTable, AlterTableAction } from '../sql/ast-schema.js';
import { changeTypes } from './change-types.js';
import { addValueSources, checkColumnNames, declareColumn, withDefault, withIdentity } from './columns.js';
import { addConstraints, timingOf } from './constraints.js';
import { type Draft, columnById, findColumn, relationById, requireColumn, requireRelation } from './draft.js';
import { dropObjects, noSuchObject } from './drop.js';
import { findConstraint, requireConstraint, requireFreeConstraintName } from './names.js';
import { rebindDependents } from './rebind.js';
import { renameColumn, renameConstraint, renameRelation } from './rename.js';
import { nodesOf } from './rewrite-tree.js';
import { alterAssertion, validate } from './rules.js';
import { changeSequence } from './sequences.js';
import { setCheckOption } from './views.js';

type Action<Kind extends AlterTableAction['kind']> = Extract<AlterTableAction, { kind: Kind }>;

const RENAMES: ReadonlySet<string> = new Set(['renameTable', 'renameColumn', 'renameConstraint']);

/** As in PostgreSQL, actions run in passes rather than as written, so that one may use what a later one adds. */
function passOf(action: AlterTableAction): number {
  if (action.kind.startsWith('drop')) return 0;
  if (action.kind === 'setType') return 1;
  if (action.kind === 'addColumn') return 2;
  if (action.kind === 'setNotNull') return 3;
  if (action.kind === 'alterConstraint' || action.kind === 'validateConstraint' || action.kind === 'setIdentity')
    return 6;
  return action.kind === 'addConstraint' && action.constraint.kind === 'foreignKey' ? 5 : 4;
}

export function* alterTable(draft: Draft, { name, ifExists, actions }: AlterTable): Sliced {
  if (ifExists && !draft.catalog.relation(name)) return;
  if (actions.length > 1 && actions.some(({ kind }) => RENAMES.has(kind))) {
    throw new DatabaseError('42601', 'RENAME needs an ALTER TABLE statement of its own');
  }
  if (actions[0].kind === 'renameTable') return renameRelation(draft, name, actions[0].newName);
  if (actions.every(({ kind }) => kind === 'tune') && /index|sequence/.test(draft.catalog.relation(name)?.kind ?? ''))
    return;
  const { id } = requireRelation(draft.catalog, name, 'table', 'view');
  const typeChanges = actions.filter((action) => action.kind === 'setType');
  // USING sees the row as it was, so a column that it reads is dropped only afterwards.
  const converted = typeChanges
    .flatMap(({ using }) => (using ? nodesOf(using) : []))
    .flatMap((node) => (node.kind === 'column' ? node.name : []));
  const orderOf = (action: AlterTableAction): number =>
    action.kind === 'dropColumn' && converted.includes(action.column) ? 1.5 : passOf(action);
  for (const action of actions.toSorted((a, b) => orderOf(a) - orderOf(b))) {
    const relation = relationById(draft.catalog, id);
    if (action.kind === 'renameColumn') renameColumn(draft, relation, action.column, action.newName);
    else if (action.kind === 'tune') requireTuned(draft, relation, action);
    else if (action.kind === 'setCheckOption') setCheckOption(draft, name, action.checkOption);
    else if (action.kind === 'setDefault')
      draft.putColumn(id, withDefault(draft, plainColumn(relation, action.column), action.value));
    else if (action.kind === 'dropDefault')
      draft.putColumn(id, { ...plainColumn(relation, action.column), default: undefined });
    else if (relation.kind === 'view')
      throw new DatabaseError('42809', `"${name}" is a view, not a table. Use CREATE OR REPLACE VIEW.`);
    else if (action.kind !== 'setType') yield* runAction(draft, relation, action);
    else if (action === typeChanges[0]) yield* changeTypes(draft, relation, typeChanges);
    yield* draft.apply();
  }
}

function* runAction(draft: Draft, table: Table, action: AlterTableAction): Sliced {
  switch (action.kind) {
    case 'addColumn':
      return yield* addColumn(draft, table, action);
    case 'dropColumn':
      if (action.ifExists && !findColumn(table, action.column)) return;
      return dropObjects(draft, [{ object: table.id, column: requireColumn(table, action.column).id }], action.cascade);
    case 'addConstraint':
      return yield* addConstraints(draft, table, [action.constraint]);
    case 'validateConstraint': {
      const constraint = requireConstraint(draft.catalog, table, action.name);
      if (constraint.kind === 'check' || constraint.kind === 'foreign key') return validate(draft, constraint);
      throw new DatabaseError('42809', `constraint "${constraint.name}" is not a foreign key or a CHECK`);
    }
    case 'dropConstraint':
      return dropConstraint(draft, table, action);
    case 'alterConstraint':
      return alterConstraint(draft, table, action);
    case 'renameConstraint': {
      const exclusion = findExclusion(draft.catalog, table, action.name);
      if (!exclusion)
        return renameConstraint(draft, requireConstraint(draft.catalog, table, action.name), action.newName);
      requireFreeConstraintName(draft.catalog, table, action.newName);
      return alterAssertion(draft, {
        kind: 'alterAssertion',
        name: exclusion.name,
        ifExists: false,
        newName: action.newName,
      });
    }

    case 'setNotNull':
      yield* addConstraints(draft, table, [{ kind: 'notNull', column: action.column, timing: 'notDeferrable' }]);
      return;
    case 'dropNotNull': {
      const column = requireColumn(table, action.column);
      return dropNotNulls(draft, table, column, notNullsOf(draft, table, column));
    }
    case 'addIdentity':
      return addIdentity(draft, table, action);
    case 'setIdentity':
      return setIdentity(draft, table, action);
    case 'switchTrigger':
      return switchTrigger(draft, table, action);
    case 'dropExpression':
      return dropExpression(draft, table, action);
    case 'addKeyFromIndex':
      return yield* addKeyFromIndex(draft, table, action);
    case 'dropIdentity':
      return dropIdentity(draft, table, action);
  }
}

/** The value of a new column in the rows that exist, unless it is simply NULL. */
function initialValue(draft: Draft, before: Table, column: Column): BoundRowExpression | undefined {
  if (column.generated) {
    return bindRowExpression(draft.catalog, before, column.generated.sql, {
      purpose: 'generated',
      assignTo: column.type,
    });
  }
  return (column.default ?? column.identity ?? column.domain) === undefined
    ? undefined
    : bindDefault(draft.catalog, before, column);
}

function* addColumn(
  draft: Draft,
  table: Table,
  { column: written, constraints, ifNotExists }: Action<'addColumn'>,
): Sliced {
  if (findColumn(table, written.name)) {
    if (ifNotExists) return;
    throw new DatabaseError('42701', `column "${written.name}" of table "${table.name}" already exists`);
  }
  checkColumnNames([...visibleColumns(table), written].map(({ name }) => name));
  const column = declareColumn(draft, written);
  draft.put({ ...table, columns: [...table.columns, column] });
  rebindDependents(draft, table.id, [column.id]);
  addValueSources(draft, draft.table(table.id), [written]);
  yield* addConstraints(draft, draft.table(table.id), constraints, [written]);
  const value = initialValue(draft, table, columnById(draft.table(table.id), column.id));
  yield* draft.apply(value && [{ table: table.id, columns: new Map([[column.id, value]]) }]);
}

function plainColumn(table: Table | View, name: string): Column {
  const column = requireColumn(table, name);
  if (column.identity || column.generated) {
    const what = column.identity ? 'an identity' : 'generated';
    throw new DatabaseError('42601', `column "${name}" of table "${table.name}" is ${what}, so it has no default`);
  }
  return column;
}

function notNullsOf(draft: Draft, table: Table, column: Column): NotNull[] {
  return draft.catalog.on('not null', table.id).filter((rule) => rule.column === column.id);
}

function dropNotNulls(draft: Draft, table: Table, column: Column, rules: readonly NotNull[]): void {
  const stays = notNullsOf(draft, table, column).some(
    (rule) => !rules.includes(rule) && rule.timing === 'not deferrable',
  );
  const key = primaryKeyOf(draft.catalog, table);
  if (!stays && column.identity) {
    throw new DatabaseError('42601', `column "${column.name}" is an identity, so it must stay NOT NULL`);
  }
  if (!stays && key?.keys.some((each) => each.column === column.id)) {
    throw new DatabaseError('42P16', `column "${column.name}" is in the primary key, so it must stay NOT NULL`);
  }
  if (rules.length > 0) draft.catalog = draft.catalog.without(...rules.map(({ id }) => id));
}

function dropConstraint(draft: Draft, table: Table, { name, ifExists, cascade }: Action<'dropConstraint'>): void {
  const exclusion = findExclusion(draft.catalog, table, name);
  if (exclusion) return dropObjects(draft, [{ object: exclusion.id }], cascade);
  if (ifExists && !findConstraint(draft.catalog, table, name)) return;
  const constraint = requireConstraint(draft.catalog, table, name);
  if (constraint.kind === 'not null') dropNotNulls(draft, table, columnById(table, constraint.column), [constraint]);
  else dropObjects(draft, [{ object: constraint.id }], cascade);
}

function alterConstraint(draft: Draft, table: Table, action: Action<'alterConstraint'>): void {
  const key = requireConstraint(draft.catalog, table, action.name);
  if (key.kind !== 'foreign key') {
    throw new DatabaseError('42809', `constraint "${key.name}" is not a foreign key. Drop it and add it again.`);
  }
  const timing = timingOf(action.timing);
  if (timing === key.timing) return;
  if (key.onUpdate.atCommit || key.onDelete.atCommit) {
    throw new DatabaseError('42P17', 'a foreign key with an AT COMMIT action must be INITIALLY DEFERRED');
  }
  if (key.notValid)
    throw new DatabaseError('55000', `constraint "${key.name}" is NOT VALID. Validate it before changing its timing.`);
  // Under a new id it is checked afresh, so no check that was pending under the old timing is lost.
  draft.catalog = draft.catalog.without(key.id).with({ ...key, id: draft.editor.allocateId(), timing });
}

function addIdentity(draft: Draft, table: Table, action: Action<'addIdentity'>): void {
  const column = requireColumn(table, action.column);
  const refusal = (why: string): DatabaseError =>
    new DatabaseError('55000', `column "${column.name}" cannot become an identity: ${why}`);
  if (!/^(smallint|integer|bigint)$/.test(column.type.kind))
    throw new DatabaseError('22023', 'an identity must be SMALLINT, INTEGER or BIGINT');
  if (!draft.catalog.isNeverNull(table, table.columns.indexOf(column))) throw refusal('declare it NOT NULL first');
  if (column.identity) throw refusal('it is one already');
  if (column.default ?? column.generated) throw refusal('it has a default or is generated');
  draft.putColumn(table.id, withIdentity(draft, table, column, action.identity));
  rebindDependents(draft, table.id);
}

function notAnIdentity(table: Table, name: string): DatabaseError {
  return new DatabaseError('55000', `column "${name}" of table "${table.name}" is not an identity`);
}

function setIdentity(draft: Draft, table: Table, { column: name, always, options }: Action<'setIdentity'>): void {
  const column = requireColumn(table, name);
  const { identity } = column;
  if (!identity) throw notAnIdentity(table, name);
  if (Object.keys(options).length > 0) changeSequence(draft, draft.catalog.get('sequence', identity.sequence), options);
  if (always === undefined) return;
  draft.putColumn(table.id, { ...column, identity: { ...identity, always } });
  rebindDependents(draft, table.id);
}

function dropIdentity(draft: Draft, table: Table, action: Action<'dropIdentity'>): void {
  const { identity, ...column } = requireColumn(table, action.column);
  if (!identity) {
    if (action.ifExists) return;
    throw notAnIdentity(table, column.name);
  }
  draft.putColumn(table.id, column);
  dropObjects(draft, [{ object: identity.sequence }], false);
}

function dropExpression(draft: Draft, table: Table, action: Action<'dropExpression'>): void {
  const { generated, ...column } = requireColumn(table, action.column);
  if (generated) {
    draft.putColumn(table.id, column);
    rebindDependents(draft, table.id);
  } else if (!action.ifExists) {
    throw new DatabaseError('55000', `column "${column.name}" of table "${table.name}" is not generated`);
  }
}

function requireIndexOf({ catalog }: Draft, relation: Table | View, name: string): Index {
  const index = catalog.relation(nameBeside(relation.name, name));
  if (!index) throw new DatabaseError('42704', `index "${name}" does not exist`);
  if (index.kind === 'index' && index.table === relation.id) return index;
  throw new DatabaseError('42809', `"${name}" is not an index of ${relation.kind} "${relation.name}"`);
}

function requireTuned(draft: Draft, relation: Table | View, { column, index }: Action<'tune'>): void {
  if (column !== undefined) requireColumn(relation, column);
  if (index !== undefined) requireIndexOf(draft, relation, index);
}

/** The key replaces the index, since a primary key is the table's own tree. */
function* addKeyFromIndex(draft: Draft, table: Table, action: Action<'addKeyFromIndex'>): Sliced {
  const index = requireIndexOf(draft, table, action.index);
  if (index.constraint) throw new DatabaseError('55000', `index "${index.name}" belongs to a constraint already`);
  const isPlain = ({ column, type, descending, nullsFirst }: IndexKey): boolean =>
    column !== undefined && !descending && !nullsFirst && type.collation === columnById(table, column).type.collation;
  if (!index.unique || index.where || !index.keys.every(isPlain)) {
    throw new DatabaseError(
      '42809',
      `a key needs a unique index on plain columns of all rows, which "${index.name}" is not`,
    );
  }
  dropObjects(draft, [{ object: index.id }], false);
  yield* addConstraints(draft, draft.table(table.id), [
    {
      kind: action.isPrimary ? 'primaryKey' : 'unique',
      name: action.name ?? action.index,
      columns: index.keys.map(({ column }) => columnById(table, column!).name),
      nullsNotDistinct: !index.nullsDistinct && !action.isPrimary,
      timing: action.timing,
    },
  ]);
}

function switchTrigger(draft: Draft, table: Table, { name, isEnabled }: Action<'switchTrigger'>): void {
  const triggers = draft.catalog.on('trigger', table.id).filter((each) => each.name === (name ?? each.name));
  if (name !== undefined && triggers.length === 0) throw noSuchObject('trigger', name);
  draft.put(...triggers.map((each): Trigger => ({ ...each, disabled: isEnabled ? undefined : true })));
}
