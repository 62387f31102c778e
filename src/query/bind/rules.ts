/** Triggers and assertions, and the actions that they run. */
import { DatabaseError, invariant, unsupported } from '../../base/errors.js';
import { bareName, schemaOf } from '../../base/qualified-names.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Table, Trigger, View } from '../../catalog/definitions.js';
import type { Action, ActionStatement, SetNew } from '../../sql/ast-actions.js';
import type { Expression } from '../../sql/ast.js';
import { BOOLEAN, INTEGER, SqlArray, TEXT, TEXT_ARRAY, UNKNOWN } from '../../values/types.js';
import type {
  Assignment,
  BoundAction,
  BoundAssertion,
  BoundChange,
  BoundQuery,
  BoundRowExpression,
  BoundStep,
  BoundTrigger,
  Output,
} from '../bound.js';
import { volatilityOf } from '../plan-walk.js';
import type { Expr, Slot } from '../plan.js';
import { assignToColumn } from './assignments.js';
import { constant, slotOf, slotsOf } from './build.js';
import { asBoolean, assign, settle } from './coerce.js';
import { defaultOf, generatedAlways } from './defaults.js';
import { requireImmutable } from './immutability.js';
import type { BindObserver } from './observer.js';
import { rootScope } from './root-scope.js';
import { type CommonTableSource, type Range, type Scope, type ScopeColumn, Level, columnsOf } from './scope.js';
import { asAction, asExpression } from './stored-sql.js';
import { bindWrite } from './writes.js';

type BindSet = (scope: Scope, node: SetNew) => BoundStep;

function bindAction(scope: Scope, action: string | Action, bindSet: BindSet): BoundAction {
  const errorSlots = [scope.binder.allocate(TEXT), scope.binder.allocate(TEXT)];
  const columns = ['sqlerrm', 'sqlstate'].map((name, i) => ({ name, value: slotOf(scope.binder, errorSlots[i]) }));
  return { errorSlots, steps: asAction(action).map((statement) => bindStep(scope, statement, bindSet, columns)) };
}

function bindStep(
  scope: Scope,
  statement: ActionStatement,
  bindSet: BindSet,
  errorColumns: ScopeColumn[],
): BoundAction['steps'][number] {
  const { binder } = scope;
  const bindAll = (action: Action, within = scope): BoundAction['steps'] =>
    action.map((each) => bindStep(within, each, bindSet, errorColumns));
  switch (statement.kind) {
    case 'setNew':
      return bindSet(scope, statement);
    case 'signal': {
      const [message, detail, hint] = [statement.message, statement.detail, statement.hint].map(
        (node) => node && bindText(scope, node),
      );
      return { ...statement, message, detail, hint };
    }
    case 'notice':
      return { kind: 'notice', message: bindText(scope, statement.message) };
    case 'return':
    case 'reraise':
      return statement;
    case 'perform': {
      binder.writingWith = statement.query.with;
      const { relation, outputs } = scope.query(statement.query);
      const settled = outputs.map(({ name, value }) => ({ name, value: settle(binder, value) }));
      return withPrelude(scope, { kind: 'query', relation, outputs: settled });
    }
    case 'if': {
      const branches = statement.branches.map(({ condition, action }) => ({
        condition: asBoolean(binder, scope.clause('IF').expression(condition), 'IF'),
        action: bindAll(action),
      }));
      return { kind: 'if', branches, otherwise: bindAll(statement.otherwise) };
    }
    case 'block': {
      const inner = scope.inner({ names: { ranges: [], columns: errorColumns }, level: new Level() });
      return {
        kind: 'block',
        action: bindAll(statement.action),
        handlers: statement.handlers.map(({ codes, action }) => ({ codes, action: bindAll(action, inner) })),
      };
    }
    case 'execute':
    case 'command':
      throw unsupported('this statement outside a DO block');
    case 'callStatement': {
      const args = statement.args.map((arg) => settle(binder, scope.clause('CALL').expression(arg)));
      return { kind: 'call', name: statement.name, args };
    }
    default:
      if (statement.returning) throw unsupported('RETURNING in the action of a rule');
      binder.writingWith = statement.with;
      return withPrelude(scope, bindWrite(scope, statement));
  }
}

