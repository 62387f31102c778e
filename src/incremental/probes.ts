/** Runs one traced query: on the rows that a change points at, or on all of them. */
import type { Execution } from '../query/execution.js';
import { rewrite } from '../query/plan-build.js';
import { slotExpr } from '../query/plan-walk.js';
import type { Expr, Relation } from '../query/plan.js';
import { type PlanningOptions, type States, Program, fillSlots } from '../query/program.js';
import { Demands } from '../query/properties/demand.js';
import { scansIn } from '../query/properties/reads.js';
import type { Change } from '../txn/write-set.js';
import { hasher, isComparable } from '../values/compare.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { rowText, sameAt, sameRow } from '../values/rows.js';
import type { Row } from '../values/types.js';
import { ruleAlternative } from './alternatives.js';
import type { Difference } from './summaries/stored-summary.js';
import type { Part, ProbePlan, Route } from './tracing/routes.js';

/** For each probe, the distinct keys to run it with. */
export type Suspects = Map<ProbePlan, Map<string, Row>>;

/** Rows, each once however many probes find it. True duplicates stay. */
class Findings {
  readonly rows: Row[] = [];
  readonly #copies = new Map<string, number>();

  constructor(
    private readonly most: number,
    private readonly textOf: (row: Row) => string,
  ) {}

  get isFull(): boolean {
    return this.rows.length >= this.most;
  }

  collect(program: Program, execution: Execution, width: number): void {
    let copies: Map<string, number> | undefined;
    for (const next = program.open(execution); !this.isFull && next();) {
      const row = program.read(execution);
      const text = this.textOf(row);
      const count = ((copies ??= new Map()).get(text) ?? 0) + 1;
      copies.set(text, count);
      if (count <= (this.#copies.get(text) ?? 0)) continue;
      this.#copies.set(text, count);
      this.rows.push(row.slice(0, width));
    }
  }
}

/** The items of `all` that are left when each of `taken` has removed one with the same text. */
export function without<Item>(all: readonly Item[], taken: readonly Item[], textOf: (item: Item) => string): Item[] {
  if (all.length === 0 || taken.length === 0) return [...all];
  const counts = new Map<string, number>();
  for (const text of taken.map(textOf)) counts.set(text, (counts.get(text) ?? 0) + 1);
  return all.filter((item) => {
    const text = textOf(item);
    const count = counts.get(text);
    if (count) counts.set(text, count - 1);
    return !count;
  });
}

export class PartRunner<Traced extends Part = Part> {
  readonly #programs = new Map<object | string, Program>();
  readonly #outputs: readonly Expr[];
  #textOf: ((row: Row) => string) | undefined;

  constructor(
    private readonly options: PlanningOptions,
    readonly part: Traced,
  ) {
    this.#outputs = part.outputs;
  }

  #keep(owner: object | string, relation: Relation, reads: readonly Expr[], options = this.options): Program {
    const program = new Program(options, relation, reads);
    this.#programs.set(owner, program);
    return program;
  }

  get summarised(): Program {
    return this.#programs.get('summarised') ?? this.#keep('summarised', this.part.summarised, this.#outputs);
  }

  driverOf(route: Route): Program {
    return (
      this.#programs.get(route) ??
      this.#keep(
        route,
        route.trace.driver,
        route.keys.map((slot) => slotExpr(this.options.slots, slot)),
      )
    );
  }

  probeOf(probe: ProbePlan): Program {
    return this.#programs.get(probe) ?? this.#keep(probe, probe.relation, [...this.#outputs, ...this.part.identity]);
  }

