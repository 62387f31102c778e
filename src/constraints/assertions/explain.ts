/** EXPLAIN ASSERTION. It reports on the plans that actually run. */
import type { Table } from '../../catalog/definitions.js';
import type { AssertionRule } from './assertion-rule.js';
import type { Route } from './derivation.js';
import type { PartRunner } from './probes.js';

export interface Explanation {
  readonly table: string;
  readonly event: 'insert' | 'update' | 'delete';
  readonly check: 'skipped' | 'probe' | 'full evaluation';
  readonly detail: string;
}

interface Verdict {
  readonly isFull: boolean;
  readonly detail: string;
}

function quoted(names: Iterable<string>): string {
  return [...new Set(names)].map((name) => `"${name}"`).join(', ');
}

function judge(runner: PartRunner, route: Route): Verdict {
  const driver = runner.driverOf(route);
  const probe = runner.probeOf(route.probe);
  const scanned = quoted([...driver.fullScans, ...probe.fullScans].map(({ name }) => name));
  if (!scanned) {
    const reads = [...driver.explain(), ...probe.explain()]
      .map((line) => line.trim())
      .filter((line) => /scan|lookup|summary/i.test(line));
    return {
      isFull: false,
      detail: `reads only what the change points at: ${[...new Set(reads)].join('; ') || 'the changed rows'}`,
    };
  }
  if (route.trace.guarded && driver.fullScans.length === 0) {
    return {
      isFull: false,
      detail: `probes the subquery that the change touches, and reads all of ${scanned} only if that gains a row`,
    };
  }
  return {
    isFull: true,
    detail: `reads all of ${scanned}, because of ${route.trace.widenedBy ?? 'a condition that no index can answer'}`,
  };
}

function explainEvent(rule: AssertionRule, table: Table, event: Explanation['event']): Explanation {
  const routes = rule.runners.flatMap((runner) =>
    runner.part.routes
      .filter(({ trace, usedPositions }) => {
        if (trace.scan.table.id !== table.id) return false;
        return event === 'update' ? usedPositions.length > 0 : (trace.images === 'gain') === (event === 'insert');
      })
      .map((route) => ({ route, ...judge(runner, route) })),
  );
  const base = { table: table.name, event };
  if (routes.length === 0) return { ...base, check: 'skipped', detail: 'cannot break the rule' };
  const isFull = routes.some((each) => each.isFull);
  const details = new Set(routes.filter((each) => each.isFull === isFull).map(({ detail }) => detail));
  const columns = quoted(
    routes.flatMap(({ route }) => route.usedPositions.map((position) => table.columns[position].name)),
  );
  const when = event === 'update' ? `when it changes ${columns}: ` : '';
  return { ...base, check: isFull ? 'full evaluation' : 'probe', detail: when + [...details].join('; ') };
}

export function explainAssertion(rule: AssertionRule): Explanation[] {
  return rule.tables.flatMap(({ table }) =>
    (['insert', 'update', 'delete'] as const).map((event) => explainEvent(rule, table, event)),
  );
}
