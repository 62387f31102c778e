/**
 * The physical plan: how a query is run.
 *
 * Every join is a nested loop whose right side is opened for each left row. That side may seek in an index, or be a
 * 'hash' node that answers from a table built once. A correlated subquery is planned just like such a right side.
 */
import type { Index } from '../../catalog/definitions.js';
import type { SqlType } from '../../values/types.js';
import type { Evaluator, RowSource } from '../execution.js';
import type {
  Aggregate,
  Binding,
  Expr,
  Relation,
  RowLockTarget,
  Scan,
  Shortcut,
  Slot,
  SortKey,
  Window,
} from '../plan.js';

export interface Estimate {
  /** Rows and work for each opening. Work is counted in rows read by a plain scan. */
  readonly rows: number;
  readonly cost: number;
  /** Work done once, however often the plan is opened. */
  readonly setup: number;
  /**
   * How much of the work grows with the tables: 1 for each full scan, less for a range, 0 for a seek. Without
   * statistics it outranks cost, because the plan must serve however its tables grow.
   */
  readonly scans: number;
  /** True if the rows come in the order that the goal asked for. */
  readonly ordered?: boolean;
}

/** What the consumer would like. A plan need not provide it. */
export interface Goal {
  /** Without `nullsFirst`, NULLs may come at either end. */
  readonly order: readonly (Omit<SortKey, 'nullsFirst'> & { readonly nullsFirst?: boolean })[];
  /** Set if only the first rows are read: 'loose' if some may still be rejected on the way there. */
  readonly limit?: 'exact' | 'loose';
}

export interface PlannedBranch {
  readonly plan: Plan;
  readonly outputs: readonly Expr[];
}

/** The values that one key of an index must have. */
export type KeyMatch =
  | { readonly kind: 'value'; readonly value: Expr; readonly nullMatches: boolean }
  | { readonly kind: 'list'; readonly values: readonly Expr[] }
  | { readonly kind: 'query'; readonly query: Relation; readonly output: Expr; readonly plan: Plan };

export interface Bound {
  readonly operator: '<' | '<=' | '>' | '>=';
  readonly value: Expr;
}

export interface Access {
  /** Undefined for the table's own tree. */
  readonly index: Index | undefined;
  /** For the leading keys. At most one is not a single value. */
  readonly matches: readonly KeyMatch[];
  /** For the key after those. Even an empty list leaves out its NULLs. */
  readonly bounds: readonly Bound[] | undefined;
  readonly reverse: boolean;
  /** True if the matches cover every key of an index that holds each value once. */
  readonly unique: boolean;
  /** True if neither an equality nor a limit keeps it from reading the whole table. */
  readonly full: boolean;
  /** How much it reads for each opening: a row or the first few, the rows between bounds, or all with some keys. */
  readonly extent: 'few' | 'range' | 'group';
  /** True if a match or a bound is no constant. */
  readonly varies: boolean;
  /** The keys of an index that does not exist. Such a plan only gives advice. */
  readonly wanted?: readonly SortKey[];
}

export interface HashKey {
  readonly build: Expr;
  readonly probe: Expr;
  readonly as: SqlType;
  readonly nullMatches: boolean;
}

/** What a result depends on that can change within one execution. */
export interface Dependencies {
  readonly slots: readonly Slot[];
  readonly rowSets: readonly Slot[];
}

/** About how many rows can be put in a hash table in the time of one seek. */
export const ROWS_PER_SEEK = 8;

/** How many rows a LIMIT after an ORDER BY is taken to want. */
const FIRST_ROWS = 10;

export function sortCost(rows: number): number {
  return rows * Math.log2(rows + 1) * 0.5;
}

/** What one opening costs a consumer with this goal, who may have to sort the rows, or may stop early. */
export function costFor({ cost, rows, ordered }: Estimate, goal: Goal | undefined): number {
  if (!goal) return cost;
  const wantsOrder = goal.order.length > 0;
  if (wantsOrder && !ordered) return cost + (goal.limit ? rows : sortCost(rows));
  return goal.limit ? cost * Math.min((wantsOrder ? FIRST_ROWS : 1) / rows, 1) + 1 : cost;
}

