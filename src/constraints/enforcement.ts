/**
 * When rules are checked.
 *
 * No queue of pending checks is kept. A rule held at some mark of the write set, and what is pending is whatever
 * changed since: since the statement began for an immediate rule, and since it was deferred for a deferred one.
 */
import { DatabaseError, SerializationError } from '../errors.js';
import type { AssertionRule } from './assertions/assertion-rule.js';
import { isDataError } from './assertions/expressions.js';
import { foldSummaries } from './assertions/summary.js';
import { EVERYTHING, type Rule, type RuleContext, endlessChain } from './context.js';
import { assertionRule, inCheckingOrder, isRule, ruleOf, rulesWatching } from './rule-book.js';

const MAX_ROUNDS = 1000;
/** The id under which SET CONSTRAINTS ALL is noted, for rules created after it. */
const ALL_RULES = 0;

function activeRules(context: RuleContext): readonly Rule[] {
  const { targets, catalog } = context;
  for (; context.activeFor < targets.length; context.activeFor++) {
    const target = catalog.find(targets[context.activeFor]);
    const rules = target ? rulesWatching(catalog, target) : [];
    context.active =
      context.active.length === 0 ? rules : [...new Set([...context.active, ...rules])].sort(inCheckingOrder);
  }
  return context.active;
}

export function isDeferred(context: RuleContext, { id, timing }: Rule['definition']): boolean {
  if (timing === 'not deferrable' || timing === 'post commit') return timing === 'post commit';
  const chosen = context.note('deferred', id) ?? context.note('deferred', ALL_RULES);
  return chosen === undefined ? timing === 'deferred' : chosen === 1;
}

/** The mark at which a deferred rule last held. */
export function pendingSince(context: RuleContext, { id }: Rule['definition']): number {
  return context.note('since', id) ?? 0;
}

export function setPendingSince(context: RuleContext, { id }: Rule['definition'], mark: number): void {
  context.setNote('since', id, mark);
}

/** Runs repairs until they are all at rest, then the checks. `dueFrom` gives a rule's mark, if it is due. */
export function enforce(context: RuleContext, dueFrom: (rule: Rule) => number | undefined): void {
  const { writes } = context.transaction;
  let heldAt: Map<Rule, number> | undefined;
  let chain: string[] | undefined;
  for (let acted = true; acted;) {
    acted = false;
    for (const rule of activeRules(context)) {
      const from = rule.repair ? (heldAt?.get(rule) ?? dueFrom(rule)) : undefined;
      if (from === undefined) continue;
      const { mark } = writes;
      if (rule.repair!(context, from)) (heldAt ??= new Map()).set(rule, writes.mark);
      if (writes.mark === mark) continue;
      acted = true;
      if ((chain ??= []).push(rule.definition.name) > MAX_ROUNDS && rule.definition.kind === 'assertion') {
        throw endlessChain(chain, `${MAX_ROUNDS} rounds`);
      }
    }
  }
  for (const rule of activeRules(context)) {
    const from = heldAt?.has(rule) ? undefined : dueFrom(rule);
    if (from !== undefined && from < writes.mark) rule.check(context, from);
  }
}

function hasImmediateRules(context: RuleContext): boolean {
  for (const { definition } of activeRules(context)) if (!isDeferred(context, definition)) return true;
  return false;
}

export function endStatement(context: RuleContext, start: number): void {
  if (start === context.transaction.writes.mark || !hasImmediateRules(context)) return;
  enforce(context, ({ definition }) => (isDeferred(context, definition) ? undefined : start));
}

function findRules(context: RuleContext, names: 'all' | readonly string[], deferred: boolean): Rule['definition'][] {
  const rules = context.catalog.definitions().filter(isRule);
  const isDeferrable = ({ timing }: Rule['definition']): boolean => timing === 'immediate' || timing === 'deferred';
  if (names === 'all') return rules.filter(isDeferrable);
  return names.flatMap((name) => {
    const named = rules.filter((rule) => rule.name === name);
    if (named.length === 0) throw new DatabaseError('42704', `constraint "${name}" does not exist`);
    if (deferred && !named.every(isDeferrable))
      throw new DatabaseError('42809', `constraint "${name}" is not deferrable`);
    return named.filter(isDeferrable);
  });
}

export function setConstraints(context: RuleContext, names: 'all' | readonly string[], deferred: boolean): void {
  const { mark } = context.transaction.writes;
  const nowDue = new Map<Rule, number>();
  for (const definition of findRules(context, names, deferred)) {
    if (isDeferred(context, definition) !== deferred) {
      if (deferred) setPendingSince(context, definition, mark);
      else nowDue.set(ruleOf(context.catalog, definition), pendingSince(context, definition));
    }
    context.setNote('deferred', definition.id, Number(deferred));
  }
  if (names === 'all') context.setNote('deferred', ALL_RULES, Number(deferred));
  if (nowDue.size === 0) return;
  enforce(context, (rule) => nowDue.get(rule) ?? (isDeferred(context, rule.definition) ? undefined : mark));
}

function repeatImmediateChecks(context: RuleContext): void {
  for (const { rule, stillHolds } of context.rechecks ?? []) {
    const changed = rule.tables.find((table) => context.transaction.changedByOthers(table));
    if (!changed || holds(stillHolds)) continue;
    throw new SerializationError(
      `a concurrent change to table "${changed.name}" undid the check of "${rule.definition.name}". Run the transaction again.`,
      { table: changed.name },
    );
  }
}

/** A check that now fails to evaluate has been undone too. */
function holds(check: () => boolean): boolean {
  try {
    return check();
  } catch (error) {
    if (isDataError(error)) return false;
    throw error;
  }
}

/** The second part of the commit step. `debts` is told of each POST COMMIT rule whose tables were written. */
export function enforceAtCommit(
  context: RuleContext,
  debts: { noteDebt(rule: AssertionRule, from: number): void },
): void {
  if (activeRules(context).length === 0) return;
  repeatImmediateChecks(context);
  const { mark } = context.transaction.writes;
  enforce(context, ({ definition }) => {
    if (definition.timing === 'post commit') return undefined;
    return isDeferred(context, definition) ? pendingSince(context, definition) : mark;
  });
  for (const rule of activeRules(context)) {
    const { definition } = rule;
    if (definition.timing === 'post commit')
      debts.noteDebt(assertionRule(context.catalog, definition), pendingSince(context, definition));
  }
  foldSummaries(context.transaction);
}

/** Makes a rule look at all the data: now, or when it is next due if `mayWait` and it is deferred. */
export function enforceFromScratch(context: RuleContext, rule: Rule, mayWait: boolean): void {
  const { definition } = rule;
  const { writes } = context.transaction;
  for (const { table } of rule.tables) context.aimAt(table.id);
  if (definition.timing === 'post commit' || (mayWait && isDeferred(context, definition))) {
    setPendingSince(context, definition, EVERYTHING);
    return;
  }
  if (!rule.repair?.(context, EVERYTHING)) rule.check(context, EVERYTHING);
  setPendingSince(context, definition, writes.mark);
}
