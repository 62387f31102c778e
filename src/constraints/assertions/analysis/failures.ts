/**
 * Which expressions can fail to evaluate.
 *
 * A change in the harmless direction cannot make a rule false, but it can make it fail: under `MAX(level) - 1 > 5`,
 * a delete may leave a maximum from which 1 cannot be taken. So a change is skipped only past expressions that give
 * a value for all arguments. Whatever is not known to do so counts as fallible.
 */
import type { Catalog } from '../../../catalog/catalog.js';
import { conjuncts, hasSubquery, visitPlan } from '../../../query/plan-walk.js';
import type { AggregateCall, Expr, Relation, Scan, Slot, SlotAllocator } from '../../../query/plan.js';
import { identityOf, readsOf } from '../../../query/planner/analysis.js';
import { Decimal } from '../../../values/decimal.js';
import type { SqlType } from '../../../values/types.js';
import { isNumber } from '../expressions.js';
import { hasAtMostOneRow } from './keys.js';

type Call = Extract<Expr, { kind: 'call' }>;

const INTEGER_LIMITS: Partial<Record<SqlType['kind'], number>> = {
  smallint: 2 ** 15,
  integer: 2 ** 31,
  bigint: 2 ** 63,
};
/** More than a table can have. */
const MOST_ROWS = 2 ** 40;

const TOTAL = /^(lower|upper|[blr]trim|length|md5|greatest|least|isfinite|overlaps|average|sort key|&&|@>|<@|->>?)$/;
const TOTAL_ON_DECIMALS = /^([-+*@]|abs)$/;
const PATTERN_MATCHES = /^(i?like|!?~\*?)$/;

export class Failures {
  readonly #scanOf = new Map<Slot, Scan>();
  readonly #calls = new Map<Slot, AggregateCall>();
  readonly #definitions = new Map<Slot, Expr>();
  readonly #magnitudes = new Map<Slot, number>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    private readonly root: Relation,
  ) {
    visitPlan(root, {
      relation: (node) => {
        if (node.kind === 'scan') for (const slot of node.slots) this.#scanOf.set(slot, node);
        else if (node.kind === 'aggregate') for (const call of node.calls) this.#calls.set(call.slot, call);
        else if (node.kind === 'project')
          for (const { slot, value } of node.bindings) this.#definitions.set(slot, value);
      },
    });
  }

  /** Of the node itself, whatever its arguments do. */
  isTotal(node: Expr): boolean {
    if (node.kind === 'scalar') return hasAtMostOneRow(this.catalog, this.slots, node.query);
    if (node.kind !== 'call') return true;
    const { callee, args, type } = node;
    const last = args.at(-1);
    if (TOTAL.test(callee.name)) return true;
    if (PATTERN_MATCHES.test(callee.name)) return args.slice(1).every(({ kind }) => kind === 'constant');
    if (!args.every((arg) => isNumber(arg.type))) return false;
    if (callee.name === '/' || callee.name === '%') {
      const divisor = last?.kind === 'constant' ? last.value : null;
      const size = divisor instanceof Decimal ? divisor.toNumber() : Number(divisor);
      return size >= 1;
    }
    const limit = INTEGER_LIMITS[type.kind];
    if (limit !== undefined) return this.#magnitudeOfCall(node) < limit;
    if (callee.name.startsWith('cast')) return type.precision === undefined && args[0].type.kind in INTEGER_LIMITS;
    return type.kind === 'numeric' && TOTAL_ON_DECIMALS.test(callee.name);
  }

  /** `MAX(v) - MIN(v)`, which cannot overflow by shrinking. */
  isSpread(node: Expr): boolean {
    if (node.kind !== 'call' || node.callee.name !== '-') return false;
    const [most, least] = node.args.map((arg) => (arg.kind === 'slot' ? this.#calls.get(arg.slot) : undefined));
    if (most?.callee.name !== 'max' || least?.callee.name !== 'min' || most.filter || least.filter) return false;
    return identityOf(most.args[0]) === identityOf(least.args[0]);
  }

  canFail(root: Expr | Relation): boolean {
    return this.#fallibleIn(root).length > 0;
  }

  /** True if it can fail on a combination of rows, each of which is in order by itself. */
  canFailAcrossRows(root: Expr | Relation): boolean {
    return this.#fallibleIn(root).some((node) => hasSubquery(node) || !this.#readsOneScan(node));
  }

  /** The fallible expressions that read only this scan. A condition is taken whole, as it may guard its own parts. */
  onRowsOf(scan: Scan): { guards: Expr[]; values: Expr[] } {
    const isLocal = (node: Expr): boolean =>
      !hasSubquery(node) && readsOf(node).length > 0 && readsOf(node).every((slot) => this.#scanOf.get(slot) === scan);
    const guards: Expr[] = [];
    const covered = new Set<Expr>();
    const cover = (value: Expr): void => visitPlan(value, { expr: (node) => covered.add(node) });
    const values: Expr[] = [];
    visitPlan(this.root, {
      relation: (node) => {
        if (node.kind !== 'filter' || node.input !== scan) return;
        guards.push(...conjuncts(node.condition).filter(isLocal));
        guards.forEach(cover);
      },
      expr: (node) => {
        if (covered.has(node) || !isLocal(node) || !this.canFail(node)) return;
        values.push(node);
        cover(node);
      },
    });
    return values.length > 0 || guards.some((guard) => this.canFail(guard))
      ? { guards, values }
      : { guards: [], values };
  }

  #fallibleIn(root: Expr | Relation): Expr[] {
    const found: Expr[] = [];
    visitPlan(root, { expr: (node) => this.isTotal(node) || found.push(node) });
    return found;
  }

  #readsOneScan(node: Expr): boolean {
    const scans = readsOf(node).map((slot) => this.#scanOf.get(slot));
    return scans.every((scan) => scan !== undefined && scan === scans[0]);
  }

  /** A bound on the absolute value of an integer. */
  #magnitude(value: Expr): number {
    const limit = INTEGER_LIMITS[value.type.kind] ?? Infinity;
    switch (value.kind) {
      case 'constant':
        return limit === Infinity ? limit : Math.abs(Number(value.value));
      case 'scalar':
        return this.#magnitude(value.output);
      case 'coalesce':
        return Math.max(...value.args.map((arg) => this.#magnitude(arg)));
      case 'call':
        return Math.min(limit, this.#magnitudeOfCall(value));
      case 'slot': {
        const definition = this.#definitions.get(value.slot);
        if (definition && !this.#magnitudes.has(value.slot))
          this.#magnitudes.set(value.slot, this.#magnitude(definition));
        if (definition) return Math.min(limit, this.#magnitudes.get(value.slot)!);
        return this.#isCount(value) ? MOST_ROWS : (INTEGER_LIMITS[this.slots.types[value.slot].kind] ?? limit);
      }
      default:
        return limit;
    }
  }

  /** A count, or the sum of the counts of a split aggregate. */
  #isCount(value: Expr): boolean {
    const call = value.kind === 'slot' ? this.#calls.get(value.slot) : undefined;
    return call?.callee.name === 'count' || (call?.callee.name === 'sum' && this.#isCount(call.args[0]));
  }

  #magnitudeOfCall({ callee: { name }, args }: Call): number {
    const sizes = args.map((arg) => this.#magnitude(arg));
    if (name === '*') return sizes[0] * sizes[1];
    return /^([-+@]|abs|cast .*)$/.test(name) ? sizes.reduce((sum, size) => sum + size) : Infinity;
  }
}
