/** An offender's basis: values that change whenever something that it is computed from does. See offences.ts. */
import type { Catalog } from '../../catalog/catalog.js';
import { sortUnder, spellingOf } from '../../query/meaning/orders.js';
import {
  aggregateCall,
  cloneExpr,
  compare,
  filtered,
  internalCall,
  isEquality,
  not,
  onEveryRound,
  rewrite,
  totalOf,
  withOutputs,
} from '../../query/plan-build.js';
import {
  ONE_EMPTY_ROW,
  conjuncts,
  hasSubquery,
  ownSlots,
  slotExpr,
  visibleSlots,
  visitPlan,
} from '../../query/plan-walk.js';
import type {
  Aggregate,
  AggregateCall,
  Branch,
  Expr,
  Recursive,
  Relation,
  Slot,
  SlotAllocator,
  SortKey,
  Window,
  WindowCall,
  WindowFunction,
} from '../../query/plan.js';
import { splitCondition } from '../../query/planner/conditions.js';
import type { Call } from '../../query/properties/calls.js';
import { keyOf } from '../../query/properties/keys.js';
import { readsAny, readsOf } from '../../query/properties/reads.js';
import { isComparable } from '../../values/compare.js';
import { crypto } from '../../values/crypto.js';
import { Decimal } from '../../values/decimal.js';
import { type Value, BOOLEAN } from '../../values/types.js';
import { type Reading, normalText } from '../normal-text.js';
import { lookupsIn } from './lookups.js';

const TAKES_ONE_ROW = new Set<WindowFunction>(['lag', 'lead', 'first_value', 'last_value', 'nth_value']);
const FINGERPRINT_BYTES = 6;
const FALSE: Expr = { kind: 'constant', type: BOOLEAN, value: false };

/** A number for each row. Their sum stands for a set of rows, in any order. */
function fingerprintOf(values: readonly Expr[], reading: Reading): Expr {
  const apply = (...row: Value[]): Value => {
    const text = JSON.stringify(row.map((value, i) => normalText(values[i].type, value, reading)));
    return Decimal.fromInteger(crypto().createHash('sha256').update(text).digest().readUIntBE(0, FINGERPRINT_BYTES));
  };
  const facts = {
    keepsEquality: (reading === 'within types' && values.every(({ type }) => isComparable(type))) || undefined,
  };
  return internalCall(`fingerprint ${reading}`, values, { kind: 'numeric', precision: 15, scale: 0 }, apply, {
    strict: false,
    facts,
  });
}

export function isFingerprint(value: Expr): value is Call {
  return value.kind === 'call' && value.callee.name.startsWith('fingerprint ');
}

interface Term {
  readonly condition: Expr;
  /** False within an outer join, whose rows need not meet it. */
  readonly holds: boolean;
}

/** The nodes that a row passes, back to those that hide their inputs. */
function nodesOn(relation: Relation, isPadded = false): { node: Relation; isPadded: boolean }[] {
  const own = { node: relation, isPadded };
  if (relation.kind === 'join') {
    const { left, right, type } = relation;
    return [...nodesOn(left, isPadded || type === 'full'), ...nodesOn(right, isPadded || type !== 'inner'), own];
  }
  return 'input' in relation && relation.kind !== 'aggregate' ? [...nodesOn(relation.input, isPadded), own] : [own];
}

export function termsOn(relation: Relation): Term[] {
  return nodesOn(relation).flatMap(({ node, isPadded }) => {
    if (node.kind !== 'join' && node.kind !== 'filter') return [];
    const holds = !isPadded && (node.kind === 'filter' || node.type === 'inner');
    return splitCondition(node.kind === 'join' ? node.on : node.condition).map((condition) => ({ condition, holds }));
  });
}

/** IN, unlike `> ANY`, takes nothing from the rows that do not match. */
function isMembership(value: Expr): value is Extract<Expr, { kind: 'any' }> {
  return value.kind === 'any' && conjuncts(value.test).every(isEquality);
}

