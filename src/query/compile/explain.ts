/** A physical plan as indented lines. */
import { type Catalog, positionOf } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { RowSource } from '../execution.js';
import { visitPlan } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import { type Plan, type PlanOf, inputsOf, isOptional } from '../planner/physical.js';

/** The plans of a subquery that has been compiled. */
export type SubqueryPlans = (e: Expr) => readonly Plan[] | undefined;

/** An operator, or the heading of a subquery's plans. */
export interface PlanLine {
  readonly plan: Plan | 'subquery';
  readonly depth: number;
}

/** The operators that a plan is expected to run, parents first. */
export function outlinePlan(root: Plan, reads: readonly Expr[], plansOf: SubqueryPlans): PlanLine[] {
  const lines: PlanLine[] = [];
  const shown = new Set<readonly Plan[]>();

  function showSubqueries(expressions: readonly Expr[], depth: number): void {
    const expr = (e: Expr): void => {
      const plans = plansOf(e);
      if (!plans || shown.has(plans)) return;
      shown.add(plans);
      lines.push({ plan: 'subquery', depth });
      for (const plan of plans) show(plan, depth + 1);
    };
    for (const e of expressions) visitPlan(e, { expr });
  }

  function show(plan: Plan, depth: number): void {
    const isDirect = plan.kind === 'hash' && goesDirect(plan);
    if (plan.kind !== 'project' && !isDirect) lines.push({ plan, depth: depth++ });
    for (const input of isDirect ? [plan.direct!.plan] : inputsOf(plan)) show(input, depth);
    showSubqueries(expressionsOf(plan), depth);
  }

  show(root, 0);
  showSubqueries(reads, 0);
  return lines;
}

export function explainPlan(catalog: Catalog, lines: readonly PlanLine[], rowCounts?: RowCounts): string[] {
  return lines.map(({ plan, depth }) => {
    if (plan === 'subquery') return `${'  '.repeat(depth)}Subquery`;
    return '  '.repeat(depth) + labelOf(catalog, plan) + (rowCounts?.has(plan) ? ` (rows=${rowCounts.get(plan)})` : '');
  });
}

function goesDirect(plan: PlanOf<'hash'>): boolean {
  return isOptional(plan) && !plan.direct!.expectsTable;
}

function labelOf(catalog: Catalog, plan: Plan): string {
  switch (plan.kind) {
    case 'scan':
      return scanLabel(catalog, plan);
    case 'source':
      if (plan.source.kind === 'generate') return `Generate ${plan.source.name}`;
      return plan.source.kind === 'rows' ? 'Rows' : `Values (${plan.source.rows.length})`;
    case 'project':
      return 'Project';
    case 'filter':
      return 'Filter';
    case 'gate':
      return 'Filter once';
    case 'loop':
      return plan.nullable ? 'Left join' : 'Join';
    case 'hash':
      return plan.keys.length > 0 ? 'Hash lookup' : 'Materialize';
    case 'full join':
      return 'Full join';
    case 'aggregate':
      return plan.isSorted ? 'Group in order' : plan.aggregate.groups.length > 0 ? 'Group' : 'Aggregate';
    case 'shortcut':
      return 'Stored totals';
    case 'extremes':
      return 'Min/max from index ends';
    case 'custom':
      return `Search ${plan.reads}`;
    case 'memo':
      return 'Memoize';
    case 'concat':
      return 'Any of';
    case 'distinct':
      return 'Distinct';
    case 'sort':
      return 'Sort';
    case 'window':
      return 'Window';
    case 'limit':
      return 'Limit';
    case 'lock':
      return 'Lock rows';
    case 'set':
      return SET_LABELS[plan.relation.kind] + ('all' in plan.relation && plan.relation.all ? ' all' : '');
  }
}

const SET_LABELS = {
  union: 'Union all',
  intersect: 'Intersect',
  except: 'Except',
  recursive: 'Recursive union',
  shared: 'Run once',
};

/** The name of the index that a scan reads, and its tests of the keys, such as `plane =`. */
export function accessOf(
  catalog: Catalog,
  { scan: { table }, access }: PlanOf<'scan'>,
): { index?: string; tests: string[] } {
  const layout = tableLayout(catalog, table);
  const index = access.index ?? layout.primaryKey;
  const names = index?.keys.map((key) => key.expression?.sql ?? table.columns[positionOf(table, key.column!)].name);
  const nameAt = (i: number): string => (access.wanted ? undefined : names?.[i]) ?? 'key';
  const tests = [
    ...access.matches.map((match, i) => `${nameAt(i)} ${match.kind === 'value' ? '=' : 'in'}`),
    ...(access.bounds ?? []).map(({ operator }) => `${nameAt(access.matches.length)} ${operator}`),
  ];
  return { index: index?.name, tests };
}

/** Such as `Seek share using share_pkey (plane =, owner >)`. */
function scanLabel(catalog: Catalog, plan: PlanOf<'scan'>): string {
  const { scan, access, conditions } = plan;
  const { index, tests } = accessOf(catalog, plan);
  const parts = [`${tests.length > 0 ? 'Seek' : 'Scan'} ${scan.table.name}`];
  if (access.wanted) parts.push('using a new index');
  else if (index && (access.index || tests.length > 0)) parts.push(`using ${index}`);
  if (tests.length > 0) parts.push(`(${tests.join(', ')})`);
  if (access.reverse) parts.push('backwards');
  if (conditions.length > 0) parts.push('with filter');
  return parts.join(' ');
}

function expressionsOf(plan: Plan): readonly Expr[] {
  const values = (items: readonly { value: Expr }[]): Expr[] => items.map(({ value }) => value);
  switch (plan.kind) {
    case 'scan': {
      const { matches, bounds = [] } = plan.access;
      const keys = matches.flatMap((match) =>
        match.kind === 'list' ? match.values : match.kind === 'value' ? match.value : match.output,
      );
      return [...keys, ...values(bounds), ...plan.conditions];
    }
    case 'source':
      return plan.source.kind === 'values' ? plan.source.rows.flat() : 'args' in plan.source ? plan.source.args : [];
    case 'filter':
    case 'gate':
      return plan.conditions;
    case 'hash':
    case 'full join':
      return [...plan.keys.flatMap(({ build, probe }) => [build, probe]), ...plan.conditions];
    case 'project':
      return values(plan.bindings);
    case 'aggregate':
      return [
        ...values(plan.aggregate.groups),
        ...plan.aggregate.calls.flatMap(({ args, filter, order }) => [
          ...args,
          ...(filter ? [filter] : []),
          ...values(order),
        ]),
      ];
    case 'shortcut':
      return plan.key;
    case 'distinct':
      return plan.keys;
    case 'sort':
      return values(plan.keys);
    case 'window':
      return plan.window.calls.flatMap(({ args, filter }) => (filter ? [...args, filter] : args));
    case 'limit':
      return [plan.count, plan.offset].filter((e) => e !== undefined);
    case 'set':
      return plan.branches.flatMap(({ outputs }) => outputs);
    default:
      return [];
  }
}

export type RowCounts = Map<Plan, number>;

export function counting(open: RowSource, plan: Plan, counts: RowCounts): RowSource {
  counts.set(plan, 0);
  return (execution) => {
    const next = open(execution);
    return () => next() && (counts.set(plan, counts.get(plan)! + 1), true);
  };
}
