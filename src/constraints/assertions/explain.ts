/** EXPLAIN ASSERTION. It reports on the plans that actually run. */
import type { Catalog } from '../../catalog/catalog.js';
import type { TableLayout } from '../../catalog/table-layout.js';
import type { PartRunner } from '../../incremental/probes.js';
import type { Route } from '../../incremental/tracing/routes.js';
import { accessOf } from '../../query/compile/explain.js';
import type { Program } from '../../query/program.js';
import type { AssertionRule } from './assertion-rule.js';

export interface Explanation {
  readonly table: string;
  readonly event: 'insert' | 'update' | 'delete';
  readonly check: 'skipped' | 'probe' | 'full evaluation';
  readonly detail: string;
}

interface Verdict {
  readonly reads: readonly string[];
  /** The tables that it may read whole. */
  readonly scanned: readonly string[];
  /** Why, if it always does. */
  readonly forcedBy?: string;
}

function quoted(names: Iterable<string>): string {
  return [...new Set(names)].map((name) => `"${name}"`).join(', ');
}

/** What a plan reads, in words. */
function readsOf(catalog: Catalog, program: Program): string[] {
  return program.operators().flatMap((plan) => {
    if (plan.kind === 'shortcut') return ['stored totals'];
    if (plan.kind === 'custom') return [plan.reads];
    if (plan.kind !== 'scan') return [];
    const { index, tests } = accessOf(catalog, plan);
    const table = `"${plan.scan.table.name}"`;
    if (tests.length === 0) return [`the first rows of ${table}`];
    return [
      `${plan.access.extent === 'group' ? 'a whole group of ' : ''}${table} by ${index ? `${index} (${tests.join(', ')})` : 'row id'}`,
    ];
  });
}

function judge(catalog: Catalog, runner: PartRunner, route: Route): Verdict {
  const driver = runner.driverOf(route);
  const probe = runner.probeOf(route.probe);
  const { guarded, widenedBy = 'a condition that no index can answer' } = route.trace;
  const scanned = [...driver.fullScans, ...probe.fullScans].map(({ name }) => name);
  if (scanned.length === 0) return { reads: [...readsOf(catalog, driver), ...readsOf(catalog, probe)], scanned };
  if (guarded && driver.fullScans.length === 0) return { reads: readsOf(catalog, driver), scanned };
  return { reads: [], scanned, forcedBy: widenedBy };
}

function listed(items: readonly string[]): string {
  return [...new Set(items)].join(', ');
}

function describe(verdicts: readonly Verdict[]): string {
  const full = verdicts.filter(({ forcedBy }) => forcedBy);
  const scanned = quoted((full.length > 0 ? full : verdicts).flatMap((each) => each.scanned));
  if (full.length > 0) {
    const reasons = [...new Set(full.map(({ forcedBy }) => forcedBy))];
    return `reads all of ${scanned}, because of ${reasons.join(' and ')}`;
  }
  const reads = `reads ${listed(verdicts.flatMap((each) => each.reads)) || 'only the changed rows'}`;
  return scanned ? `${reads}; then all of ${scanned}, but only if a subquery has gained a row` : reads;
}

function explainEvent(
  rule: AssertionRule,
  { table, keyPositions }: TableLayout,
  event: Explanation['event'],
): Explanation {
  const hasKey = keyPositions.some((position) => !table.columns[position].hidden);
  const { catalog, summaries, incremental, meaning } = rule;
  const runners = [
    ...meaning.parts.flatMap(({ hazards }, i) => (hazards ? [] : incremental.runnerOf(i))),
    ...summaries.derived.members.flatMap(({ source }) => source.runner ?? []),
  ];
  const routes = runners.flatMap((runner) =>
    runner.part.routes
      .filter(({ trace, usedPositions }) => {
        if (trace.scan.table.id !== table.id) return false;
        if (event === 'update') return usedPositions.length > 0 || hasKey;
        return (trace.images === 'gain') === (event === 'insert');
      })
      .map((route) => ({ route, ...judge(catalog, runner, route) })),
  );
  const base = { table: table.name, event };
  if (routes.length === 0) return { ...base, check: 'skipped', detail: 'cannot break the rule' };
  const isFull = routes.some(({ forcedBy }) => forcedBy);
  const used = new Set(routes.flatMap(({ route }) => route.usedPositions));
  // A row with a new key is another row.
  const columns = quoted(
    table.columns
      .filter(({ hidden }, i) => !hidden && (used.has(i) || keyPositions.includes(i)))
      .map(({ name }) => name),
  );
  const when = event === 'update' ? `if it changes ${columns}: ` : '';
  return { ...base, check: isFull ? 'full evaluation' : 'probe', detail: when + describe(routes) };
}

export function explainAssertion(rule: AssertionRule): Explanation[] {
  return rule.tables.flatMap((table) =>
    (['insert', 'update', 'delete'] as const).map((event) => explainEvent(rule, table, event)),
  );
}