/** A slot that stands for a node in any copy of it that has more calls or columns. */
function handleOf(node: Relation): Slot | undefined {
  return ownSlots(node).at(0);
}

/** Gives a column to each union that has none, so that it has a handle. */
export function withHandles(slots: SlotAllocator, root: Relation): Relation {
  return rewrite(root, (node) => {
    if (node.kind !== 'union' || node.slots.length > 0) return false;
    const branches = node.branches.map((branch) => ({ ...branch, outputs: [FALSE] }));
    return { ...node, slots: [slots.allocate(BOOLEAN)], branches };
  });
}

/** Which keys break ties depends on the unique indexes, and an offender is the same with or without those. */
function writtenIn(order: readonly SortKey[]): Expr[] {
  return order.flatMap(({ value, breaksTies }) => (breaksTies ? [] : value));
}

type Branching = Exclude<Extract<Relation, { branches: unknown }>, { kind: 'union' }>;

function usedOf(node: Relation, values: readonly Expr[], used: ReadonlySet<Slot>): Expr[] {
  return values.filter((_, i) => used.has(ownSlots(node)[i]));
}

/** The columns that each step passes on as they are. */
function invariantsOf({ source, branches: [, step] }: Recursive): number[] {
  const carried: Slot[][] = [];
  visitPlan(step.relation, {
    relation: (node) => node.kind === 'rows' && node.source === source && carried.push([...node.slots]),
  });
  return step.outputs.flatMap((output, i) => (output.kind === 'slot' && output.slot === carried[0]?.[i] ? i : []));
}

