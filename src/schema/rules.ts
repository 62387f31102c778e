/** CREATE and ALTER ASSERTION, and CREATE TRIGGER. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { nameBeside } from '../base/qualified-names.js';
import type { Assertion, Check, ForeignKey, Table, Trigger, View } from '../catalog/definitions.js';
import { meaningOfRule, spares } from '../constraints/assertions/parts.js';
import type { AlterAssertion, CreateAssertion, CreateFunction, CreateTrigger } from '../sql/ast-schema.js';
import { parseProcedure } from '../sql/parser.js';
import { timingOf } from './constraints.js';
import {
  type Draft,
  describe,
  firstRepeated,
  requireColumn,
  requireDistinctColumns,
  requireRelation,
} from './draft.js';
import { noSuchObject } from './drop.js';
import { requireSchemaOf } from './names.js';
import { storeSql } from './normalize.js';
import { rebindDependents } from './rebind.js';
import { requireOneAnswer } from './rule-premises.js';
import { assertionSite, messageSite, repairSite, triggerActionSite, triggerWhenSite } from './sites.js';

function invalid(message: string): DatabaseError {
  return new DatabaseError('42P17', message);
}

export function createAssertion(draft: Draft, statement: CreateAssertion): void {
  const { catalog } = draft;
  const { name, onViolation } = statement;
  const old = catalog.named('assertion', name);
  requireSchemaOf(catalog, name);
  if (old?.exclusion) {
    const table = catalog.get('table', old.exclusion.table).name;
    throw new DatabaseError(
      '42710',
      `"${name}" is an exclusion constraint of table "${table}". Give the assertion another name, or drop the constraint first.`,
    );
  }
  if (old && statement.ifNotExists) return;
  if (old && !statement.orReplace) throw assertionExists(name);
  if (statement.notValid && (statement.condition.kind !== 'not' || statement.condition.operand.kind !== 'exists')) {
    throw invalid('a NOT VALID assertion must have the form CHECK (NOT EXISTS (query)), whose rows are those to spare');
  }
  if (statement.notValid && statement.timing === 'postCommit') {
    throw invalid('a POST COMMIT assertion refuses nothing, so it cannot be NOT VALID');
  }
  if (statement.timing === 'postCommit' && !onViolation) {
    throw invalid('a POST COMMIT assertion is too late to refuse anything, so it needs an ON VIOLATION action');
  }
  const timing = statement.timing === 'postCommit' ? 'post commit' : timingOf(statement.timing);
  const condition = storeSql(catalog, assertionSite(), statement.condition);
  const conditionSql = (): string => condition.sql;
  const repair = onViolation && storeSql(catalog, repairSite(conditionSql), onViolation);
  const message = statement.message && storeSql(catalog, messageSite(conditionSql), statement.message);
  if (old) draft.catalog = catalog.without(old.id);
  const id = draft.editor.allocateId();
  const assertion: Assertion = {
    kind: 'assertion',
    id,
    name,
    comment: old?.comment,
    condition,
    timing,
    repair,
    message,
    notValid: statement.notValid,
  };
  requireOneAnswer(meaningOfRule(catalog, assertion));
  draft.put(assertion);
}

function assertionExists(name: string): DatabaseError {
  return new DatabaseError('42710', `assertion "${name}" already exists`);
}

/** Under a new id, the rule is held against all the stored rows. */
export function validate(draft: Draft, rule: Assertion | Check | ForeignKey): void {
  if (!(rule.kind === 'assertion' ? spares(rule) : rule.notValid)) return;
  const valid = { ...rule, id: draft.editor.allocateId(), notValid: undefined, wasBroken: undefined };
  draft.catalog = draft.catalog.without(rule.id).with(valid);
}

export function alterAssertion(draft: Draft, { name, ifExists, newName }: AlterAssertion): void {
  const assertion = draft.catalog.named('assertion', name);
  if (!assertion && ifExists) return;
  if (!assertion) throw noSuchObject('assertion', name);
  if (newName === undefined) return validate(draft, assertion);
  if (draft.catalog.named('assertion', nameBeside(name, newName))) throw assertionExists(newName);
  draft.put({ ...assertion, name: nameBeside(name, newName) });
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
  const called = statement.function && draft.catalog.named('function', statement.function.name);
  if (statement.function && !called)
    throw new DatabaseError('42883', `function ${statement.function.name}() does not exist`);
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
    function: called && { id: called.id, args: statement.function!.args },
  };
  // The action may write to the very view that this trigger makes writable.
  const catalog = draft.catalog.with(heading);
  const when = statement.when && storeSql(catalog, triggerWhenSite(heading), statement.when);
  draft.put({
    ...heading,
    when,
    action: storeSql(catalog, triggerActionSite(heading), called ? parseProcedure(called.source) : statement.action),
  });
  if (relation.kind === 'view') rebindDependents(draft, relation.id);
}

export function createFunction(draft: Draft, { name, orReplace, source }: CreateFunction): void {
  const { catalog } = draft;
  requireSchemaOf(catalog, name);
  const old = catalog.named('function', name);
  if (old && !orReplace) throw new DatabaseError('42723', `function "${name}" already exists`);
  const action = parseProcedure(source);
  const id = old?.id ?? draft.editor.allocateId();
  draft.put({ kind: 'function', id, name, comment: old?.comment, source });
  for (const trigger of catalog.dependents(id)) {
    if (trigger.kind === 'trigger')
      draft.put({ ...trigger, action: storeSql(catalog, triggerActionSite(trigger), action) });
  }
}
