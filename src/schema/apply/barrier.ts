/**
 * A schema step is a barrier to the assertions that it concerns. An assertion follows a transaction by comparing two of
 * its states, and a state from before the step may lack the trees that the step builds. So each is settled before the step,
 * and goes on from after it. It is evaluated whole only if the step has changed what it reads, or if it did not hold.
 */
import { isEvaluationError } from '../../base/errors.js';
import { type Catalog, attributeOfColumn, objectsRead, ownerOf, visibleColumns } from '../../catalog/catalog.js';
import type { Assertion, Definition, Table, View } from '../../catalog/definitions.js';
import { dependenciesOf } from '../../catalog/dependencies.js';
import type { AssertionRule } from '../../constraints/assertions/assertion-rule.js';
import { type RulePart, identityOfRule, spares } from '../../constraints/assertions/parts.js';
import { breaksIdentity, isRekeyed } from '../../constraints/assertions/sparing.js';
import { type RuleContext, EVERYTHING } from '../../constraints/context.js';
import { pendingSince } from '../../constraints/enforcement.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { visitPlan } from '../../query/plan-walk.js';
import type { Expr, Slot } from '../../query/plan.js';
import { mayMeetTies } from '../../query/properties/determinism.js';
import type { Sliced } from '../../runtime/slices.js';
import { type SqlType, innerTypes, userTypesIn } from '../../values/types.js';
import type { DataChange } from '../editor.js';
import { claimTables } from './claims.js';
import { isLarge } from './fill.js';
import type { AppliedStep } from './recheck-rules.js';

const NO_COLUMNS: ReadonlySet<number> = new Set();

/** The user's types and functions that give an assertion's values their meaning, as text. */
function typesUnder(catalog: Catalog, assertion: Assertion): string {
  const read = [...objectsRead(catalog, assertion)].flatMap((id) => catalog.find(id) ?? []);
  const uses = [assertion.condition, ...read.flatMap((each) => (each.kind === 'view' ? each.query : []))].flatMap(
    ({ uses }) => uses,
  );
  const ids = new Set(
    uses.flatMap(({ object, column }) => {
      const found = catalog.find(object);
      const used = found?.kind === 'table' ? found.columns.find(({ id }) => id === column) : undefined;
      return used ? userTypesIn(used.type).concat(used.domain ?? []) : object;
    }),
  );
  const found: Definition[] = [];
  for (const id of ids) {
    const each = catalog.find(id);
    if (!each || !givesMeaning(each)) continue;
    found.push({ ...each, comment: undefined });
    for (const { object } of dependenciesOf(each)) ids.add(object);
  }
  return JSON.stringify(found);
}

function givesMeaning({ kind }: Definition): boolean {
  return kind === 'type' || kind === 'domain' || kind === 'function';
}

/** The names of the composite types of its values, which may be those of tables and views. */
function rowTypesIn({ meaning }: AssertionRule): Set<string> {
  const names = new Set<string>();
  const note = (type: SqlType): void => {
    if (type.kind === 'record' && type.name !== undefined) names.add(type.name);
    innerTypes(type).forEach(note);
  };
  visitPlan(meaning.bound.condition, { expr: ({ type }) => note(type) });
  return names;
}

/** The tables and views whose rows have other fields after a step. */
function reshapedBy(previous: Catalog, changed: readonly Definition[]): (Table | View)[] {
  const fieldsOf = (relation: Table | View): string => JSON.stringify(visibleColumns(relation).map(attributeOfColumn));
  return changed.flatMap((each) => {
    if (each.kind !== 'table' && each.kind !== 'view') return [];
    const old = previous.get(each.kind, each.id);
    return fieldsOf(old) === fieldsOf(each) ? [] : old;
  });
}

/** The columns whose values a rule or its summaries can have, by id. */
function columnsRead({ meaning, tables }: AssertionRule): Set<number> {
  const columns = new Map<Slot, number>();
  const read = new Set<Slot>();
  // The labels only show a row in a refusal, and for a table without a key they are all its columns.
  const withoutLabels = ({ outputs, width, columns }: RulePart): Expr[] =>
    outputs.toSpliced(width, columns.length - width);
  for (const node of meaning.parts.flatMap((part) => [part.relation, ...withoutLabels(part)])) {
    visitPlan(node, {
      expr: (e) => e.kind === 'slot' && read.add(e.slot),
      relation: (r) => r.kind === 'scan' && r.slots.forEach((slot, i) => columns.set(slot, r.table.columns[i].id)),
    });
  }
  const keys = tables.flatMap(({ table, keyPositions }) => keyPositions.map((position) => table.columns[position].id));
  return new Set([...keys, ...[...read].flatMap((slot) => columns.get(slot) ?? [])]);
}

/** What a step does to an assertion besides any change to its plan. */
export interface Disturbance {
  /** Values that it reads are replaced. */
  readonly values: boolean;
  /** A type that it uses is altered. */
  readonly types: boolean;
  /** A table has lost its key, and its rows are numbered. */
  readonly rowIds: boolean;
}

function isNumbered({ columns }: Table): boolean {
  return columns.some(({ hidden }) => hidden);
}