/** Takes the writes that the WITH of `body` has left with the binder, if any. */
function withPrelude({ binder }: Scope, body: BoundQuery | BoundChange): BoundStep {
  return binder.prelude.length > 0 ? { kind: 'parts', prelude: binder.prelude.splice(0), body } : body;
}

function bindText(scope: Scope, node: Expression, clause = 'SIGNAL'): Expr {
  return assign(scope.binder, settle(scope.binder, scope.clause(clause).expression(node)), TEXT, 'the message');
}

/** What PL/pgSQL tells a trigger function about its call. */
function triggerVariables(trigger: Trigger, table: Table | View, operation: Expr): ScopeColumn[] {
  const args = trigger.function?.args ?? [];
  const texts = {
    tg_name: trigger.name,
    tg_when: trigger.time.toUpperCase(),
    tg_level: trigger.level.toUpperCase(),
    tg_table_name: bareName(table.name),
    tg_table_schema: schemaOf(table.name),
  };
  return [
    { name: 'tg_op', value: operation },
    { name: 'tg_nargs', value: constant(args.length, INTEGER) },
    { name: 'tg_argv', value: constant(SqlArray.of([...args], 0), TEXT_ARRAY) },
    ...Object.entries(texts).map(([name, text]) => ({ name, value: constant(text, TEXT) })),
  ];
}

function misplacedSet(): DatabaseError {
  return new DatabaseError('42P17', 'SET NEW is only for BEFORE INSERT and BEFORE UPDATE triggers FOR EACH ROW');
}

/** `parsed` stands in for the trigger's stored text. */
export function bindTrigger(
  catalog: Catalog,
  trigger: Trigger,
  parsed?: { when?: Expression; action: Action },
  observer?: BindObserver,
): BoundTrigger {
  const root = rootScope(catalog, observer);
  const { binder } = root;
  const table = catalog.find(trigger.table);
  invariant(table?.kind === 'table' || table?.kind === 'view', `trigger "${trigger.name}" has no table`);
  const oldSlots = binder.allocateRow(table.columns);
  const newSlots = binder.allocateRow(table.columns);
  const hasOld = binder.allocate(BOOLEAN);
  const hasNew = binder.allocate(BOOLEAN);
  const oldTable = binder.allocate(UNKNOWN);
  const newTable = binder.allocate(UNKNOWN);

  const ranges: Range[] = [];
  const addRow = (name: string, slots: readonly Slot[], isThere: Slot, word: string, lackedBy: string): void => {
    const lacking = trigger.level === 'statement' || trigger.events.every((event) => event === lackedBy);
    const owner = trigger.level === 'statement' ? 'FOR EACH STATEMENT' : `on ${lackedBy.toUpperCase()}`;
    // One function may serve several triggers, so there a missing row is NULL.
    const absence = lacking && !trigger.function ? `a trigger ${owner} has no ${word} row` : undefined;
    ranges.push({
      name,
      columns: columnsOf(table, slotsOf(binder, slots)),
      absence,
      marker: () => slotOf(binder, isThere),
    });
  };
  addRow(trigger.oldRow ?? 'old', oldSlots, hasOld, 'OLD', 'insert');
  addRow(trigger.newRow ?? 'new', newSlots, hasNew, 'NEW', 'delete');
  // A row that is there wins over an absent one whose default name it has taken.
  ranges.sort((a, b) => Number(a.absence !== undefined) - Number(b.absence !== undefined));

  const commonTables = new Map<string, CommonTableSource>();
  const addTable = (name: string | undefined, source: Slot): void => {
    if (name === undefined) return;
    commonTables.set(name, () => {
      const slots = binder.allocateRow(table.columns);
      return { relation: { kind: 'rows', slots, source }, columns: columnsOf(table, slotsOf(binder, slots)) };
    });
  };
  addTable(trigger.oldTable, oldTable);
  addTable(trigger.newTable, newTable);

  const operation = binder.allocate(TEXT);
  const scope = root.inner({
    names: { ranges, columns: triggerVariables(trigger, table, slotOf(binder, operation)) },
    commonTables,
    transition: true,
  });
  const when = parsed ? parsed.when : trigger.when && asExpression(trigger.when.sql);
  return {
    slots: binder.slots,
    oldSlots,
    newSlots,
    hasOld,
    hasNew,
    oldTable,
    newTable,
    operation,
    when: when && asBoolean(binder, scope.clause('WHEN').expression(when), 'WHEN'),
    ...bindAction(scope, parsed?.action ?? trigger.action.sql, (inner, node) => ({
      kind: 'set',
      assignments: [bindSetNew(inner, trigger, table, node)],
      hasNew,
    })),
  };
}

