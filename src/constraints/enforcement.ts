/**
 * When rules are checked.
 *
 * A rule held at some mark of the write set, and what is pending is whatever changed
 * since: since the statement began for an immediate rule, and since it was deferred for a deferred one.
 */
import { DatabaseError, SerializationError, isEvaluationError } from '../base/errors.js';
import type { Assertion, Table } from '../catalog/definitions.js';
import { foldSummaries } from '../incremental/summaries/summary.js';
import type { Sliced } from '../runtime/slices.js';
import type { Change } from '../txn/write-set.js';
import type { AssertionRule } from './assertions/assertion-rule.js';
import { type Recheck, type Rule, type RuleContext, type RuleSet, EVERYTHING, endlessChain } from './context.js';
import { assertionRule, isRule, ruleOf, rulesWatching, unionOf } from './rule-book.js';

const MAX_ROUNDS = 1000;
/** The id under which SET CONSTRAINTS ALL is noted, for rules created after it. */
const ALL_RULES = 0;
const ALL_TREES = { has: () => true };

export function activeRules(context: RuleContext): RuleSet {
  return context.activeFor === context.targets.length ? context.active : activateRules(context);
}

function activateRules(context: RuleContext): RuleSet {
  const { targets, catalog } = context;
  for (; context.activeFor < targets.length; context.activeFor++) {
    const target = catalog.find(targets[context.activeFor]);
    if (target !== undefined) context.active = unionOf(context.active, rulesWatching(catalog, target));
  }
  return context.active;
}

export function isDeferred(context: RuleContext, { id, timing }: Rule['definition']): boolean {
  if (timing === 'not deferrable' || timing === 'post commit') return timing === 'post commit';
  const chosen = context.knownNotes?.deferred;
  return chosen?.get(id) ?? chosen?.get(ALL_RULES) ?? timing === 'deferred';
}

/** The mark at which a deferred rule last held. */
export function pendingSince(context: RuleContext, { id }: Rule['definition']): number {
  return context.knownNotes?.heldAt.get(id) ?? 0;
}

export function setPendingSince(context: RuleContext, { id }: Rule['definition'], mark: number): void {
  context.notes.heldAt.set(id, mark);
}

/** The mark since which a rule is to be checked now, or undefined if it is not due. */
type DueFrom = (rule: Rule) => number | undefined;