/** For the assertions that are in both catalogs, and are disturbed at all. */
export function disturbancesOf(
  previous: Catalog,
  next: Catalog,
  changes: readonly DataChange[],
): Map<number, Disturbance> {
  const changed = next.notIn(previous).filter(({ id }) => previous.find(id));
  const moved = changed.filter(
    (each): each is Table => each.kind === 'table' && each.tree !== previous.get('table', each.id).tree,
  );
  const altersTypes = changed.some(givesMeaning);
  const reshaped = reshapedBy(previous, changed);
  const found = new Map<number, Disturbance>();
  for (const assertion of moved.length > 0 || reshaped.length > 0 || altersTypes ? next.all('assertion') : []) {
    const old = previous.find(assertion.id);
    if (old?.kind !== 'assertion') continue;
    const read = objectsRead(previous, old);
    const copied = moved.filter(({ id }) => read.has(id));
    const columns = copied.length > 0 ? columnsRead(assertionRule(previous, old)) : undefined;
    const values = copied.some((table) => {
      const change = changes.find((each) => each.table === table.id);
      return (
        change?.truncate ||
        table.columns.some(({ id, generated }) => columns!.has(id) && (generated || change?.columns?.has(id)))
      );
    });
    const types =
      (altersTypes && typesUnder(previous, old) !== typesUnder(next, assertion)) ||
      reshaped.some(({ id, name }) => read.has(id) && rowTypesIn(assertionRule(previous, old)).has(name));
    const rowIds = copied.some((table) => isNumbered(table) && !isNumbered(previous.get('table', table.id)));
    if (values || types || rowIds) found.set(assertion.id, { values, types, rowIds });
  }
  return found;
}

function holdsSince(context: RuleContext, rule: AssertionRule, since: number): boolean {
  try {
    return rule.violationsSince(context, since, 1).length === 0;
  } catch (error) {
    if (isEvaluationError(error)) return false;
    throw error;
  }
}

/** Before the step. Gives the assertions that it concerns, and for each whether it must be evaluated whole afterwards. */
export function settleAssertions(
  context: RuleContext,
  next: Catalog,
  { altered, computed, converted, pending }: AppliedStep,
  disturbances: ReadonlyMap<number, Disturbance>,
): Map<number, boolean> {
  const { catalog, transaction } = context;
  const { writes } = transaction;
  const owners = new Set(
    altered.flatMap((each) => [ownerOf(each), ...(each.kind === 'summary' ? [each.assertion] : [])]),
  );
  const barred = new Map<number, boolean>();
  for (const definition of catalog.all('assertion')) {
    const { id } = definition;
    const kept = next.find(id);
    if (kept?.kind !== 'assertion') continue;
    const disturbance = disturbances.get(id);
    if (
      !disturbance &&
      ![id, ...objectsRead(catalog, definition), ...objectsRead(next, kept)].some((each) => owners.has(each))
    )
      continue;
    const rule = assertionRule(catalog, definition);
    const since =
      pending.has(id) || pendingSince(context, definition) === EVERYTHING
        ? pendingSince(context, definition)
        : undefined;
    const { meaning } = assertionRule(next, kept);
    const isBreak = breaksIdentity(rule.meaning, meaning);
    const isChanged =
      isBreak || disturbance?.values || disturbance?.types || identityOfRule(rule.meaning) !== identityOfRule(meaning);
    // A spared offender is compared with what it was at `since`, and not with what it has become so far.
    const isDue =
      isChanged ||
      since === EVERYTHING ||
      (since !== undefined &&
        (!holdsSince(context, rule, since) || (spares(definition) && rule.touchesOffenders(context, since))));
    if (isBreak) {
      if (since !== undefined) rule.check(context, since);
      const read = objectsRead(catalog, definition);
      const changesRows =
        disturbance?.values ||
        meaning.parts.some(({ relation }) => mayMeetTies(relation)) ||
        altered.some(({ kind, id }) => kind === 'view' && read.has(id));
      const between = !isRekeyed(rule.meaning, meaning) ? 'types' : changesRows ? 'keys and rows' : 'keys';
      // Beside a value of the user's making, it could not be told which of the two has changed a spelling.
      const respelt = converted.size === computed.size ? converted : NO_COLUMNS;
      rule.rememberOffenders(context, writes.mark, meaning, between, respelt);
    } else if (isDue && spares(definition) && since !== EVERYTHING)
      rule.rememberOffenders(context, since ?? writes.mark, meaning, 'writes', NO_COLUMNS);
    barred.set(id, isDue);
    if (!rule.tables.some(({ tree }) => writes.touches(tree))) continue;
    const { summaries } = rule;
    context.views.catchUp(summaries);
    if (![...summaries.derived.trees].some((tree) => writes.touches(tree))) continue;
    claimTables(
      context,
      catalog,
      rule.tables.map(({ table }) => table.id),
    );
    context.views.flush(summaries);
  }
  return barred;
}

/** After the step has filled its tables and indexes: builds the new summaries, and moves every mark past all that. */
export function* resumeAssertions(context: RuleContext, previous: Catalog, barred: Iterable<number>): Sliced {
  const { catalog, transaction } = context;
  const added = catalog.absentFrom(previous).filter((each) => each.kind === 'summary');
  const built = new Set(added.map((summary) => summary.assertion));
  for (const assertion of built) {
    const { summaries, tables } = assertionRule(catalog, catalog.get('assertion', assertion));
    claimTables(
      context,
      previous,
      tables.map(({ table }) => table.id),
    );
    const isNew = (tree: number): boolean => added.some((summary) => summary.tree === tree);
    yield* summaries.build(
      context,
      isNew,
      tables.some((table) => isLarge(context, table)),
    );
  }
  const { writes } = transaction;
  for (const each of catalog.notIn(previous)) {
    // A table that is new is as empty at any earlier mark.
    const isFilled = 'tree' in each && !previous.hasTree(each.tree) && previous.find(ownerOf(each));
    if (isFilled) (writes.builtAt ??= new Map()).set(each.tree, writes.mark);
  }
  const created = catalog.absentFrom(previous).filter(({ kind }) => kind === 'assertion');
  for (const assertion of new Set([...barred, ...built, ...created.map(({ id }) => id)]))
    context.views.restart(assertion);
}