export class Bases {
  /** By `handleOf`, the calls and the columns that a node needs besides its own. */
  readonly #addedCalls = new Map<Slot | undefined, AggregateCall[]>();
  readonly #addedColumns = new Map<Slot | undefined, { slot: Slot; values: readonly Expr[] }>();
  readonly #definitions = new Map<Slot, Expr>();
  /** The node that each of the other slots comes from. */
  readonly #origins = new Map<Slot, Relation>();
  /** By the slot of a window's first call. */
  readonly #addedWindowCalls = new Map<Slot, WindowCall[]>();
  readonly #ofSlots = new Map<Slot, Expr[]>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    root: Relation,
    private readonly reading: Reading,
    /** The slots that stand for themselves by their spelling. Any other is the same as an equal value. */
    private readonly spelled: readonly Slot[] = [],
  ) {
    visitPlan(root, {
      expr: (e) => e.kind === 'let' && this.#definitions.set(e.slot, e.args[0]),
      relation: (node) => {
        if (node.kind === 'project') for (const { slot, value } of node.bindings) this.#definitions.set(slot, value);
        else for (const slot of ownSlots(node)) this.#origins.set(slot, node);
      },
    });
  }

  /** The ids of the stored columns that its bases have come to so far. */
  get columns(): number[] {
    return [...this.#ofSlots.keys()].flatMap((slot) => {
      const origin = this.#origins.get(slot);
      return origin?.kind === 'scan' ? origin.table.columns[origin.slots.indexOf(slot)].id : [];
    });
  }

  /** The relation with the calls and columns that its bases read. */
  extended(relation: Relation): Relation {
    return rewrite(relation, (node) => {
      if (node.kind === 'aggregate') {
        const more = this.#addedCalls.get(handleOf(node));
        const isLacking = ({ slot }: AggregateCall): boolean => !node.calls.some((call) => call.slot === slot);
        return more && { ...node, calls: [...node.calls, ...more.filter(isLacking)] };
      }
      if (node.kind === 'window') {
        const more = this.#addedWindowCalls.get(node.calls[0]?.slot);
        const isLacking = ({ slot }: WindowCall): boolean => !node.calls.some((call) => call.slot === slot);
        return more && { ...node, calls: [...node.calls, ...more.filter(isLacking)] };
      }
      if (node.kind !== 'union' && node.kind !== 'values') return false;
      const column = this.#addedColumns.get(handleOf(node));
      if (!column || node.slots.includes(column.slot)) return false;
      if (node.kind === 'values')
        return {
          ...node,
          slots: [...node.slots, column.slot],
          rows: node.rows.map((row, i) => [...row, column.values[i]]),
        };
      const branches = node.branches.map((branch, i) => ({
        ...branch,
        outputs: [...branch.outputs, column.values[i]],
      }));
      return { ...node, slots: [...node.slots, column.slot], branches };
    });
  }

  /** Values that change whenever something that the value is computed from does. One that `isTrue` is known to be. */
  #of(value: Expr, isTrue = false): Expr[] {
    if (value.kind === 'slot') {
      if (!this.#ofSlots.has(value.slot)) this.#ofSlots.set(value.slot, this.#ofSlot(value));
      return this.#ofSlots.get(value.slot)!;
    }
    if (!('query' in value)) return 'args' in value ? [...new Set(value.args.flatMap((arg) => this.#of(arg)))] : [];
    const matches = !isMembership(value) ? undefined : isTrue ? value.test : not(compare('same', value.test, FALSE));
    const read = value.kind === 'scalar' ? [value.output] : value.kind === 'any' ? [value.test] : [];
    const call = this.#sumOver(value.query, read, matches);
    return [...this.#askedBy(value), totalOf(this.slots, this.extended(value.query), call), ...this.#missedBy(value)];
  }

  #missedBy(subquery: Expr): Expr[] {
    if (!('query' in subquery)) return [];
    return this.#ofLookups(subquery.query, subquery.kind === 'any' ? conjuncts(subquery.test) : []);
  }

  /** See lookups.ts. The path to such a row binds the query's slots anew, so it has bases of its own. */
  #ofLookups(query: Relation, terms: readonly Expr[]): Expr[] {
    const { catalog, slots } = this;
    return lookupsIn(catalog, slots, query, terms).map(({ rows, tested }) => {
      const bases = new Bases(catalog, slots, withOutputs(slots, rows, tested).relation, this.reading, this.spelled);
      const values = tested.flatMap((value) => bases.#of(value)).map((value) => cloneExpr(value, slots));
      return cloneExpr(
        totalOf(slots, bases.extended(rows), aggregateCall(slots, 'sum', [fingerprintOf(values, this.reading)])),
        slots,
      );
    });
  }

  /** What a subquery takes from the row, which its own rows do not show if there are none. */
  #askedBy(subquery: Expr): Expr[] {
    return readsOf(subquery).flatMap((slot) => this.#of(slotExpr(this.slots, slot)));
  }

  /** The basis of a relation's rows. The `sides` of a comparison are free to change. */
  ofRows(rows: Relation, terms: readonly Expr[], read: readonly Expr[], sides: readonly Expr[] = []): Expr[] {
    const held = new Set(termsOn(rows).flatMap(({ condition, holds }) => (holds ? condition : [])));
    const ofTerm = (term: Expr): Expr[] =>
      term.kind === 'not' && (term.args[0].kind === 'exists' || isMembership(term.args[0]))
        ? [...this.#askedBy(term), ...this.#missedBy(term.args[0])]
        : this.#of(term, held.has(term));
    const used = new Set([...terms, ...read, ...sides].flatMap((value) => readsOf(value)));
    for (const slot of used) for (const each of readsOf(this.#definitions.get(slot) ?? FALSE)) used.add(each);
    const hidden = nodesOn(rows).flatMap(({ node }) => this.#behind(node, used));
    const values = new Set([...read.flatMap((value) => this.#of(value)), ...terms.flatMap(ofTerm), ...hidden]);
    // In the order of the columns, which lasts when a view's conditions change.
    const placeOf = (value: Expr): number => (value.kind === 'slot' ? value.slot : Number.MAX_SAFE_INTEGER);
    return [...values].sort((a, b) => placeOf(a) - placeOf(b));
  }

  /** The basis of a node's row besides that of its slots. It names every kind, so that a new one cannot be passed over. */
  #behind(node: Relation, used: ReadonlySet<Slot>): Expr[] {
    switch (node.kind) {
      case 'aggregate': {
        const isBare = node.groups.length > 0 && !node.calls.some(({ slot }) => used.has(slot));
        return isBare ? [this.#ofMembers(node, [], undefined)] : [];
      }
      case 'distinct':
      case 'limit': {
        const order = writtenIn(sortUnder(node.input)?.keys ?? []);
        const choosing = node.kind === 'distinct' ? node.keys : [node.count ?? FALSE, node.offset ?? FALSE];
        return [...choosing, ...order].flatMap((value) => this.#of(value));
      }
      case 'union':
        return this.#withColumn(node, () =>
          node.branches.map(({ relation, outputs }) => this.#fingerprintOn(relation, usedOf(node, outputs, used))),
        );
      case 'values':
        if (node.rows.flat().every(({ kind }) => kind === 'constant')) return [];
        return this.#withColumn(node, () =>
          node.rows.map((row) => this.#fingerprintOn(ONE_EMPTY_ROW, usedOf(node, row, used))),
        );
      case 'generate':
        // An old gap in a numbering must not keep the numbering from growing.
        return node.enumerates ? [] : node.args.flatMap((arg) => this.#of(arg));
      case 'join': {
        const padded = { inner: [], left: [node.right], full: [node.right, node.left] }[node.type];
        return padded.flatMap((side) => this.#ofLookups(side, splitCondition(node.on)));
      }
      case 'except':
      case 'intersect':
      case 'recursive':
      case 'shared':
        return node.branches.flatMap((branch, side) => this.#ofBranch(node, branch, side));
      case 'scan':
      case 'rows':
      case 'filter':
      case 'project':
      case 'sort':
      case 'window':
      case 'lock':
        return [];
    }
  }

  /** The rows of a branch that are like the node's. Of a recursion, those are the last steps that lead to its row. */
  #ofBranch(node: Branching, { relation, outputs }: Branch, side: number): Expr[] {
    const { slots } = this;
    const alikeIn = (columns: readonly number[]): Expr[] =>
      columns
        .filter((i) => isComparable(outputs[i].type))
        .map((i) => compare('same', slotExpr(slots, node.slots[i]), cloneExpr(outputs[i], slots)));
    const all = [...outputs.keys()];
    if (node.kind === 'except' && side === 1) return this.#ofLookups(relation, alikeIn(all));
    // What a subquery or a total has put into a recursion may be carried through any number of rounds.
    const isCarried = node.kind === 'recursive' && outputs.some((output) => this.#readsOtherRows(output));
    const call = this.#sumOver(relation, outputs, undefined);
    const rows = this.extended(filtered(relation, alikeIn(isCarried ? invariantsOf(node) : all)));
    return [totalOf(slots, node.kind === 'recursive' ? onEveryRound(slots, node, rows) : rows, call)];
  }

  #readsOtherRows(value: Expr): boolean {
    return (
      hasSubquery(value) ||
      readsOf(value).some((slot) => {
        const origin = this.#origins.get(slot);
        if (origin?.kind === 'aggregate' || origin?.kind === 'window') {
          const key = origin.kind === 'aggregate' && origin.groups.find((group) => group.slot === slot);
          return !key || this.#readsOtherRows(key.value);
        }
        const sources =
          origin && 'branches' in origin
            ? origin.branches.map(({ outputs }) => outputs)
            : origin?.kind === 'values'
              ? origin.rows
              : [];
        const values = sources.map((row) => row[ownSlots(origin!).indexOf(slot)]);
        return [...values, this.#definitions.get(slot) ?? FALSE].some((each) => this.#readsOtherRows(each));
      })
    );
  }

  /** `values` has one for each of the node's branches or rows. */
  #withColumn(node: Relation, valuesOf: () => Expr[]): Expr[] {
    const handle = handleOf(node);
    let column = this.#addedColumns.get(handle);
    if (!column) {
      const values = valuesOf();
      this.#addedColumns.set(handle, (column = { slot: this.slots.allocate(values[0].type), values }));
    }
    return [slotExpr(this.slots, column.slot)];
  }

  #ofMembers(aggregate: Aggregate, read: readonly Expr[], filter: Expr | undefined): Expr {
    const computedKeys = aggregate.groups.map(({ value }) => value).filter((value) => this.#isTest(value));
    const call = this.#sumOver(aggregate.input, [...computedKeys, ...read], filter);
    const handle = handleOf(aggregate);
    this.#addedCalls.set(handle, [...(this.#addedCalls.get(handle) ?? []), call]);
    return slotExpr(this.slots, call.slot);
  }

  /** Any other group key only picks the group's rows, as a WHERE does. */
  #isTest(key: Expr): boolean {
    const value = (key.kind === 'slot' && this.#definitions.get(key.slot)) || key;
    if (value !== key) return this.#isTest(value);
    const isStored = key.kind === 'slot' && this.#origins.get(key.slot)?.kind === 'scan';
    return (key.type.kind === 'boolean' && !isStored) || this.#readsOtherRows(key);
  }

  #ofSlot(read: Extract<Expr, { kind: 'slot' }>): Expr[] {
    const definition = this.#definitions.get(read.slot);
    if (definition) return this.#of(definition);
    const origin = this.#origins.get(read.slot);
    if (origin?.kind === 'window') return this.#ofWindowCall(read, origin);
    const itself = this.spelled.includes(read.slot) ? spellingOf(read) : read;
    if (origin?.kind !== 'aggregate') return [itself];
    const call = origin.calls.find(({ slot }) => slot === read.slot);
    if (call) return [this.#ofMembers(origin, [...call.args, ...call.order.map(({ value }) => value)], call.filter)];
    const key = origin.groups.find(({ slot }) => slot === read.slot)!;
    return this.#isTest(key.value) ? [itself, this.#ofMembers(origin, [], undefined)] : [itself];
  }

  /** A window's result comes from its partition: from the rows of a frame, from one other row, or from a position. */
  #ofWindowCall(read: Extract<Expr, { kind: 'slot' }>, window: Window): Expr[] {
    const { slots } = this;
    const call = window.calls.find(({ slot }) => slot === read.slot)!;
    const adding = (added: WindowCall): Expr => {
      const handle = window.calls[0].slot;
      this.#addedWindowCalls.set(handle, [...(this.#addedWindowCalls.get(handle) ?? []), added]);
      return slotExpr(slots, added.slot);
    };
    const place = [...window.partition, ...writtenIn(window.order)].flatMap((value) => this.#of(value));
    if (typeof call.callee !== 'string') {
      const { slot, callee, args, filter } = this.#sumOver(window.input, call.args, call.filter);
      return [...place, adding({ slot, callee, args, filter, frame: call.frame })];
    }
    if (!TAKES_ONE_ROW.has(call.callee)) return [...place, read];
    const [value, ...others] = call.args;
    const row = this.#fingerprintOn(window.input, [value]);
    const distance = others.slice(0, 1).map((each) => cloneExpr(each, slots));
    const taken = adding({ ...call, slot: slots.allocate(row.type), args: [row, ...distance] });
    return [...place, taken, ...others.flatMap((each) => this.#of(each))];
  }

  #fingerprintOn(rows: Relation, read: readonly Expr[]): Expr {
    const { catalog, slots } = this;
    const own = new Set(visibleSlots(rows));
    const key = (keyOf(catalog, slots, rows) ?? []).map((slot) => slotExpr(slots, slot));
    const terms = termsOn(rows).flatMap(({ condition }) => (readsAny(condition, own) ? condition : []));
    return fingerprintOf(
      [...key, ...this.ofRows(rows, terms, read)].map((value) => cloneExpr(value, slots)),
      this.reading,
    );
  }

  #sumOver(rows: Relation, read: readonly Expr[], filter: Expr | undefined): AggregateCall {
    const { slots } = this;
    const fingerprint = this.#fingerprintOn(rows, filter ? [...read, filter] : read);
    return aggregateCall(slots, 'sum', [fingerprint], filter && cloneExpr(filter, slots));
  }
}
