/** Reading and rewriting logical plans. */
import { NODE_BYTES, mapRows, watchBuilt } from '../runtime/heap.js';
import { type SqlType, BOOLEAN } from '../values/types.js';
import type { Binding, Branch, Expr, FrameBound, Relation, Slot, SlotAllocator, SortKey } from './plan.js';
import { domainOf } from './properties/equality.js';

type OnExpr = (e: Expr) => Expr;
type OnRelation = (r: Relation) => Relation;

export const TRUE: Expr = { kind: 'constant', type: BOOLEAN, value: true };

export const ONE_EMPTY_ROW: Relation = { kind: 'values', slots: [], rows: [[]] };

export function slotExpr(slots: SlotAllocator, slot: Slot): Expr {
  return { kind: 'slot', type: slots.types[slot], slot };
}

export function isNull(operand: Expr): Expr {
  return { kind: 'is null', type: BOOLEAN, args: [operand] };
}

/** The operands of an AND, flattened, in order. TRUE has none. */
export function conjuncts(e: Expr): Expr[] {
  if (e.kind === 'and') return e.args.flatMap(conjuncts);
  return e.kind === 'constant' && e.value === true ? [] : [e];
}

export function conjoin(list: readonly Expr[]): Expr {
  return list.length > 1 ? { kind: 'and', type: BOOLEAN, args: list } : (list[0] ?? TRUE);
}

/** Rebuilds one level of an expression. */
export function mapExprChildren(e: Expr, onExpr: OnExpr, onRelation: OnRelation): Expr {
  switch (e.kind) {
    case 'constant':
    case 'slot':
      return e;
    case 'exists':
      return { ...e, query: onRelation(e.query) };
    case 'scalar':
      return { ...e, query: onRelation(e.query), output: onExpr(e.output) };
    case 'any':
      return { ...e, query: onRelation(e.query), test: onExpr(e.test) };
    default:
      watchBuilt(NODE_BYTES);
      return { ...e, args: e.args.map((arg) => onExpr(arg)) } as Expr;
  }
}

/** Rebuilds one level of a relation, inputs before expressions. */
export function mapRelationChildren(r: Relation, onExpr: OnExpr, onRelation: OnRelation): Relation {
  const list = (items: readonly Expr[]): Expr[] => items.map((item) => onExpr(item));
  const valued = <T extends Binding | SortKey>(items: readonly T[]): T[] =>
    items.map((item) => ({ ...item, value: onExpr(item.value) }));
  const branch = (each: Branch): Branch => ({ relation: onRelation(each.relation), outputs: list(each.outputs) });
  switch (r.kind) {
    case 'scan':
    case 'rows':
      return r;
    case 'values':
      return { ...r, rows: mapRows(r.rows, list) };
    case 'generate':
      return { ...r, args: list(r.args) };
    case 'filter':
      return { ...r, input: onRelation(r.input), condition: onExpr(r.condition) };
    case 'project':
      return { ...r, input: onRelation(r.input), bindings: valued(r.bindings) };
    case 'join':
      return { ...r, left: onRelation(r.left), right: onRelation(r.right), on: onExpr(r.on) };
    case 'aggregate':
      return {
        ...r,
        input: onRelation(r.input),
        groups: valued(r.groups),
        calls: r.calls.map((call) => ({
          ...call,
          args: list(call.args),
          filter: call.filter && onExpr(call.filter),
          order: valued(call.order),
        })),
        shortcut: r.shortcut && { ...r.shortcut, correlation: list(r.shortcut.correlation) },
      };
    case 'window': {
      const bound = (each: FrameBound): FrameBound => (each.offset ? { ...each, offset: onExpr(each.offset) } : each);
      return {
        ...r,
        input: onRelation(r.input),
        partition: list(r.partition),
        order: valued(r.order),
        calls: r.calls.map((call) => ({
          ...call,
          args: list(call.args),
          filter: call.filter && onExpr(call.filter),
          frame: { ...call.frame, start: bound(call.frame.start), end: bound(call.frame.end) },
        })),
      };
    }
    case 'distinct':
      return { ...r, input: onRelation(r.input), keys: list(r.keys) };
    case 'sort':
      return { ...r, input: onRelation(r.input), keys: valued(r.keys) };
    case 'limit':
      return {
        ...r,
        input: onRelation(r.input),
        count: r.count && onExpr(r.count),
        offset: r.offset && onExpr(r.offset),
      };
    case 'lock':
      return { ...r, input: onRelation(r.input) };
    case 'union':
    case 'intersect':
    case 'except':
    case 'recursive':
    case 'shared':
      return { ...r, branches: r.branches.map(branch) } as Relation;
  }
}

const RELATION_KINDS: ReadonlySet<string> = new Set<Relation['kind']>([
  ...(['scan', 'rows', 'values', 'generate', 'filter', 'project', 'join', 'aggregate', 'distinct'] as const),
  ...(['sort', 'limit', 'lock', 'union', 'intersect', 'except', 'recursive', 'shared', 'window'] as const),
]);

export function isRelation(node: Expr | Relation): node is Relation {
  return RELATION_KINDS.has(node.kind);
}

/** Visits every node, parents first, subqueries included. */
export function visitPlan(
  root: Expr | Relation,
  visitor: { expr?(e: Expr): void; relation?(r: Relation): void },
): void {
  // Every stage of planning comes by here for each part of a statement, and keeps something for it.
  watchBuilt(NODE_BYTES);
  const onExpr: OnExpr = (e) => {
    visitor.expr?.(e);
    if ('args' in e) e.args.forEach(onExpr);
    else mapExprChildren(e, onExpr, onRelation);
    return e;
  };
  const onRelation: OnRelation = (r) => {
    visitor.relation?.(r);
    mapRelationChildren(r, onExpr, onRelation);
    return r;
  };
  if (isRelation(root)) onRelation(root);
  else onExpr(root);
}

