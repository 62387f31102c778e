/** Runs one part of an assertion: on the rows that a change points at, or on all of them. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { Compiler } from '../../query/compile/index.js';
import { type Evaluator, Execution, type Host, type RowSource } from '../../query/execution.js';
import { slotExpr, visitPlan } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import type { Reader } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import type { Row } from '../../values/types.js';
import { fillSlots, ruleCompiler } from '../compiler.js';
import { rowText, sameAt } from '../rows.js';
import type { Part, ProbePlan, Route } from './derivation.js';

/** Slots that tell apart two rows of a relation which report the same values. */
function identityOf(catalog: Catalog, relation: Relation): Slot[] {
  if (relation.kind === 'scan')
    return tableLayout(catalog, relation.table).keyPositions.map((position) => relation.slots[position]);
  if (relation.kind === 'aggregate') return relation.groups.map(({ slot }) => slot);
  if (relation.kind === 'join') return [...identityOf(catalog, relation.left), ...identityOf(catalog, relation.right)];
  return 'input' in relation ? identityOf(catalog, relation.input) : [...relation.slots];
}

/** A relation, compiled on its own so that it can say which tables it reads whole. */
export class Program {
  readonly #compiler: Compiler;
  readonly #values: readonly Evaluator[];
  readonly open: RowSource;
  readonly explain: () => string[];

  constructor(catalog: Catalog, slots: SlotAllocator, relation: Relation, reads: readonly Expr[]) {
    this.#compiler = ruleCompiler(catalog, slots, []);
    const compiled = this.#compiler.relation(relation, reads);
    this.open = compiled.open;
    this.explain = () => compiled.explain();
    this.#values = reads.map((value) => this.#compiler.expression(value));
  }

  get fullScans(): readonly Table[] {
    return this.#compiler.fullScans;
  }

  start({ after, before, host }: States): Execution {
    const execution = new Execution(this.#compiler.newSlots(), after, host);
    execution.before = before;
    return execution;
  }

  read(execution: Execution): Row {
    return this.#values.map((value) => value(execution));
  }
}

export interface States {
  readonly after: Reader;
  /** The state in which the assertion last held. */
  readonly before: Reader;
  readonly host: Host;
}

/** For each probe, the distinct keys to run it with. */
export type Suspects = Map<ProbePlan, Map<string, Row>>;

/** Offending rows, each once however many probes find it. True duplicates stay. */
export class Findings {
  readonly rows: Row[] = [];
  readonly #copies = new Map<string, number>();

  constructor(private readonly most: number) {}

  get isFull(): boolean {
    return this.rows.length >= this.most;
  }

  collect(program: Program, execution: Execution, width: number): void {
    let copies: Map<string, number> | undefined;
    for (const next = program.open(execution); !this.isFull && next();) {
      const row = program.read(execution);
      const text = rowText(row);
      const count = ((copies ??= new Map()).get(text) ?? 0) + 1;
      copies.set(text, count);
      if (count <= (this.#copies.get(text) ?? 0)) continue;
      this.#copies.set(text, count);
      this.rows.push(row.slice(0, width));
    }
  }
}

export class PartRunner {
  readonly #programs = new Map<object, Program>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    readonly part: Part,
  ) {}

  #program(owner: object, relation: Relation, reads: () => Expr[]): Program {
    let program = this.#programs.get(owner);
    if (!program) this.#programs.set(owner, (program = new Program(this.catalog, this.slots, relation, reads())));
    return program;
  }

  #reads(relation: Relation): Expr[] {
    const identity = identityOf(this.catalog, relation).map((slot) => slotExpr(this.slots, slot));
    return [...this.part.outputs.map(({ value }) => value), ...identity];
  }

  get whole(): Program {
    return this.#program(this.part, this.part.query, () => this.#reads(this.part.query));
  }

  driverOf(route: Route): Program {
    return this.#program(route, route.trace.driver, () => route.keys.map((slot) => slotExpr(this.slots, slot)));
  }

  probeOf(probe: ProbePlan): Program {
    return this.#program(probe, probe.relation, () => this.#reads(probe.relation));
  }

  /** Undefined if looking at everything is cheaper. */
  suspects(routes: readonly Route[], changes: readonly Change[], states: States): Suspects | undefined {
    const suspects: Suspects = new Map();
    for (const route of routes) {
      const { scan, images: sign, source } = route.trace;
      const images: Row[] = [];
      for (const { tree, before, after } of changes) {
        const image = sign === 'gain' ? after : before;
        if (tree === scan.table.tree && image && !(before && after && sameAt(before, after, route.usedPositions)))
          images.push(image);
      }
      if (images.length === 0) continue;
      const driver = this.driverOf(route);
      if (images.length > 1 && this.#savesNothing(driver)) return undefined;
      const execution = driver.start(states);
      execution.rowSets = [];
      execution.rowSets[source] = images;
      const keys = suspects.get(route.probe) ?? new Map<string, Row>();
      for (const next = driver.open(execution); next();) {
        const key = driver.read(execution);
        keys.set(rowText(key), key);
        if (key.length === 0) break;
      }
      if (keys.size > 1 && this.#savesNothing(this.probeOf(route.probe))) return undefined;
      if (keys.size > 0) suspects.set(route.probe, keys);
    }
    return suspects;
  }

  /** True if one run scans as much as full evaluation would. A self join scans its table twice. */
  #savesNothing({ fullScans }: Program): boolean {
    if (fullScans.length === 0) return false;
    let wholeScans = 0;
    visitPlan(this.part.query, {
      relation: (node) => node.kind === 'scan' && this.whole.fullScans.includes(node.table) && wholeScans++,
    });
    return fullScans.length >= wholeScans;
  }

  /** Without suspects, this is full evaluation. */
  find(suspects: Suspects | undefined, states: States, most: number): Row[] {
    const findings = new Findings(most);
    const width = this.part.outputs.length;
    if (!suspects) findings.collect(this.whole, this.whole.start(states), width);
    for (const [probe, keys] of suspects ?? []) {
      const program = this.probeOf(probe);
      const execution = program.start(states);
      for (const key of keys.values()) {
        if (findings.isFull) break;
        fillSlots(execution.slots, probe.keys, key);
        findings.collect(program, execution, width);
      }
    }
    return findings.rows;
  }
}
