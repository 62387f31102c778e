/** The logical half of `db.check()`: indexes and summaries against rows, and every lasting rule from scratch. */
import type { Table } from '../catalog/definitions.js';
import { DatabaseError } from '../errors.js';
import type { Reader, Store } from '../txn/store.js';
import { describeViolations } from './assertions/refusal.js';
import { EVERYTHING, type RuleContext } from './context.js';
import { domainChecksOf, rowCheck, verifyRows } from './row-checks.js';
import { allRows, sameRow } from './rows.js';
import { assertionRule, isRule, ruleOf } from './rule-book.js';
import { tableWriter } from './writes/table-writer.js';

function countEntries(reader: Reader, store: Store): number {
  let count = 0;
  for (const cursor = reader.scan(store, '', undefined, false); cursor.next();) count++;
  return count;
}

function tableProblems({ catalog, reader }: RuleContext, table: Table): string[] {
  const { layout, indexes } = tableWriter(catalog, table);
  const problems = new Map<object, string>();
  const expected = indexes.map(() => 0);
  for (const cursor = reader.scan(layout, '', undefined, false); cursor.next();) {
    const row = cursor.read();
    const rowKey = cursor.key();
    if (layout.keyOf(row) !== rowKey)
      problems.set(layout, `table "${table.name}" holds row ${layout.describe(row)} under another key`);
    indexes.forEach((index, i) => {
      const key = index.entryKey(row, rowKey);
      if (key === undefined) return;
      expected[i]++;
      const entry = reader.get(index, key);
      if (entry && sameRow(entry, index.entryFor(row, key, rowKey))) return;
      problems.set(
        index,
        `index "${index.index.name}" has no entry for row ${layout.describe(row)} of table "${table.name}"`,
      );
    });
  }
  indexes.forEach((index, i) => {
    const count = countEntries(reader, index);
    if (count !== expected[i] && !problems.has(index))
      problems.set(index, `index "${index.index.name}" has ${count} entries for ${expected[i]} rows`);
  });
  return [...problems.values()];
}

/** `awaitingRepair` says which POST COMMIT rules are known to be broken for now. */
export function findProblems(context: RuleContext, awaitingRepair: (assertion: number) => boolean): string[] {
  const { catalog, reader, host } = context;
  const problems: string[] = [];
  const attempt = (verify: () => void): void => {
    try {
      verify();
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      problems.push(error.message);
    }
  };
  for (const table of catalog.all('table')) {
    attempt(() => problems.push(...tableProblems(context, table)));
    for (const check of domainChecksOf(catalog, table).filter(({ lasting }) => lasting))
      attempt(() => verifyRows(context, check, allRows(reader, context.layoutOf(table.id))));
  }
  for (const definition of catalog.definitions().filter(isRule)) {
    if (definition.kind === 'assertion') {
      attempt(() => {
        const rule = assertionRule(catalog, definition);
        const states = { after: reader, before: reader, host };
        const stale = finish(rule.summaries.findStale(states));
        if (stale !== undefined)
          problems.push(`the totals kept for assertion "${definition.name}" disagree with table "${stale}"`);
        if (awaitingRepair(definition.id) || definition.notValid) return;
        const found = rule.violations(
          rule.everywhere,
          states,
          2,
          stale === undefined && rule.summaries.areUsable(reader),
        );
        if (found.length > 0) problems.push(describeViolations(definition, found));
      });
    } else if (
      definition.kind === 'index'
        ? definition.timing !== 'not deferrable'
        : definition.kind === 'foreign key'
          ? !definition.notValid
          : definition.kind !== 'check' || (definition.form === 'row' && rowCheck(catalog, definition).lasting)
    ) {
      attempt(() => ruleOf(catalog, definition).check(context, EVERYTHING));
    }
  }
  return problems;
}

function finish<Result>(steps: Generator<void, Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