/** The slots that this node itself writes. */
export function ownSlots(r: Relation): readonly Slot[] {
  if (r.kind === 'project') return r.bindings.map(({ slot }) => slot);
  if (r.kind === 'aggregate') return [...r.groups, ...r.calls].map(({ slot }) => slot);
  if (r.kind === 'window') return r.calls.map(({ slot }) => slot);
  return 'slots' in r ? r.slots : [];
}

/** Every slot written inside, in an order that depends only on structure. */
export function writtenSlots(root: Expr | Relation): Set<Slot> {
  const written = new Set<Slot>();
  visitPlan(root, {
    expr(e) {
      if (e.kind === 'let') written.add(e.slot);
    },
    relation(r) {
      for (const slot of ownSlots(r)) written.add(slot);
      if (r.kind === 'recursive') written.add(r.source);
    },
  });
  return written;
}

/** The slots read but not written inside. The `source` of a 'rows' node is no read. */
export function freeSlots(root: Expr | Relation): Set<Slot> {
  const read = new Set<Slot>();
  let writes = false;
  visitPlan(root, {
    expr(e) {
      if (e.kind === 'slot') read.add(e.slot);
      else if (e.kind === 'let') writes = true;
    },
    relation() {
      writes = true;
    },
  });
  if (writes) for (const slot of writtenSlots(root)) read.delete(slot);
  return read;
}

/** The slots that can be read above a relation. */
export function visibleSlots(r: Relation): Slot[] {
  switch (r.kind) {
    case 'join':
      return [...visibleSlots(r.left), ...visibleSlots(r.right)];
    case 'filter':
    case 'project':
    case 'window':
    case 'sort':
    case 'distinct':
    case 'limit':
    case 'lock':
      return [...visibleSlots(r.input), ...ownSlots(r)];
    default:
      return [...ownSlots(r)];
  }
}

export function hasSubquery(e: Expr): boolean {
  return 'query' in e || ('args' in e && e.args.some(hasSubquery));
}

/** Of the expressions inside. Reading a table does not count. */
export function volatilityOf(root: Expr | Relation): 'immutable' | 'stable' | 'volatile' {
  let found: 'immutable' | 'stable' | 'volatile' = 'immutable';
  visitPlan(root, {
    expr(e) {
      if (e.kind === 'sequence') found = 'volatile';
      else if (e.kind === 'call' && found !== 'volatile' && e.callee.volatility !== 'immutable') {
        found = e.callee.volatility;
      }
    },
  });
  return found;
}

/** The value under a `relabel`, for what does not depend on how it compares. */
export function unlabelled(e: Expr): Expr {
  return e.kind === 'relabel' ? unlabelled(e.args[0]) : e;
}

/** The same value as another type with the same representation. */
export function relabel(e: Expr, type: SqlType): Expr {
  const value = unlabelled(e);
  const isSame = value.kind === 'constant' || domainOf(value.type) === domainOf(type);
  return isSame ? { ...value, type } : { kind: 'relabel', type, args: [value] };
}

/** Replaces reads of slots, all at once. A replacement compares as the read that it stands for did. */
export function substitute<T extends Expr | Relation>(root: T, replacements: ReadonlyMap<Slot, Expr>): T {
  if (replacements.size === 0) return root;
  const onExpr: OnExpr = (e) => {
    if (e.kind !== 'slot') return mapExprChildren(e, onExpr, onRelation);
    const replacement = replacements.get(e.slot) ?? e;
    const { type } = replacement;
    const isAlike = type === e.type || (type.kind === e.type.kind && domainOf(type) === domainOf(e.type));
    return isAlike ? replacement : relabel(replacement, e.type);
  };
  const onRelation: OnRelation = (r) => mapRelationChildren(r, onExpr, onRelation);
  return (isRelation(root) ? onRelation(root) : onExpr(root)) as T;
}

/** A copy that writes fresh slots. It still shares the rows of 'shared' nodes with the original. */
export function cloneRelation(r: Relation, slots: SlotAllocator): { relation: Relation; renamed: Map<Slot, Slot> } {
  const renamed = new Map([...writtenSlots(r)].map((slot) => [slot, slots.allocate(slots.types[slot])]));
  const rename = (slot: Slot): Slot => renamed.get(slot) ?? slot;
  const renameEach = <T extends { slot: Slot }>(items: readonly T[]): T[] =>
    items.map((item) => ({ ...item, slot: rename(item.slot) }));
  const onExpr: OnExpr = (original) => {
    const e = mapExprChildren(original, onExpr, onRelation);
    return 'slot' in e ? { ...e, slot: rename(e.slot) } : e;
  };
  const onRelation: OnRelation = (original) => {
    const node = mapRelationChildren(original, onExpr, onRelation);
    switch (node.kind) {
      case 'project':
        return { ...node, bindings: renameEach(node.bindings) };
      case 'aggregate':
        return { ...node, groups: renameEach(node.groups), calls: renameEach(node.calls) };
      case 'window':
        return { ...node, calls: renameEach(node.calls) };
      case 'lock':
        return { ...node, targets: node.targets.map((target) => ({ ...target, slots: target.slots.map(rename) })) };
      case 'rows':
      case 'recursive':
        return { ...node, slots: node.slots.map(rename), source: rename(node.source) };
      default:
        return 'slots' in node ? { ...node, slots: node.slots.map(rename) } : node;
    }
  };
  return { relation: onRelation(r), renamed };
}