  /** The same from the tables' rows, which is slower, and has every value in the spelling of some row. */
  #unsummarised({ relation }: ProbePlan): Program {
    return (
      this.#programs.get(relation) ??
      this.#keep(
        relation,
        rewrite(relation, (node) => node.kind === 'aggregate' && { ...node, shortcut: undefined }),
        [...this.#outputs, ...this.part.identity],
        { ...this.options, alternative: ruleAlternative() },
      )
    );
  }

  /** Undefined if looking at everything is cheaper. */
  suspects(routes: readonly Route[], changes: readonly Change[], states: States): Suspects | undefined {
    const suspects: Suspects = new Map();
    for (const route of routes) {
      const images = imagesFor(route, changes);
      if (images.length === 0) continue;
      const keys = suspects.get(route.probe) ?? new Map<string, Row>();
      const keyOf = route.directKey();
      if (!keyOf && images.length > 1 && this.#savesNothing(this.driverOf(route))) return undefined;
      const found = keyOf ? images.map(keyOf) : this.#drivenKeys(route, images, states);
      let last: Row | undefined;
      for (const key of found)
        if (key !== undefined && (last === undefined || !sameRow(last, key))) keys.set(rowText(key), (last = key));
      if (keys.size > 1 && this.#savesNothing(this.probeOf(route.probe))) return undefined;
      if (keys.size > 0) suspects.set(route.probe, keys);
    }
    return suspects;
  }

  *#drivenKeys(route: Route, images: readonly Row[], states: States): Generator<Row> {
    const driver = this.driverOf(route);
    const execution = driver.start(states);
    execution.rowSets = [];
    execution.rowSets[route.trace.source] = images;
    for (const next = driver.open(execution); next();) {
      yield driver.read(execution);
      if (route.keys.length === 0) return;
    }
  }

  /** True if one run scans as much as full evaluation would. A self join scans its table twice. */
  #savesNothing({ fullScans }: Program): boolean {
    if (fullScans.length === 0) return false;
    const { query } = this.part;
    const whole =
      this.#programs.get('whole') ??
      this.#keep('whole', query, this.#outputs, { ...this.options, alternative: undefined });
    return fullScans.length >= scansIn(query).filter(({ table }) => whole.fullScans.includes(table)).length;
  }

  /** Two probes may find one group under different spellings of its key, so then equal values count as the same. */
  #rowIdentity(): (row: Row) => string {
    const values = [...this.#outputs, ...this.part.identity];
    const { summarised } = this.part;
    if (new Demands(this.options.slots, summarised, { exactly: values }).spellingsSeenWithin(summarised) === 0)
      return rowText;
    const hashers = values.map(({ type }) => (isComparable(type) ? hasher(type) : undefined));
    return (row) => rowText(row.map((value, i) => (value === null ? null : (hashers[i]?.(value) ?? value))));
  }

  find(suspects: Suspects, states: States, most: number, usesSummaries = true): Row[] {
    const findings = new Findings(most, (this.#textOf ??= this.#rowIdentity()));
    for (const [probe, keys] of suspects) {
      const program = usesSummaries ? this.probeOf(probe) : this.#unsummarised(probe);
      const execution = program.start(states);
      for (const key of keys.values()) {
        if (findings.isFull) break;
        fillSlots(execution.slots, probe.keys, key);
        findings.collect(program, execution, this.#outputs.length);
      }
    }
    return findings.rows;
  }

  /** For a query that was traced for its difference. Without suspects, it is evaluated whole in both states. */
  difference(suspects: Suspects | undefined, states: States): Difference {
    const [earlier, later] = [{ ...states, after: states.before }, states].map((state) =>
      suspects ? this.find(suspects, state, Infinity) : [...this.summarised.rows(state)],
    );
    return { lost: without(earlier, later, rowText), gained: without(later, earlier, rowText) };
  }
}

/** The rows that start a route. An update is skipped if it changes no column that matters there, or only loosens a bound. */
function imagesFor({ trace, tree, usedPositions, isLoosened }: Route, changes: readonly Change[]): Row[] {
  const isGain = trace.images === 'gain';
  let images: Row[] = NO_ITEMS;
  for (let i = 0; i < changes.length; i++) {
    if (changes[i].tree !== tree) continue;
    const { before, after } = changes[i];
    const image = isGain ? after : before;
    const other = isGain ? before : after;
    if (!image) continue;
    if (!other || !(sameAt(image, other, usedPositions) || isLoosened(image, other))) images = append(images, image);
  }
  return images;
}
