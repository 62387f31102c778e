/** The option `verify`: at the end of the commit step, whatever the rules' shortcuts have concluded is worked out plainly. */
import { inOneGo } from '../runtime/slices.js';
import { disagreement } from './assertions/refusal.js';
import type { RuleContext } from './context.js';
import { pendingSince } from './enforcement.js';
import { inspectTable } from './integrity.js';
import { assertionRule } from './rule-book.js';

/** `owed` are the POST COMMIT rules that are known to be broken for now. */
export function verifyCommit(context: RuleContext, owed: readonly number[]): void {
  const { catalog, transaction, host } = context;
  const reader = transaction.readerAt(transaction.writes.mark);
  for (const definition of catalog.all('assertion')) {
    const rule = assertionRule(catalog, definition);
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
  for (const table of indexed) inOneGo(inspectTable(context, reader, table, problems));
  if (problems.length > 0) throw disagreement(problems[0]);
}
