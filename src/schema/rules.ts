/** CREATE ASSERTION and CREATE TRIGGER. */
import type { Table, Trigger, View } from '../catalog/definitions.js';
import { DatabaseError, unsupported } from '../errors.js';
import type { CreateAssertion, CreateTrigger } from '../sql/ast-schema.js';
import { timingOf } from './constraints.js';
import {
  type Draft,
  describe,
  firstRepeated,
  requireColumn,
  requireDistinctColumns,
  requireRelation,
} from './draft.js';
import { storeSql } from './normalize.js';
import { rebindDependents } from './rebind.js';
import { assertionSite, repairSite, triggerActionSite, triggerWhenSite } from './sites.js';

function invalid(message: string): DatabaseError {
  return new DatabaseError('42P17', message);
}

export function createAssertion(draft: Draft, statement: CreateAssertion): void {
  const { catalog } = draft;
  const { name, onViolation } = statement;
  if (catalog.named('assertion', name)) {
    if (statement.ifNotExists) return;
    throw new DatabaseError('42710', `assertion "${name}" already exists`);
  }
  if (statement.timing === 'postCommit' && !onViolation) {
    throw invalid('a POST COMMIT assertion is too late to refuse anything, so it needs an ON VIOLATION action');
  }
  const timing = statement.timing === 'postCommit' ? 'post commit' : timingOf(statement.timing);
  const condition = storeSql(catalog, assertionSite(), statement.condition);
  const repair =
    onViolation &&
    storeSql(
      catalog,
      repairSite(() => condition.sql),
      onViolation,
    );
  draft.put({ kind: 'assertion', id: draft.editor.allocateId(), name, condition, timing, repair });
}

function checkPlacement({ time, forEach, when, updateColumns }: CreateTrigger, { kind, name }: Table | View): void {
  if (time !== 'instead of') {
    if (kind === 'table' || forEach === 'statement') return;
    throw new DatabaseError('42809', `"${name}" is a view, whose row triggers must be INSTEAD OF`);
  }
  if (kind === 'table')
    throw new DatabaseError('42809', `"${name}" is a table, and only views have INSTEAD OF triggers`);
  if (forEach !== 'row') throw unsupported('an INSTEAD OF trigger without FOR EACH ROW');
  if (when) throw unsupported('WHEN in an INSTEAD OF trigger');
  if (updateColumns) throw unsupported('UPDATE OF in an INSTEAD OF trigger');
}

function checkReferencing({ referencing, time, forEach, events }: CreateTrigger, { kind, name }: Table | View): void {
  const { oldRow, newRow, oldTable, newTable } = referencing;
  if (oldTable ?? newTable) {
    if (kind === 'view')
      throw new DatabaseError('42809', `"${name}" is a view, whose triggers have no OLD or NEW TABLE`);
    if (time !== 'after') throw invalid('only an AFTER trigger has an OLD or NEW TABLE');
  }
  if ((oldRow ?? newRow) && forEach !== 'row') throw invalid('only a trigger FOR EACH ROW has an OLD or NEW ROW');
  if ((oldRow ?? oldTable) && events.every((event) => event === 'insert')) throw invalid('an INSERT has no OLD rows');
  if ((newRow ?? newTable) && events.every((event) => event === 'delete')) throw invalid('a DELETE has no NEW rows');
  const repeated = firstRepeated([oldRow, newRow, oldTable, newTable].flatMap((each) => each ?? []));
  if (repeated !== undefined) throw invalid(`REFERENCING gives the name "${repeated}" twice`);
}

export function createTrigger(draft: Draft, statement: CreateTrigger): void {
  const { name, time, events, updateColumns } = statement;
  const relation = requireRelation(draft.catalog, statement.table, 'table', 'view');
  checkPlacement(statement, relation);
  checkReferencing(statement, relation);
  requireDistinctColumns(updateColumns ?? []);
  const old = draft.catalog.on('trigger', relation.id).find((trigger) => trigger.name === name);
  if (old && !statement.orReplace) throw new DatabaseError('42710', `${describe(draft.catalog, old)} already exists`);
  const heading: Trigger = {
    kind: 'trigger',
    id: old?.id ?? draft.editor.allocateId(),
    name,
    comment: old?.comment,
    table: relation.id,
    time,
    events,
    updateOf: updateColumns?.map((column) => requireColumn(relation, column).id),
    level: statement.forEach,
    ...statement.referencing,
    action: { sql: '', uses: [] },
  };
  // The action may write to the very view that this trigger makes writable.
  const catalog = draft.catalog.with(heading);
  const when = statement.when && storeSql(catalog, triggerWhenSite(heading), statement.when);
  draft.put({ ...heading, when, action: storeSql(catalog, triggerActionSite(heading), statement.action) });
  if (relation.kind === 'view') rebindDependents(draft, relation.id);
}
