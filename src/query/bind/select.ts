/** One SELECT, in the order it runs: FROM, WHERE, grouping, HAVING, windows, series, DISTINCT, sort, DISTINCT ON, locks, limit. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Expression, Query, Select, SelectItem } from '../../sql/ast.js';
import type { Output } from '../bound.js';
import { intoSlot } from '../plan-build.js';
import { freeSlots, hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Binding, Expr, Relation, SortKey } from '../plan.js';
import { isVolatile } from '../properties/reads.js';
import type { Binder } from './binder.js';
import { projected, withCondition } from './build.js';
import { asBoolean, comparable } from './coerce.js';
import { fieldsOf } from './containers.js';
import { bindFrom } from './from.js';
import { Grouping, orderingKey, typedKey, valueKey } from './grouping.js';
import { bindKey, bindOrder, cannotLock, limited, lockableOf, locked, sorted } from './ordering.js';
import { outputName } from './output-names.js';
import { type QueryResult, type Scope, Level, NO_NAMES } from './scope.js';
import { seriesReadBy, withSeries } from './table-functions.js';
import { bindLateWindows, windowSlots, windowsOf } from './windows.js';

/** The rows so far, and the expressions that are still to be evaluated on them. */
interface Stage {
  readonly relation: Relation;
  readonly outputs: readonly Output[];
  readonly order: readonly SortKey[];
  readonly distinctOn: readonly Expr[];
}

export function bindSelectList(scope: Scope, items: readonly SelectItem[]): Output[] {
  return items.flatMap(({ expression, alias }) => {
    if (expression.kind === 'star') return scope.star(expression, true).map(({ name, value }) => ({ name, value }));
    if (expression.kind === 'field' && expression.name === undefined)
      return fieldsOf(scope.expression(expression)).map((field, i) =>
        i === 0 ? field : fieldsOf(scope.expression(expression))[i],
      );
    const value = scope.expression(expression);
    return [{ name: alias ?? outputName(expression, (query) => scope.binder.firstOutputNames.get(query)), value }];
  });
}

export function bindWhere(scope: Scope, where: Expression | undefined): Expr | undefined {
  return where && asBoolean(scope.binder, scope.within('WHERE').expression(where), 'WHERE');
}

export function bindSelect(outer: Scope, select: Select, query: Query): QueryResult {
  const { binder } = outer;
  const level = new Level();
  level.hasGroupingSets = select.groupingSets !== undefined;
  const from = bindFrom(outer, level, select.from);
  const scope = outer.inner({ names: from.names, level });
  const listScope = scope.with({ takesSeries: true, takesWindows: true });
  const outputs = bindSelectList(listScope, select.items);
  // Grouping sets know an output by its identity, and a column that is listed twice is two outputs.
  if (level.hasGroupingSets)
    outputs.forEach(({ name, value }, i) => {
      if (outputs.findIndex((other) => other.value === value) < i) outputs[i] = { name, value: { ...value } };
    });
  const input = withCondition(from.relation, bindWhere(scope, select.where));
  const having = select.having && asBoolean(binder, scope.expression(select.having), 'HAVING');
  const order = bindOrder(listScope, query.orderBy, outputs);
  const groupScope = scope.within('GROUP BY').takingSeries(true);
  const groups = select.groupBy && bindGroupKeys(groupScope, select.groupBy, outputs);
  const sets = select.groupingSets?.map((keys) => bindGroupKeys(groupScope, keys, outputs));
  const distinctOn = (select.distinctOn ?? []).map((node) => bindKey(listScope, node, outputs, 'DISTINCT ON'));
  checkDistinctOn(distinctOn, order);
  bindLateWindows(level);

  let stage: Stage = { relation: input, outputs, order, distinctOn };
  let { series } = level;
  const aggregates = Boolean(groups ?? sets ?? having) || level.groupings.length > 0 || level.aggregates.length > 0;
  if (aggregates) {
    const grouping = new Grouping(
      binder,
      from.names,
      groups ?? [],
      outputs.map(({ value }) => value),
    );
    if (sets) grouping.useSets(sets);
    const early = seriesReadBy(groups ?? sets?.flat() ?? [], series);
    const regroup = (expr: Expr): Expr => {
      const regrouped = grouping.regroup(expr);
      if (early.length > 0 && seriesReadBy([regrouped], early).length > 0)
        throw unsupported('a set-returning function both in a group key and outside it (put it in FROM)');
      return regrouped;
    };
    stage = mapStage(stage, regroup);
    series = series.filter((each) => !early.includes(each)).map((each) => ({ ...each, args: each.args.map(regroup) }));
    const condition = having && regroup(having);
    const windowed = windowsOf(binder, level, regroup);
    const masks = level.groupings.map(({ slot, args }) => ({ slot, value: grouping.maskOf(args) }));
    const grouped = projected(grouping.over(withSeries(binder, input, early), level.aggregates), masks);
    stage = { ...stage, relation: windowed(withCondition(grouped, condition)) };
  } else if (level.windows.size > 0) {
    stage = { ...stage, relation: windowsOf(binder, level, (expr) => expr)(input) };
  }
  stage = { ...stage, relation: withSeries(binder, stage.relation, series) };
  stage = select.distinct ? withoutDuplicates(binder, stage) : evaluatingKeysOnce(binder, stage);

  let relation = sorted(stage.relation, stage.order);
  if (select.distinctOn) relation = { kind: 'distinct', input: relation, keys: stage.distinctOn };
  const isDistinct = select.distinct || select.distinctOn;
  const obstacle =
    (aggregates && 'grouped rows') ||
    (isDistinct && 'DISTINCT rows') ||
    (level.windows.size > 0 && 'the rows of a window function') ||
    (series.length > 0 && 'the rows of a series');
  if (obstacle && query.locking.length > 0) throw cannotLock(query.locking[0], obstacle);
  relation = locked(relation, from.names.ranges, query.locking);
  if (query.offset) ({ relation } = stage = drawingOutputs(binder, { ...stage, relation }));
  return {
    relation: limited(scope, relation, query, stage.order),
    outputs: stage.outputs,
    lockable: obstacle ? { scans: [], obstacle } : lockableOf(from.names.ranges),
  };
}

