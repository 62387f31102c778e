/**
 * Says where a query fails, whatever its plan. The query is split into a copy that cannot fail, in which a failing
 * expression is NULL, and the sites at which such an expression is reached.
 *
 *   SELECT id FROM item WHERE kind = 'n' AND size::INT > 9
 *
 *   rows   SELECT id FROM item WHERE kind = 'n' AND lenient(size::INT) > 9
 *   site   SELECT error(size::INT) FROM item WHERE kind = 'n' AND error(size::INT) IS NOT NULL
 *
 * Both can be planned, narrowed and summarised freely. What is reached is decided here alone:
 *
 * - A condition is reached on every row, or pair of rows, that comes to it. No row cuts the others short, not even in EXISTS.
 * - AND, OR, CASE and COALESCE go from left to right, and stop once their result is settled.
 * - A selected value or an aggregate's result fails only where it is used.
 */
import { DatabaseError, tooManyRows } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { ResolvedAggregate } from '../../functions/aggregates.js';
import { succeeds } from '../../functions/facts.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { parseValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import { type Value, BOOLEAN, TEXT } from '../../values/types.js';
import { checkedOffset } from '../compile/window-frames.js';
import { aggregateCall, cloneExpr, compare, count, exists, internalCall, not } from '../plan-build.js';
import { TRUE, conjoin, isNull, slotExpr, visibleSlots } from '../plan-walk.js';
import type {
  Aggregate,
  AggregateCall,
  Branch,
  Expr,
  FrameBound,
  Join,
  Relation,
  Slot,
  SlotAllocator,
  Window,
  WindowCall,
} from '../plan.js';
import { type Call, factsOf } from '../properties/calls.js';
import { type Wanted, Demands } from '../properties/demand.js';
import { Failures } from '../properties/failure.js';
import { magnitudeOf } from '../properties/magnitudes.js';
import { readsAny } from '../properties/reads.js';
import { HazardFinder } from './hazards.js';
import { errorOfCall, errorText, lenientAggregate, lenientCall, lenientRows } from './lenient.js';
import { sitesOfRounds } from './rounds.js';
import { type Site, type SiteStep, errorAmong, hazardsOf, writtenOut } from './sites.js';

/** Which outcome of a condition matters. A WHERE clause has no need to tell FALSE from NULL. */
type Truth = 'true' | 'false' | 'either';

/** What its consumer takes from a relation: whether it has a row, its rows, or those in their order. */
type Need = 'existence' | 'rows' | 'order';

export interface Split<Node> {
  readonly node: Node;
  readonly sites: readonly Site[];
}

/** A selected value with more sites than this gets a column for its error, or views upon views would multiply them. */
const MOST_SITES = 4;

function isNot(truth: boolean, value: Expr): Expr {
  return not(compare('same', value, { kind: 'constant', type: BOOLEAN, value: truth }));
}

/** An operand that its operator refuses below some number. */
function atLeast(least: number, operand: Expr, code: string, message: string): Expr {
  if (operand.kind === 'constant' && Number(operand.value ?? least) >= least) return operand;
  const check = (value: Value): Value => {
    if (Number(value) < least) throw new DatabaseError(code, message);
    return value;
  };
  return internalCall(`at least ${least} or ${code}`, [operand], operand.type, check, { facts: { total: undefined } });
}

function withCheckedOperands({ callee, args }: WindowCall): readonly Expr[] {
  if (callee === 'ntile') return [atLeast(1, args[0], '22014', 'the argument of ntile must be above zero')];
  if (callee === 'nth_value')
    return [args[0], atLeast(1, args[1], '22016', 'the position of nth_value must be above zero')];
  return args;
}

export class Reach {
  readonly #failures: Failures;
  readonly #demands: Demands;
  readonly #hazards: HazardFinder;
  /** The sites that reading a slot leads to. */
  readonly #ofSlots = new Map<Slot, readonly Site[]>();

