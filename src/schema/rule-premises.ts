/** What a rule needed of the schema when it was created, and no later statement may take away. */
import { DatabaseError } from '../base/errors.js';
import { elementTypeName } from '../base/qualified-names.js';
import { type Catalog, changedOwners, hasOwnName, objectsRead } from '../catalog/catalog.js';
import type { Definition } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import type { RuleMeaning } from '../constraints/assertions/parts.js';
import { assertionRule } from '../constraints/rule-book.js';
import { succeeds } from '../functions/facts.js';
import { formatType } from '../values/type-names.js';
import { describe, isInternal } from './draft.js';
import { onBehalfOf, rebound, withDependents } from './rebind.js';
import { callsFunction, castsTo, mentions } from './sites.js';

export function requireOneAnswer({ unordered }: RuleMeaning): void {
  if (!unordered) return;
  throw new DatabaseError(
    '42P17',
    `the verdict depends on the order of rows that have no key, and a column of type ${formatType(unordered)} has no order. Give the table a primary key.`,
  );
}

/** Asked of a whole statement, which may drop one key and add another. A stored rule that had no order is left alone. */
export function requireSettledOrders(catalog: Catalog, before: Catalog): void {
  const changed = new Set(changedOwners(catalog, before));
  for (const rule of catalog.all('assertion')) {
    const old = before.find(rule.id);
    if (old?.kind !== 'assertion' || ![...objectsRead(catalog, rule)].some((id) => changed.has(id))) continue;
    const { meaning } = assertionRule(catalog, rule);
    if (meaning.unordered && !assertionRule(before, old).meaning.unordered)
      onBehalfOf(catalog, rule, () => requireOneAnswer(meaning));
  }
}

/** A literal such as `'t'::regclass` is looked up whenever its text is bound. It is not among the `uses`, and follows no rename. */
export function requireNamedObjects(catalog: Catalog, before: Catalog): void {
  if (before.notIn(catalog).every((old) => isInternal(old) || catalog.find(old.id)?.name === old.name)) return;
  // Nor may another object take its place.
  const freed = new Set(before.notIn(catalog).flatMap(({ id, name }) => (catalog.find(id)?.name === name ? [] : name)));
  const successors = catalog.notIn(before).filter(({ id, name }) => freed.has(name) && before.find(id)?.name !== name);
  const without = catalog.with(...successors.map((each) => ({ ...each, name: `${each.name} anew` })));
  for (const each of catalog.definitions()) {
    if (isInternal(each) || !mentions(each, /\breg(class|type|proc|namespace)\b/)) continue;
    const old = before.find(each.id);
    if (old && succeeds(() => rebound(before, old))) onBehalfOf(catalog, each, () => rebound(without, each));
  }
}

function asksForSequence(catalog: Catalog, rule: Definition | undefined): boolean {
  const reached = new Set(rule && [rule]);
  for (const each of reached) {
    const texts =
      each.kind === 'table' ? { ...each, columns: each.columns.filter(({ generated }) => generated) } : each;
    if (callsFunction(texts, 'pg_get_serial_sequence')) return true;
    for (const { object } of dependenciesOf(each))
      if (catalog.find(object)?.kind === 'view') reached.add(catalog.find(object)!);
  }
  return false;
}

/** The binder puts its answer in place of the call, so it passes for a constant, but any sequence can change it. */
export function requireNoSequenceLookups(catalog: Catalog, before: Catalog): void {
  const fresh = catalog.notIn(before);
  const views = fresh.filter(({ kind }) => kind === 'view').map(({ id }) => id);
  for (const rule of [...fresh, ...withDependents(catalog, views)]) {
    if (!['assertion', 'check', 'domain', 'index', 'table'].includes(rule.kind) || isInternal(rule)) continue;
    if (asksForSequence(catalog, rule) && !asksForSequence(before, before.find(rule.id)))
      throw new DatabaseError(
        '42P17',
        `${describe(catalog, rule)} cannot use pg_get_serial_sequence: its value must depend on stored rows alone`,
      );
  }
}

/** SQL that an earlier release stored may spell an array of `e` as `_e`, which would come to mean any object of that name. */
export function requireUncapturedNames(catalog: Catalog, before: Catalog): void {
  for (const each of catalog.notIn(before)) {
    const element = before.find(each.id)?.name === each.name ? undefined : elementTypeName(each.name);
    if (element === undefined || !hasOwnName(each)) continue;
    const user = before
      .withName(element)
      .flatMap(({ id }) => catalog.dependents(id))
      .find((other) => other.id !== each.id && before.find(other.id) && castsTo(before.find(other.id)!, each.name));
    if (user)
      throw new DatabaseError(
        '42710',
        `${describe(catalog, user)} uses "${each.name}" for an array type, so nothing else can have that name`,
      );
  }
}