/** The rows that OFFSET skips have their volatile outputs evaluated too. */
function drawingOutputs(binder: Binder, stage: Stage): Stage {
  const bindings: Binding[] = [];
  const outputs = stage.outputs.map((output) =>
    isVolatile(output.value) ? { ...output, value: intoSlot(binder, bindings, output.value) } : output,
  );
  return { ...stage, relation: projected(stage.relation, bindings), outputs };
}

function mapStage({ relation, outputs, order, distinctOn }: Stage, change: (expr: Expr) => Expr): Stage {
  return {
    relation,
    outputs: outputs.map(({ name, value }) => ({ name, value: change(value) })),
    order: order.map((key) => ({ ...key, value: change(key.value) })),
    distinctOn: distinctOn.map(change),
  };
}

function bindGroupKeys(scope: Scope, nodes: readonly Expression[], outputs: Output[]): Expr[] {
  const { aggregates, groupings, series } = scope.contents.level!;
  return nodes.flatMap((node) => {
    if (node.kind === 'row') return bindGroupKeys(scope, node.items, outputs);
    if (node.kind === 'star') return scope.star(node, false).map(({ value }) => comparable(scope.binder, value));
    const key = bindKey(scope, node, outputs, 'GROUP BY');
    const inputs = [key, ...seriesReadBy([key], series).flatMap(({ args }) => args)];
    const read = new Set(inputs.flatMap((input) => [...freeSlots(input)]));
    if ([...aggregates, ...groupings].some(({ slot }) => read.has(slot))) {
      throw new DatabaseError('42803', 'aggregate functions are not allowed in GROUP BY');
    }
    if (windowSlots(scope.contents.level!).some((slot) => read.has(slot))) {
      throw new DatabaseError('42P20', 'window functions are not allowed in GROUP BY');
    }
    // A key that spells out an output is that output.
    const values = outputs.map(({ value }) => value);
    if (values.includes(key)) return [key];
    const spelling = typedKey(key);
    return [values.find((value) => value.kind === key.kind && typedKey(value) === spelling) ?? key];
  });
}

function checkDistinctOn(keys: readonly Expr[], order: readonly SortKey[]): void {
  const all = new Set(keys.map(orderingKey));
  const unsorted = new Set(all);
  for (const { value } of order) {
    if (unsorted.size === 0) return;
    const key = orderingKey(value);
    if (!all.has(key)) throw new DatabaseError('42P10', 'ORDER BY must start with the expressions of DISTINCT ON');
    unsorted.delete(key);
  }
}

function withoutDuplicates(binder: Binder, stage: Stage): Stage {
  if (stage.outputs.length === 0) throw new DatabaseError('42601', 'SELECT DISTINCT needs a select list');
  const keys = stage.outputs.map(({ value }) => comparable(binder, value));
  const grouping = new Grouping(binder, NO_NAMES, [], keys);
  const outputs = stage.outputs.map(({ name }, i): Output => ({
    name,
    value: { kind: 'slot', slot: grouping.add(keys[i]), type: keys[i].type },
  }));
  const order = stage.order.map((key) => {
    const value = grouping.find(key.value);
    if (value) return { ...key, value };
    throw new DatabaseError('42P10', 'with SELECT DISTINCT, what is sorted by must be in the select list');
  });
  return { ...stage, relation: grouping.over(stage.relation, []), outputs, order };
}

/** A key that is also an output must show the value that it was sorted by, and should not run a subquery twice. */
function evaluatingKeysOnce(binder: Binder, stage: Stage): Stage {
  const bindings = new Map<string, Binding>();
  for (const value of [...stage.order.map((key) => key.value), ...stage.distinctOn]) {
    if (!hasSubquery(value) && volatilityOf(value) !== 'volatile') continue;
    const key = valueKey(value);
    if (!bindings.has(key)) bindings.set(key, { slot: binder.allocate(value.type), value });
  }
  if (bindings.size === 0) return stage;
  // Of two outputs that are the same volatile call, only the first is the key.
  const claimed = new Set<Binding>();
  const keys = new Set([...stage.order.map((key) => key.value), ...stage.distinctOn]);
  const result = mapStage(stage, (expr) => {
    const binding = bindings.get(valueKey(expr));
    if (!binding || (claimed.has(binding) && !keys.has(expr))) return expr;
    claimed.add(binding);
    return { kind: 'slot', slot: binding.slot, type: expr.type };
  });
  return { ...result, relation: projected(stage.relation, [...bindings.values()]) };
}
