/**
 * What a writable open does to a file of an earlier release, in one ordinary transaction. Everything derived from the rows
 * is built again. The rows may break a rule, and must then stay readable and mendable: the rule gets `wasBroken`, and each
 * later open takes that off if it can.
 */
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { type Assertion, type Index, EVALUATION_VERSION, isStale } from '../../catalog/definitions.js';
import { exclusionCondition, exclusionOf } from '../../catalog/exclusions.js';
import { identityOfRule, meaningOfRule } from '../../constraints/assertions/parts.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { isFailureOfUpkeep } from '../../incremental/summaries/derived-overlay.js';
import { DERIVATION_VERSION } from '../../incremental/version.js';
import type { Sliced } from '../../runtime/slices.js';
import { applySchemaStep } from '../../schema/apply/apply-schema.js';
import { storeSql } from '../../schema/normalize.js';
import { assertionSite } from '../../schema/sites.js';
import type { SqlTransaction } from '../transactions/sql-transaction.js';
import { warn } from './instance.js';

function assertionsToRenew(catalog: Catalog): Assertion[] {
  return catalog.all('assertion').filter(({ derivation, wasBroken }) => derivation !== DERIVATION_VERSION || wasBroken);
}

/** A hidden index is renewed with its assertion. */
function indexesToRenew(catalog: Catalog): Index[] {
  return catalog.all('index').filter((index) => index.wasBroken ?? (isStale(index) && !index.hidden));
}

export function needsRenewal(catalog: Catalog): boolean {
  return assertionsToRenew(catalog).length > 0 || indexesToRenew(catalog).length > 0;
}

export function* renew(txn: SqlTransaction): Sliced {
  const { catalog, instance } = txn;
  yield* renewIndexes(txn, indexesToRenew(catalog));
  yield* markBroken(txn, yield* restateExclusions(txn, assertionsToRenew(catalog)));
  instance.catalogs.write(txn.transaction, catalog, txn.catalog);
}

/** Any step also renews the hidden indexes and summaries of an earlier derivation, after the declared indexes. */
function apply({ context, instance }: SqlTransaction, next: Catalog): Sliced {
  return applySchemaStep(context, { next, changes: [], allocateId: () => instance.catalogs.allocateId() });
}

function rebuild(txn: SqlTransaction, indexes: readonly Index[], isBroken: boolean): Sliced {
  const rebuilt = indexes.map((index): Index => ({
    ...index,
    tree: txn.instance.catalogs.allocateId(),
    evaluation: EVALUATION_VERSION,
    wasBroken: isBroken || undefined,
    timing: isBroken && index.unique ? 'immediate' : 'not deferrable',
  }));
  return apply(txn, txn.catalog.with(...rebuilt));
}

/** Gives the error instead, if the rows do not fit. */
function* tryToRebuild(txn: SqlTransaction, indexes: readonly Index[]): Sliced<DatabaseError | undefined> {
  const start = txn.savepoint();
  try {
    yield* rebuild(txn, indexes, false);
    return undefined;
  } catch (error) {
    if (!(error instanceof DatabaseError) || !/^(0A|22|23|42|54)/.test(error.code)) throw error;
    txn.rollBackTo(start);
    return error;
  }
}

function* renewIndexes(txn: SqlTransaction, indexes: readonly Index[]): Sliced {
  const unmarked = indexes.filter(({ wasBroken }) => !wasBroken);
  if (yield* tryToRebuild(txn, unmarked)) yield* rebuild(txn, unmarked, true);
  for (const index of txn.catalog.all('index').filter(({ wasBroken }) => wasBroken)) {
    const misfit = yield* tryToRebuild(txn, [index]);
    if (misfit)
      warn(
        'TENET_BROKEN_RULE',
        `the stored rows do not fit index "${index.name}": ${misfit.message}. They are spared until they are mended.`,
      );
  }
}

/**
 * Format 2 spells a row's key as a column, which a user's column of that name stands in for. Such a constraint has not been
 * kept, so it counts as broken until its rows are tested. Gives the assertions as they then are.
 */
function* restateExclusions(txn: SqlTransaction, assertions: readonly Assertion[]): Sliced<Assertion[]> {
  const { catalog } = txn;
  const ruleIdentity = (rule: Assertion): string => identityOfRule(meaningOfRule(catalog, rule));
  let next = catalog;
  const restated = assertions.map(({ id }): Assertion => {
    const old = catalog.get('assertion', id);
    if (!old.exclusion) return old;
    const table = catalog.get('table', old.exclusion.table).name;
    const condition = storeSql(catalog, assertionSite(), exclusionCondition(table, exclusionOf(old)));
    if (condition.sql === old.condition.sql) return old;
    let rule = { ...old, condition };
    if (ruleIdentity(rule) !== ruleIdentity(old))
      rule = { ...rule, id: txn.instance.catalogs.allocateId(), wasBroken: true };
    next = next.without(id).with(rule);
    return rule;
  });
  if (next !== catalog) yield* apply(txn, next);
  return restated;
}

function* markBroken(txn: SqlTransaction, assertions: readonly Assertion[]): Sliced {
  let next = txn.catalog;
  for (const { id, name, notValid, timing, wasBroken = false } of assertions) {
    if (notValid) continue;
    const assertion = txn.catalog.get('assertion', id);
    const isBroken = yield* breaks(txn, assertion);
    if (timing === 'post commit') {
      if (isBroken) txn.instance.repairQueue.oweEverywhere(txn.transaction, id);
      continue;
    }
    if (isBroken)
      warn(
        'TENET_BROKEN_RULE',
        `the stored rows break assertion "${name}". They are spared until they are mended: see violations('${name}').`,
      );
    // Under a new id it is a new rule, with summaries of its own.
    if (isBroken !== wasBroken)
      next = next
        .without(id)
        .with({ ...assertion, id: txn.instance.catalogs.allocateId(), wasBroken: isBroken || undefined });
  }
  if (next !== txn.catalog) yield* apply(txn, next);
}

function* breaks({ catalog, context }: SqlTransaction, assertion: Assertion): Sliced<boolean> {
  try {
    return (yield* assertionRule(catalog, assertion).allViolations(context, 1)).length > 0;
  } catch (error) {
    if (isFailureOfUpkeep(error)) return true;
    throw error;
  }
}