export type Operator =
  | { readonly kind: 'scan'; readonly scan: Scan; readonly access: Access; readonly conditions: readonly Expr[] }
  | { readonly kind: 'source'; readonly source: Extract<Relation, { kind: 'values' | 'rows' | 'generate' }> }
  /** A gate's conditions read nothing of its input, so it tests them once, before opening it. */
  | { readonly kind: 'filter' | 'gate'; readonly input: Plan; readonly conditions: readonly Expr[] }
  | { readonly kind: 'project'; readonly input: Plan; readonly bindings: readonly Binding[] }
  /** With `nullable`, a left join, and these are the slots of its right side. */
  | { readonly kind: 'loop'; readonly left: Plan; readonly right: Plan; readonly nullable?: readonly Slot[] }
  /** The rows of `input` that match `keys` and pass `conditions`. Without keys it just stores them. */
  | {
      readonly kind: 'hash';
      readonly input: Plan;
      readonly slots: readonly Slot[];
      readonly keys: readonly HashKey[];
      readonly conditions: readonly Expr[];
      readonly dependencies: Dependencies;
      /**
       * Gives the same rows without a table. It is used for the first opening or, if it seeks in an index, until
       * the seeks have cost about as much as building the table would.
       */
      readonly direct?: {
        readonly plan: Plan;
        readonly seeksIn?: Scan;
        /** The index matches only some of the keys, so each seek may read a large group. */
        readonly isPartial?: boolean;
        /** With statistics: after how many seeks to build the table, and whether that many are expected. */
        readonly breakEven?: number;
        readonly expectsTable?: boolean;
      };
    }
  | {
      readonly kind: 'full join';
      readonly left: Plan;
      readonly right: Plan;
      readonly leftSlots: readonly Slot[];
      readonly rightSlots: readonly Slot[];
      readonly keys: readonly HashKey[];
      readonly conditions: readonly Expr[];
    }
  /** With `isSorted`, the rows of each group come together. */
  | { readonly kind: 'aggregate'; readonly input: Plan; readonly aggregate: Aggregate; readonly isSorted?: boolean }
  | {
      readonly kind: 'shortcut';
      readonly aggregate: Aggregate;
      readonly shortcut: Shortcut;
      readonly key: readonly Expr[];
    }
  /** MIN and MAX of at most one group, each from the first row of its own plan. `anyRow` finds a group of NULLs. */
  | { readonly kind: 'extremes'; readonly aggregate: Aggregate; readonly ends: readonly Plan[]; readonly anyRow?: Plan }
  /** Remembers the rows of `input` for each value of the `parameters`. */
  | { readonly kind: 'memo'; readonly input: Plan; readonly slots: readonly Slot[]; readonly parameters: Slot[] }
  /** An operator that the planner's caller supplies. It `reads` something other than a table. */
  | { readonly kind: 'custom'; readonly reads: string; compile(value: (e: Expr) => Evaluator): RowSource }
  /** One input after the other. They all write the same slots. */
  | { readonly kind: 'concat'; readonly inputs: readonly Plan[] }
  | { readonly kind: 'distinct'; readonly input: Plan; readonly slots: readonly Slot[]; readonly keys: readonly Expr[] }
  | { readonly kind: 'sort'; readonly input: Plan; readonly slots: readonly Slot[]; readonly keys: readonly SortKey[] }
  /** Its input is sorted by partition and order. */
  | { readonly kind: 'window'; readonly input: Plan; readonly slots: readonly Slot[]; readonly window: Window }
  | { readonly kind: 'limit'; readonly input: Plan; readonly count?: Expr; readonly offset?: Expr }
  | { readonly kind: 'lock'; readonly input: Plan; readonly targets: readonly RowLockTarget[] }
  | {
      readonly kind: 'set';
      readonly relation: Extract<Relation, { branches: unknown }>;
      readonly branches: readonly PlannedBranch[];
    };

export type Plan = Operator & Estimate;

export type PlanOf<Kind extends Operator['kind']> = Plan & { readonly kind: Kind };

/** True if a hash table only saves time, since its direct plan serves any number of openings. */
export function isOptional({ direct }: PlanOf<'hash'>): boolean {
  return direct?.seeksIn !== undefined || direct?.breakEven !== undefined;
}

/** The plans directly under one. A hash's `direct` is left out, as it only repeats the input. */
export function inputsOf(plan: Plan): readonly Plan[] {
  switch (plan.kind) {
    case 'scan':
      return plan.access.matches.flatMap((match) => (match.kind === 'query' ? [match.plan] : []));
    case 'source':
    case 'shortcut':
    case 'custom':
      return [];
    case 'loop':
    case 'full join':
      return [plan.left, plan.right];
    case 'extremes':
      return plan.anyRow ? [...plan.ends, plan.anyRow] : plan.ends;
    case 'concat':
      return plan.inputs;
    case 'set':
      return plan.branches.map((branch) => branch.plan);
    default:
      return [plan.input];
  }
}

/**
 * The operators that can be left between two rows and entered again there, from the top of a plan down. Each holds its
 * state between calls, and reads no row while it is being opened.
 */
export function resumablePartsOf(plan: Plan): Plan[] {
  switch (plan.kind) {
    case 'scan':
      return [plan];
    case 'hash':
      return [plan.input, ...(plan.direct ? [plan.direct.plan] : [])].flatMap(resumablePartsOf);
    case 'set':
      return plan.relation.kind === 'union' ? inputsOf(plan).flatMap(resumablePartsOf) : [];
    case 'loop':
    case 'filter':
    case 'gate':
    case 'project':
    case 'concat':
    case 'aggregate':
    case 'distinct':
    case 'sort':
    case 'window':
      return [plan, ...inputsOf(plan).flatMap(resumablePartsOf)];
    default:
      return [];
  }
}

/** True if every opening, not just the first few, does work that grows with the tables. */
export function rescans(plan: Plan): boolean {
  if (plan.scans === 0 || (plan.kind === 'hash' && plan.keys.length > 0)) return false;
  return plan.kind === 'scan' || inputsOf(plan).some(rescans);
}
