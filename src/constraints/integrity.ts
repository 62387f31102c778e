/** The logical half of `db.check()`: indexes and summaries against rows, and every lasting rule from scratch. */
import { DatabaseError, ResourceError, isEvaluationError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Assertion, Definition, Table } from '../catalog/definitions.js';
import type { IndexLayout } from '../query/index-layout.js';
import { type Sliced, afterWork, isSliceOver } from '../runtime/slices.js';
import type { Reader, Store } from '../txn/store.js';
import { sameRow } from '../values/rows.js';
import type { Key, Row } from '../values/types.js';
import { describeViolations } from './assertions/refusal.js';
import type { RuleContext } from './context.js';
import { domainChecksOf, rowCheck, verifyRows } from './row-checks.js';
import { inBatches } from './rows.js';
import { assertionRule, isRule, ruleOf } from './rule-book.js';
import { tableWriter } from './table-writer.js';

/** A sum of hashes, which is the same for the same entries in any order. It spares a lookup for each row. */
class Fingerprint {
  count = 0;
  #low = 0;
  #high = 0;

  add(key: Key, [pointer]: Row): void {
    const text = typeof pointer === 'string' ? key + pointer : key;
    let low = typeof pointer === 'number' ? pointer : -key.length;
    let high = 0x811c9dc5 | 0;
    for (let i = 0; i < text.length; i++) {
      low = Math.imul(low ^ text.charCodeAt(i), 0x9e3779b1);
      high = Math.imul(high + text.charCodeAt(i), 0x85ebca6b);
      low ^= low >>> 15;
      high ^= high >>> 13;
    }
    this.count++;
    this.#low = (this.#low + Math.imul(low, high | 1)) | 0;
    this.#high = (this.#high + Math.imul(high ^ (low >>> 7), 0xc2b2ae35)) | 0;
  }

  equals(other: Fingerprint): boolean {
    return this.count === other.count && this.#low === other.#low && this.#high === other.#high;
  }
}

function* eachEntry(reader: Reader, store: Store, take: (key: Key, row: Row) => void): Sliced {
  for (const cursor = reader.scan(store, '', undefined, false); cursor.next();) {
    take(cursor.key(), cursor.read());
    if (isSliceOver()) yield;
  }
}

export function* inspectTable({ catalog }: RuleContext, reader: Reader, table: Table, problems: string[]): Sliced {
  const { layout, indexes } = tableWriter(catalog, table);
  const withEntry = (index: IndexLayout, rowKey: Key, row: Row, take: (key: Key, entry: Row) => void): void => {
    const key = index.entryKey(row, rowKey);
    if (key !== undefined) take(key, index.entryFor(row, key, rowKey));
  };
  const expected = indexes.map(() => new Fingerprint());
  let misplaced: Row | undefined;
  yield* eachEntry(reader, layout, (rowKey, row) => {
    if (layout.keyOf(row) !== rowKey) misplaced = row;
    indexes.forEach((index, i) => withEntry(index, rowKey, row, (key, entry) => expected[i].add(key, entry)));
  });
  if (misplaced) problems.push(`table "${table.name}" holds row ${layout.describe(misplaced)} under another key`);
  for (const [i, index] of indexes.entries()) {
    const found = new Fingerprint();
    yield* eachEntry(reader, index, (key, entry) => found.add(key, entry));
    if (found.equals(expected[i])) continue;
    let problem = `has ${found.count} entries for ${expected[i].count} rows`;
    yield* eachEntry(reader, layout, (rowKey, row) =>
      withEntry(index, rowKey, row, (key, entry) => {
        const stored = reader.get(index, key);
        if (!stored || !sameRow(stored, entry))
          problem = `has no entry for row ${layout.describe(row)} of table "${table.name}"`;
      }),
    );
    problems.push(`index "${index.index.name}" ${problem}`);
  }
}

function* inspectAssertion(
  { catalog, host }: RuleContext,
  reader: Reader,
  definition: Assertion,
  mayBeBroken: boolean,
  problems: string[],
): Sliced {
  const rule = assertionRule(catalog, definition);
  const states = { after: reader, before: reader, host };
  const stale = yield* rule.summaries.findStale(states);
  if (stale !== undefined)
    problems.push(`the totals kept for assertion "${definition.name}" disagree with table "${stale}"`);
  if (mayBeBroken) return;
  const found = yield* rule.plainViolations(states, 2);
  if (found.length > 0) problems.push(describeViolations(definition, found));
}

function isLasting(catalog: Catalog, definition: Definition): boolean {
  if (definition.kind === 'index') return definition.timing !== 'not deferrable';
  if (definition.kind === 'foreign key') return !definition.notValid;
  return definition.kind !== 'check' || (definition.form === 'row' && rowCheck(catalog, definition).lasting);
}

/** The tables, and the rules that all stored rows must keep. */
export function inspected(catalog: Catalog): Definition[] {
  return [...catalog.all('table'), ...catalog.definitions().filter((each) => isRule(each) && isLasting(catalog, each))];
}

/** What is wrong with one of those. `awaitsRepair` says that a POST COMMIT rule is known to be broken for now. */
export function* inspectionOf(context: RuleContext, id: number, awaitsRepair: boolean): Sliced<string[]> {
  const { catalog, transaction } = context;
  const definition = catalog.find(id);
  const problems: string[] = [];
  const reader = transaction.lastingReader();
  afterWork(() => reader.close());
  function* attempt(work: Sliced, subject = ''): Sliced {
    try {
      yield* work;
    } catch (error) {
      if (!(error instanceof DatabaseError) || error instanceof ResourceError) throw error;
      problems.push((isEvaluationError(error) ? subject : '') + error.message);
    }
  }
  function* inspectRule(): Sliced {
    if (!definition || !isRule(definition)) return;
    const rule = ruleOf(catalog, definition);
    for (const table of rule.tables) transaction.relyOn(table, '', undefined, 'change');
    if (definition.kind !== 'assertion') yield* rule.checkAll!(context);
    else yield* inspectAssertion(context, reader, definition, awaitsRepair || definition.notValid === true, problems);
  }
  if (definition?.kind !== 'table') {
    yield* attempt(inspectRule());
    return problems;
  }
  const layout = context.layoutOf(id);
  transaction.relyOn(layout, '', undefined, 'change');
  yield* attempt(
    inspectTable(context, reader, definition, problems),
    `an index of table "${definition.name}" cannot be evaluated: `,
  );
  for (const check of domainChecksOf(catalog, definition).filter(({ lasting }) => lasting))
    yield* attempt(inBatches(context, layout, (rows) => verifyRows(context, check, rows)));
  return problems;
}
