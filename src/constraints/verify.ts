/** The option `verify`: at the end of the commit step, whatever the rules' shortcuts have concluded is worked out plainly. */
import { inOneGo } from '../slices.js';
import { disagreement } from './assertions/refusal.js';
import type { RuleContext } from './context.js';
import { pendingSince } from './enforcement.js';
import { inspectTable } from './integrity.js';
import { assertionRule } from './rule-book.js';

/**
 * `owed` are the POST COMMIT rules that are known to be broken for now. A catalog that `isOutdated` is only known to
 * describe the tables that the transaction wrote, and their rules.
 */
export function verifyCommit(context: RuleContext, owed: readonly number[], isOutdated: boolean): void {
  const { catalog, transaction, host } = context;
  const reader = transaction.readerAt(transaction.writes.mark);
  const isDescribed = ({ tree }: { readonly tree: number }): boolean => !isOutdated || transaction.writes.touches(tree);
  for (const definition of catalog.all('assertion')) {
    const rule = assertionRule(catalog, definition);
    if (isOutdated && !rule.tables.some(isDescribed)) continue;
    const stale = inOneGo(rule.summaries.findStale({ after: reader, before: reader, host }));
    if (stale !== undefined)
      throw disagreement(`the totals kept for assertion "${definition.name}" disagree with table "${stale}"`);
    if (!owed.includes(definition.id) && !rule.holdsPlainly(context, pendingSince(context, definition)))
      throw disagreement(`assertion "${definition.name}" allowed a change that its plain evaluation refuses`);
  }
  const problems: string[] = [];
  const indexed = new Set(
    catalog.all('index').flatMap(({ hidden, table }) => (hidden ? catalog.get('table', table) : [])),
  );
  for (const table of indexed) if (isDescribed(table)) inOneGo(inspectTable(context, reader, table, problems));
  if (problems.length > 0) throw disagreement(problems[0]);
}