function bindSetNew(scope: Scope, trigger: Trigger, table: Table | View, node: SetNew): Assignment {
  const { binder } = scope;
  if (
    !trigger.function &&
    (trigger.time !== 'before' || trigger.level !== 'row' || trigger.events.every((event) => event === 'delete'))
  ) {
    throw misplacedSet();
  }
  const newRow = trigger.newRow ?? 'new';
  if (node.row !== newRow) {
    throw new DatabaseError('42P17', `SET can only change the new row, "${newRow}", and not "${node.row}"`);
  }
  const position = table.columns.findIndex((column) => column.name === node.column && !column.hidden);
  if (position < 0) throw new DatabaseError('42703', `column "${node.column}" of "${table.name}" does not exist`);
  const column = table.columns[position];
  if (column.generated) throw generatedAlways(column);
  binder.observer?.use?.({ object: table.id, column: column.id });
  const value =
    node.value.kind === 'default'
      ? defaultOf(scope, column)
      : assignToColumn(binder, scope.clause('SET').expression(node.value), column);
  return { position, value };
}

export function bindAssertion(
  catalog: Catalog,
  condition: string | Expression,
  repair?: string | Action,
  observer?: BindObserver,
): BoundAssertion {
  const scope = rootScope(catalog, observer).clause('an assertion, outside a subquery');
  const { binder } = scope;
  const bound = asBoolean(binder, scope.expression(asExpression(condition)), 'an assertion');
  requireImmutable(bound, 'an assertion');
  const outputs = binder.existsOutputs;
  for (const list of outputs.values()) for (const { value } of list) requireImmutable(value, 'an assertion');
  const assertion = { slots: binder.slots, condition: bound, outputs };
  if (repair === undefined) return assertion;

  if (bound.kind !== 'not' || bound.args[0].kind !== 'exists') {
    throw new DatabaseError('42P17', 'an assertion with ON VIOLATION must have the form CHECK (NOT EXISTS (query))');
  }
  return { ...assertion, repair: bindRepair(rootScope(catalog, observer), outputs.get(bound.args[0].query)!, repair) };
}

/** A scope that sees one row of an assertion's query as `violation`. */
function violationScope(root: Scope, outputs: readonly Output[]): { scope: Scope; violationSlots: Slot[] } {
  const { binder } = root;
  const violationSlots = binder.allocateRow(outputs.map(({ value }) => value));
  const columns = slotsOf(binder, violationSlots).map((value, i) => ({ name: outputs[i].name, value }));
  return { scope: root.inner({ names: { ranges: [{ name: 'violation', columns }], columns: [] } }), violationSlots };
}

/** MESSAGE, as text. Its row is the first that offends. */
export function bindMessage(
  catalog: Catalog,
  condition: string,
  message: string | Expression,
  observer?: BindObserver,
): BoundRowExpression {
  const { condition: bound, outputs } = bindAssertion(catalog, condition, undefined, observer);
  const columns = bound.kind === 'not' && bound.args[0].kind === 'exists' ? outputs.get(bound.args[0].query)! : [];
  const { scope, violationSlots } = violationScope(rootScope(catalog, observer), columns);
  const value = bindText(scope, asExpression(message), 'MESSAGE');
  if (volatilityOf(value) === 'volatile') throw new DatabaseError('42P17', 'MESSAGE cannot use a volatile function');
  return { slots: scope.binder.slots, rowSlots: violationSlots, value };
}

function bindRepair(root: Scope, outputs: readonly Output[], repair: string | Action): BoundAssertion['repair'] {
  const { binder } = root;
  const { scope, violationSlots } = violationScope(root, outputs);
  const action = bindAction(scope, repair, () => {
    throw misplacedSet();
  });
  return { slots: binder.slots, violationSlots, ...action };
}
