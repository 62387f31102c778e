/**
 * Text that is equal for two plans only if they have the same structure. Every field of a node counts unless it is named
 * here as an exception, so a new field can cost a summary a rebuild, but cannot make two plans look alike. Summaries
 * store this text, so it is part of the file format.
 */
import type { Table } from '../catalog/definitions.js';
import type { ResolvedAggregate } from '../functions/aggregates.js';
import { NODE_BYTES, watchBuilt } from '../runtime/heap.js';
import { type SqlType, type Value, SqlArray, SqlRange, SqlRecord, innerTypes } from '../values/types.js';
import { isRelation, ownSlots, visitPlan } from './plan-walk.js';
import type { Expr, Relation, Slot } from './plan.js';

type SlotName = (slot: Slot) => string;

function typeKey(type: SqlType): string {
  const { length, precision, scale, fields, collation } = type;
  const inner = innerTypes(type).map(typeKey);
  const kind = type.kind + (type.id ?? type.name ?? '') + (inner.length > 0 ? `[${inner.join()}]` : '');
  if ((length ?? precision ?? scale ?? fields ?? collation) === undefined) return kind;
  return `${kind}<${[length, precision, scale, fields, collation].join()}>`;
}

function valueKey(value: Value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (value === null || typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Uint8Array) return `x${Buffer.from(value).toString('hex')}`;
  const isContainer = value instanceof SqlArray || value instanceof SqlRecord || value instanceof SqlRange;
  const parts: (Value | Value[])[] = Object.values(value);
  return `{${(isContainer ? parts.map((part) => [part].flat().map(valueKey).join(' ')) : parts).join()}}`;
}

/** Names for the slots that a plan writes, which stay the same when a table gains or loses other columns. */
export function innerSlotNames(root: Expr | Relation): Map<Slot, string> {
  const names = new Map<Slot, string>();
  let count = 0;
  const number = (slot: Slot): unknown => names.has(slot) || names.set(slot, `@${count++}`);
  visitPlan(root, {
    expr: (e) => e.kind === 'let' && number(e.slot),
    relation(r) {
      if (r.kind === 'recursive') number(r.source);
      if (r.kind !== 'scan') return ownSlots(r).forEach(number);
      const scan = count++;
      r.table.columns.forEach(({ id, type }, i) => names.set(r.slots[i], `@${scan}.${id}:${typeKey(type)}`));
    },
  });
  return names;
}

/**
 * `slotName` names the free slots. An expression's own type is left out, as it only says how its consumer sees the
 * value: the consumer's text has it.
 */
export function exprKey(e: Expr, slotName: SlotName = (slot) => `$${slot}`): string {
  let inner: Map<Slot, string> | undefined;
  const name = (slot: Slot): string => inner?.get(slot) ?? slotName(slot);
  const typed = (arg: Expr): string => `${ofExpr(arg)}:${typeKey(arg.type)}`;

  function ofExpr(node: Expr): string {
    // Until it is flattened, a joined text is a tree of its pieces.
    watchBuilt(2 * NODE_BYTES);
    switch (node.kind) {
      case 'constant':
        return `${node.type.kind} ${valueKey(node.value)}`;
      case 'slot':
        return name(node.slot);
      case 'relabel':
        return ofExpr(node.args[0]);
      case 'call':
        // A lenient call matches the plain one, so that an index on the expression serves a rule.
        return `${node.callee.name}:${typeKey({ ...node.callee.result, collation: undefined })}(${node.args.map(typed).join()})`;
      default: {
        if ('query' in node || node.kind === 'let') inner ??= innerSlotNames(e);
        const { type: _seenAs, ...fields } = node;
        return ofFields(fields, ofExpr);
      }
    }
  }

  function ofFields(node: object, ofChild: (child: Expr) => string): string {
    let text = '';
    for (const field of Object.keys(node).sort()) {
      const value: unknown = node[field as keyof typeof node];
      if (value !== undefined && value !== false && typeof value !== 'function')
        text += `${field}=${ofField(field, value, ofChild)};`;
    }
    return `{${text}}`;
  }

  function ofField(field: string, value: unknown, ofChild: (child: Expr) => string): string {
    if (Array.isArray(value)) return `[${value.map((item) => ofField(field, item, ofChild)).join()}]`;
    if (field === 'slot' || field === 'slots' || field === 'source') return name(value as Slot);
    if (typeof value !== 'object') return String(value);
    if (field === 'as') return typeKey(value as SqlType);
    if (field === 'table') return String((value as Table).id);
    if (field === 'callee') return (value as ResolvedAggregate).name;
    const node = value as Expr | Relation;
    if (node.kind === 'scan') return ofFields({ ...node, slots: undefined }, typed);
    return 'kind' in node && !isRelation(node) ? ofChild(node) : ofFields(node, typed);
  }

  return ofExpr(e);
}