/** Runs repairs until they are all at rest. Gives the marks at which the rules that they saw to last held. */
function repair(context: RuleContext, dueFrom: DueFrom): Map<Rule, number> | undefined {
  const { writes } = context.transaction;
  let heldAt: Map<Rule, number> | undefined;
  let chain: string[] | undefined;
  for (let acted = true; acted;) {
    acted = false;
    for (const rule of activeRules(context).repairing) {
      const from = heldAt?.get(rule) ?? dueFrom(rule);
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
  return heldAt;
}

/** Runs the repairs, then the checks. */
export function enforce(context: RuleContext, dueFrom: DueFrom): void {
  const heldAt = activeRules(context).repairing.length > 0 ? repair(context, dueFrom) : undefined;
  const { all } = activeRules(context);
  const { writes, committing } = context.transaction;
  const isSmallCommit =
    committing && writes.mark <= writes.thresholds.settleUpToWrites && context.schemaWrites === undefined;
  // A check writes to no table, so one list serves all the rules.
  let changes: readonly Change[] | undefined;
  for (let i = 0; i < all.length; i++) {
    const rule = all[i];
    const from = heldAt?.has(rule) ? undefined : dueFrom(rule);
    if (from === undefined || from >= writes.mark) continue;
    if (from === 0 && isSmallCommit && rule.settles?.(context, (changes ??= writes.changes(0, writes.mark, ALL_TREES))))
      continue;
    rule.check(context, from);
  }
}

export function endStatement(context: RuleContext, start: number): void {
  if (
    start !== context.transaction.writes.mark &&
    (activeRules(context).hasImmediate || context.knownNotes !== undefined)
  )
    enforce(context, immediateSince(context, start));
}

/** The first half of `endStatement`, for a statement that has checks of its own to make after the repairs. */
export function runImmediateRepairs(context: RuleContext, start: number): void {
  if (start !== context.transaction.writes.mark) repair(context, immediateSince(context, start));
}

function immediateSince(context: RuleContext, start: number): DueFrom {
  const { schemaWrites } = context;
  const from = schemaWrites !== undefined && start >= schemaWrites.from ? Math.max(start, schemaWrites.to) : start;
  return ({ definition }) => (isDeferred(context, definition) ? undefined : from);
}

function isDeferrable({ timing }: Rule['definition']): boolean {
  return timing === 'immediate' || timing === 'deferred';
}

function findRules(context: RuleContext, names: 'all' | readonly string[], deferred: boolean): Rule['definition'][] {
  const rules = context.catalog.definitions().filter(isRule);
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
  setTiming(context, findRules(context, names, deferred), deferred, names === 'all');
}

/** For tables that are about to lose their rows, and assertions about to go: what is pending on them is checked first. */
export function enforceOn(context: RuleContext, ending: readonly (Table | Assertion)[]): void {
  const rules = ending.flatMap((each) =>
    each.kind === 'assertion' ? each : rulesWatching(context.catalog, each).all.map(({ definition }) => definition),
  );
  setTiming(context, rules.filter(isDeferrable), false, false);
}

function setTiming(
  context: RuleContext,
  rules: readonly Rule['definition'][],
  deferred: boolean,
  isForAll: boolean,
): void {
  const { mark } = context.transaction.writes;
  const nowDue = new Map<Rule, number>();
  for (const definition of rules) {
    if (isDeferred(context, definition) !== deferred) {
      if (deferred) setPendingSince(context, definition, mark);
      else nowDue.set(ruleOf(context.catalog, definition), pendingSince(context, definition));
    }
    context.notes.deferred.set(definition.id, deferred);
  }
  if (isForAll) context.notes.deferred.set(ALL_RULES, deferred);
  if (nowDue.size === 0) return;
  enforce(context, (rule) => nowDue.get(rule) ?? (isDeferred(context, rule.definition) ? undefined : mark));
  for (const { definition } of nowDue.keys()) setPendingSince(context, definition, context.transaction.writes.mark);
}

function repeatImmediateChecks(context: RuleContext, rechecks: readonly Recheck[]): void {
  for (const { rule, stillHolds } of rechecks) {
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
    if (isEvaluationError(error)) return false;
    throw error;
  }
}

/** The second part of the commit step. `repairs` is told of each POST COMMIT rule whose tables were written. */
export function enforceAtCommit(
  context: RuleContext,
  repairs: { notePendingRepair(rule: AssertionRule, from: number): void },
): void {
  if (activeRules(context).all.length === 0) return;
  if (context.rechecks !== undefined) repeatImmediateChecks(context, context.rechecks);
  const { mark } = context.transaction.writes;
  enforce(context, ({ definition }) => {
    if (definition.timing === 'post commit') return undefined;
    return isDeferred(context, definition) ? pendingSince(context, definition) : mark;
  });
  const { postCommit } = activeRules(context);
  for (let i = 0; i < postCommit.length; i++) {
    const definition = postCommit[i].definition as Assertion;
    repairs.notePendingRepair(assertionRule(context.catalog, definition), pendingSince(context, definition));
  }
  const { all } = activeRules(context);
  for (let i = 0; i < all.length; i++) if (all[i].summaries !== undefined) context.views.flush(all[i].summaries!);
  foldSummaries(context.transaction, context.host.verifies);
}

/** Makes a rule look at all the data: now, or when it is next due if `mayWait` and it is deferred. */
export function* enforceFromScratch(context: RuleContext, rule: Rule, mayWait: boolean): Sliced {
  const { definition } = rule;
  const { writes } = context.transaction;
  for (const { table } of rule.tables) context.noteTarget(table.id);
  if (rule.tables.length === 0) context.noteTarget(definition.id);
  if (definition.timing === 'post commit' || (mayWait && isDeferred(context, definition))) {
    setPendingSince(context, definition, EVERYTHING);
    return;
  }
  if (!rule.repair?.(context, EVERYTHING)) {
    if (rule.checkAll) yield* rule.checkAll(context);
    else rule.check(context, EVERYTHING);
  }
  setPendingSince(context, definition, writes.mark);
}