  /** `outputs` are all that may be evaluated on the root's rows. */
  constructor(
    catalog: Catalog,
    private readonly slots: SlotAllocator,
    root: Relation,
    outputs: readonly Expr[],
    wanted: Wanted,
  ) {
    const bindings = outputs.map((value) => ({ slot: slots.allocate(value.type), value }));
    this.#failures = new Failures(catalog, slots, { kind: 'project', input: root, bindings });
    this.#demands = new Demands(slots, root, wanted);
    this.#hazards = new HazardFinder(slots, this.#failures);
  }

  behind(step: SiteStep, sites: readonly Site[]): Site[] {
    return this.#hazards.behind(step, sites);
  }

  #all(values: readonly Expr[]): Split<Expr[]> {
    const parts = values.map((value) => this.expr(value));
    return { node: parts.map(({ node }) => node), sites: [...new Set(parts.flatMap(({ sites }) => sites))] };
  }

  /** The relations whose slots it reads must have been split already. */
  expr(value: Expr, truth: Truth = 'either'): Split<Expr> {
    switch (value.kind) {
      case 'constant':
        return { node: value, sites: [] };
      case 'slot':
        return { node: value, sites: this.#ofSlots.get(value.slot) ?? [] };
      case 'not': {
        const { node, sites } = this.expr(
          value.args[0],
          truth === 'either' ? truth : truth === 'true' ? 'false' : 'true',
        );
        return { node: { ...value, args: [node] }, sites };
      }
      case 'and':
        return this.#inTurn(
          value,
          () => truth,
          (arg) => (truth === 'true' ? arg : isNot(false, arg)),
        );
      case 'or':
        return this.#inTurn(
          value,
          () => truth,
          (arg) => (truth === 'false' ? not(arg) : isNot(true, arg)),
        );
      case 'coalesce':
        return this.#inTurn(value, () => 'either', isNull);
      case 'case': {
        const isCondition = (i: number): boolean => i % 2 === 0 && i < value.args.length - 1;
        return this.#inTurn(
          value,
          (i) => (isCondition(i) ? 'true' : truth),
          (arg, i, later) => (!isCondition(i) ? undefined : later === i + 1 ? arg : isNot(true, arg)),
        );
      }
      case 'let': {
        const bound = this.expr(value.args[0]);
        this.#hazards.define(value.slot, bound.node);
        const body = this.expr(value.args[1], truth);
        const binding = { slot: value.slot, value: bound.node };
        const sites = body.sites.map((site) => ({
          ...site,
          steps: site.steps.map((step) => writtenOut(this.slots, step, binding)),
          error: writtenOut(this.slots, site.error, binding),
        }));
        return { node: { ...value, args: [bound.node, body.node] }, sites: [...bound.sites, ...sites] };
      }
      case 'exists': {
        const { node: query, sites } = this.relation(value.query, 'existence');
        return { node: { ...value, query }, sites };
      }
      case 'any': {
        const { node: query, sites } = this.relation(value.query);
        const test = this.expr(value.test, truth);
        return { node: { ...value, query, test: test.node }, sites: [...sites, ...this.behind(query, test.sites)] };
      }
      case 'scalar':
        return this.#scalar(value);
      case 'call':
        return this.#call(value);
      default: {
        const { node: args, sites } = this.#all(value.args);
        return { node: { ...value, args } as Expr, sites };
      }
    }
  }

  /** `passes` gives what must be true of an operand for a later one to be evaluated. */
  #inTurn(
    value: Expr & { args: readonly Expr[] },
    truthOf: (operand: number) => Truth,
    passes: (arg: Expr, operand: number, later: number) => Expr | undefined,
  ): Split<Expr> {
    const parts = value.args.map((arg, i) => this.expr(arg, truthOf(i)));
    const args = parts.map(({ node }) => node);
    const sites = parts.flatMap(({ sites }, later) => {
      const guards = sites.length > 0 ? args.slice(0, later).flatMap((arg, i) => passes(arg, i, later) ?? []) : [];
      return guards.length > 0 ? this.behind(conjoin(guards), sites) : sites;
    });
    return { node: { ...value, args } as Expr, sites };
  }

  #call(written: Call): Split<Expr> {
    const { node: args, sites } = this.#all(written.args);
    const call = { ...written, args };
    if (this.#failures.isTotal(written)) return { node: call, sites };
    const hazards = this.#hazards.ofCall(call) ?? this.#hazards.outside(this.#failures.safeRangeOf(written));
    // One total often divides many rows. A test of it alone spares a look at those.
    const steps = factsOf(call).divides
      ? [
          internalCall(
            'is at most 1 from 0',
            [args[1]],
            BOOLEAN,
            (divisor) => magnitudeOf(args[1].type, divisor) <= 1,
            { facts: { keepsEquality: true } },
          ),
        ]
      : [];
    return { node: lenientCall(call), sites: [...sites, { steps, error: errorOfCall(call), hazards }] };
  }

  #scalar(written: Extract<Expr, { kind: 'scalar' }>): Split<Expr> {
    const { node: query, sites: ofQuery } = this.relation(written.query);
    const output = this.expr(written.output);
    const sites = [...ofQuery, ...this.behind(query, output.sites)];
    const node = { ...written, query, output: output.node };
    if (this.#failures.isTotal(written)) return { node, sites };
    const secondRow: Relation = { kind: 'limit', input: query, count: count(1), offset: count(1) };
    const error: Expr = { kind: 'constant', type: TEXT, value: errorText(tooManyRows()) };
    return {
      node: { ...node, isLenient: true },
      sites: [...sites, { steps: [exists(secondRow)], error, hazards: undefined }],
    };
  }

  /** Its sites start from the enclosing query's row. */
  relation(relation: Relation, need: Need = 'rows'): Split<Relation> {
    switch (relation.kind) {
      case 'scan':
        this.#hazards.meetScan(relation);
        return { node: relation, sites: [] };
      case 'rows':
        return { node: relation, sites: [] };
      case 'values': {
        const rows = relation.rows.map((row) => row.map((value) => this.expr(value)));
        const sites = rows.flatMap((row) =>
          row.flatMap(({ sites }, i) => (this.#demands.isRead(relation.slots[i]) ? sites : [])),
        );
        return { node: { ...relation, rows: rows.map((row) => row.map(({ node }) => node)) }, sites };
      }
      case 'generate':
        return this.#generate(relation);
      case 'filter': {
        const input = this.relation(relation.input, need === 'order' ? need : 'rows');
        const { node: condition, sites } = this.expr(relation.condition, 'true');
        return {
          node: { ...relation, input: input.node, condition },
          sites: [...input.sites, ...this.behind(input.node, sites)],
        };
      }
      case 'project':
        return this.#project(relation, need);
      case 'join':
        return this.#join(relation);
      case 'sort': {
        const input = this.relation(relation.input, need);
        const { node: values, sites } = this.#all(relation.keys.map(({ value }) => value));
        const keys = relation.keys.map((key, i) => ({ ...key, value: values[i] }));
        return {
          node: { ...relation, input: input.node, keys },
          sites: [...input.sites, ...this.behind(input.node, need === 'order' ? sites : [])],
        };
      }
      case 'distinct': {
        const isRead = this.#demands.readsRowsOf(relation);
        const input = this.relation(relation.input, isRead ? 'order' : need === 'existence' ? need : 'rows');
        const { node: keys, sites } = this.#all(relation.keys);
        return {
          node: { ...relation, input: input.node, keys },
          sites: [...input.sites, ...this.behind(input.node, isRead || need !== 'existence' ? sites : [])],
        };
      }
      case 'limit': {
        const input = this.relation(relation.input, this.#demands.readsRowsOf(relation) ? 'order' : 'rows');
        const most = relation.count && this.expr(atLeast(0, relation.count, '2201W', 'LIMIT must not be negative'));
        const offset =
          relation.offset && this.expr(atLeast(0, relation.offset, '2201X', 'OFFSET must not be negative'));
        const node = { ...relation, input: input.node, count: most?.node, offset: offset?.node };
        return { node, sites: [input, most, offset].flatMap((part) => part?.sites ?? []) };
      }
      case 'aggregate':
        return this.#aggregate(relation, need);
      case 'window':
        return this.#window(relation);
      case 'union':
        return this.#union(relation, need);
      case 'intersect':
      case 'except':
      case 'recursive':
      case 'shared':
        return this.#branches(relation);
      case 'lock': {
        const { node: input, sites } = this.relation(relation.input, need);
        return { node: { ...relation, input }, sites };
      }
    }
  }

  #generate(relation: Extract<Relation, { kind: 'generate' }>): Split<Relation> {
    const { node: args, sites } = this.#all(relation.args);
    if (relation.isTotal) return { node: { ...relation, args }, sites };
    const drain = (...values: Value[]): Value => {
      for (const rows = relation.generate(values)[Symbol.iterator](); !rows.next().done;) checkDeadline();
      return true;
    };
    const shape = relation.slots.map((slot) => formatType(this.slots.types[slot])).join();
    const all = internalCall(`rows of ${relation.name} as ${shape}`, relation.args, BOOLEAN, drain, {
      strict: false,
      facts: { total: undefined },
    });
    return {
      node: { ...relation, args, generate: lenientRows(relation.generate), isTotal: true },
      sites: this.expr(all).sites,
    };
  }

  /** From now on, reading `slot` fails if `holder` is not NULL. */
  #failsWith(slot: Slot, holder: Slot, hazards: Site['hazards']): Site {
    const site = { steps: [], error: slotExpr(this.slots, holder), hazards };
    this.#ofSlots.set(slot, [site]);
    return site;
  }

  /** Works out the errors of some slots beside their values, rather than where they are read. */
  #withErrorColumns(input: Relation, failing: readonly Slot[]): Relation {
    const bindings = failing.flatMap((slot) => {
      const sites = this.#ofSlots.get(slot) ?? [];
      if (sites.length === 0 || !this.#demands.isRead(slot)) return [];
      const binding = { slot: this.slots.allocate(TEXT), value: errorAmong(this.slots, sites) };
      this.#failsWith(slot, binding.slot, hazardsOf(sites));
      return binding;
    });
    return bindings.length === 0 ? input : { kind: 'project', input, bindings };
  }

  #project(project: Extract<Relation, { kind: 'project' }>, need: Need): Split<Relation> {
    const { node: input, sites } = this.relation(project.input, need);
    const bindings = project.bindings.map(({ slot, value: written }) => {
      const { node: value, sites: own } = this.expr(written);
      this.#ofSlots.set(slot, own);
      this.#hazards.define(slot, value);
      return { slot, value };
    });
    const crowded = bindings.map(({ slot }) => slot).filter((slot) => this.#ofSlots.get(slot)!.length > MOST_SITES);
    return { node: this.#withErrorColumns({ ...project, input, bindings }, crowded), sites };
  }

  #join(join: Join): Split<Relation> {
    // Nothing is evaluated for a row of NULLs, so its errors must be NULL with it.
    const side = (relation: Relation, isPadded: boolean): Split<Relation> => {
      const { node, sites } = this.relation(relation);
      return { node: isPadded ? this.#withErrorColumns(node, visibleSlots(node)) : node, sites };
    };
    const left = side(join.left, join.type === 'full');
    const right = side(join.right, join.type !== 'inner');
    const on = this.expr(join.on, 'true');
    const pairs: Join = { ...join, type: 'inner', left: left.node, right: right.node, on: TRUE };
    const isLateral = right.sites.length > 0 && readsAny(right.node, new Set(visibleSlots(left.node)));
    const sites = [
      ...left.sites,
      ...(isLateral ? this.behind(left.node, right.sites) : right.sites),
      ...this.behind(pairs, on.sites),
    ];
    if (join.type !== 'inner') this.#hazards.forget(visibleSlots(join.type === 'left' ? right.node : pairs));
    return { node: { ...pairs, type: join.type, on: on.node }, sites };
  }

  /** The parts of a call that are evaluated for each row. */
  #operands(args: readonly Expr[], filter: Expr | undefined): Split<{ args: Expr[]; filter: Expr | undefined }> {
    const test = filter && this.expr(filter, 'true');
    const { node, sites } = this.#all(args);
    return {
      node: { args: node, filter: test?.node },
      sites: test ? [...test.sites, ...this.behind(test.node, sites)] : sites,
    };
  }

  /** Undefined if the aggregate cannot fail. Otherwise, a call beside it that gives its error. */
  #errorCall<Each extends { slot: Slot; args: readonly Expr[]; filter?: Expr }>(
    call: Each,
    callee: ResolvedAggregate,
    writtenArgs: readonly Expr[],
  ): { call: Each; site: Site } | undefined {
    if (callee.facts.measure === 'sum') this.#hazards.meetSum(call.slot, call.args[0]);
    if (this.#failures.isTotalAggregate(call.slot, callee, writtenArgs)) return undefined;
    const copy = (value: Expr): Expr => cloneExpr(value, this.slots);
    const slot = this.slots.allocate(TEXT);
    const hazards = this.#hazards.outside(this.#failures.safeRangeOfAggregate(call.slot, callee, writtenArgs));
    return {
      call: {
        ...call,
        slot,
        callee: lenientAggregate(callee, 'error'),
        args: call.args.map(copy),
        filter: call.filter && copy(call.filter),
      },
      site: { steps: [], error: slotExpr(this.slots, slot), hazards },
    };
  }

  #aggregate(aggregate: Aggregate, need: Need): Split<Relation> {
    const demands = this.#demands;
    const { node: input, sites } = this.relation(aggregate.input, demands.seesOrderIn(aggregate) ? 'order' : 'rows');
    const keys = this.#all(aggregate.groups.map(({ value }) => value));
    const groups = aggregate.groups.map(({ slot }, i) => ({ slot, value: keys.node[i] }));
    const errorCalls: AggregateCall[] = [];
    const calls = aggregate.calls.map((written) => {
      const { callee, args, filter, order, slot } = written;
      const operands = this.#operands([...args, ...order.map(({ value }) => value)], filter);
      const values = operands.node.args;
      const call = {
        ...written,
        ...operands.node,
        args: values.slice(0, args.length),
        order: order.map((key, i) => ({ ...key, value: values[args.length + i] })),
      };
      const own = this.#errorCall(call, callee, args);
      if (demands.isRead(slot) && operands.sites.length > 0) {
        errorCalls.push(aggregateCall(this.slots, 'min', [errorAmong(this.slots, operands.sites)]));
        this.#failsWith(slot, errorCalls.at(-1)!.slot, hazardsOf(this.behind(input, operands.sites)));
      }
      if (demands.isRead(slot) && own) {
        errorCalls.push({
          ...own.call,
          order: call.order.map((key) => ({ ...key, value: cloneExpr(key.value, this.slots) })),
        });
        this.#ofSlots.set(slot, [...(this.#ofSlots.get(slot) ?? []), own.site]);
      }
      return own ? { ...call, callee: lenientAggregate(callee, 'value or null') } : call;
    });
    const needsKeys = need !== 'existence' || demands.readsRowsOf(aggregate);
    return {
      node: { ...aggregate, input, groups, calls: [...calls, ...errorCalls] },
      sites: [...sites, ...this.behind(input, needsKeys ? keys.sites : [])],
    };
  }

  /** An offset is evaluated once, even for no rows. One that fails stands as zero, since a frame cannot have NULL. */
  #frameBound(bound: FrameBound, isEnd: boolean): Split<FrameBound> {
    const { offset } = bound;
    if (!offset) return { node: bound, sites: [] };
    const { type } = offset;
    const check = (distance: Value): Value => checkedOffset(type, distance, isEnd);
    if (offset.kind === 'constant' && succeeds(() => check(offset.value))) return { node: bound, sites: [] };
    const { node, sites } = this.expr(
      internalCall(`frame ${isEnd ? 'end' : 'start'}`, [offset], type, check, {
        strict: false,
        facts: { total: undefined },
      }),
    );
    const zero: Expr = { kind: 'constant', type, value: parseValue(type, '0') };
    return { node: { ...bound, offset: { kind: 'coalesce', type, args: [node, zero] } }, sites };
  }

  /** A window whose result is used at all is evaluated on all its rows. */
  #window(window: Window): Split<Relation> {
    const { node: input, sites } = this.relation(window.input, 'order');
    const { node: partitioning, sites: ofPartition } = this.#all(window.partition);
    const ordering = this.#all(window.order.map(({ value }) => value));
    const node = {
      ...window,
      input,
      partition: partitioning,
      order: window.order.map((key, i) => ({ ...key, value: ordering.node[i] })),
    };
    const isUsed = window.calls.some(({ slot }) => this.#demands.isRead(slot));
    const all = [...sites, ...this.behind(input, isUsed ? [...ofPartition, ...ordering.sites] : [])];
    const calls = window.calls.map((written): WindowCall => {
      const { callee, args, filter, frame, slot } = written;
      const operands = this.#operands(withCheckedOperands(written), filter);
      const [start, end] = [this.#frameBound(frame.start, false), this.#frameBound(frame.end, true)];
      const call = { ...written, ...operands.node, frame: { ...frame, start: start.node, end: end.node } };
      const own = typeof callee === 'string' ? undefined : this.#errorCall(call, callee, args);
      if (this.#demands.isRead(slot))
        all.push(
          ...start.sites,
          ...end.sites,
          ...this.behind(input, operands.sites),
          ...(own ? this.behind({ ...node, calls: [own.call] }, [own.site]) : []),
        );
      return own && typeof callee !== 'string' ? { ...call, callee: lenientAggregate(callee, 'value or null') } : call;
    });
    return { node: { ...node, calls }, sites: all };
  }

  #union(union: Extract<Relation, { kind: 'union' }>, need: Need): Split<Relation> {
    const parts = union.branches.map(({ relation, outputs }) => ({
      ...this.relation(relation, need === 'existence' ? need : 'rows'),
      outputs: outputs.map((output) => this.expr(output)),
    }));
    const failing = union.slots.flatMap((slot, i) => {
      const sites = parts.flatMap(({ node, outputs }) => this.behind(node, outputs[i].sites));
      if (sites.length === 0 || !this.#demands.isRead(slot)) return [];
      const holder = this.slots.allocate(TEXT);
      this.#failsWith(slot, holder, hazardsOf(sites));
      return { column: i, holder };
    });
    const branches = parts.map(({ node, outputs }) => ({
      relation: node,
      outputs: [
        ...outputs.map((output) => output.node),
        ...failing.map(({ column }) => errorAmong(this.slots, outputs[column].sites)),
      ],
    }));
    const slots = [...union.slots, ...failing.map(({ holder }) => holder)];
    return { node: { ...union, slots, branches }, sites: parts.flatMap(({ sites }) => sites) };
  }

  /** These store or compare their rows, so a column that is used at all is evaluated on each. */
  #branches(relation: Extract<Relation, { kind: 'intersect' | 'except' | 'recursive' | 'shared' }>): Split<Relation> {
    const isUsed =
      relation.kind === 'recursive' ? this.#demands.columnsUsedOf(relation) : relation.slots.map(() => true);
    const parts = relation.branches.map((branch) => {
      const { node, sites } = this.relation(branch.relation);
      const outputs = branch.outputs.map((output) => this.expr(output));
      const ofOutputs = this.behind(
        node,
        outputs.flatMap((output, i) => (isUsed[i] ? output.sites : [])),
      );
      return {
        branch: { relation: node, outputs: outputs.map((output) => output.node) },
        sites: [...sites, ...ofOutputs],
      };
    });
    const node = { ...relation, branches: parts.map(({ branch }): Branch => branch) as readonly Branch[] } as Relation;
    if (node.kind !== 'recursive') return { node, sites: parts.flatMap((part) => part.sites) };
    return { node, sites: [...parts[0].sites, ...sitesOfRounds(this.slots, node, parts[1].sites)] };
  }
}
