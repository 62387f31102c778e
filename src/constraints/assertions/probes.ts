/** Runs one traced query: on the rows that a change points at, or on all of them. */
import { Execution } from '../../query/execution.js';
import { slotExpr } from '../../query/plan-walk.js';
import type { Expr, Relation } from '../../query/plan.js';
import { Change } from '../../txn/write-set.js';
import { hasher, isComparable } from '../../values/compare.js';
import { NO_ITEMS, append } from '../../values/lists.js';
import type { Row } from '../../values/types.js';
import { fillSlots } from '../compiler.js';
import { rowText, sameAt, sameRow } from '../rows.js';
import { ruleAlternative } from './alternatives.js';
import { Spellings } from './analysis/spelling.js';
import { rewrite, scansIn } from './expressions.js';
import { type PlanningOptions, Program, type States } from './program.js';
import type { Difference } from './summaries/stored-summary.js';
import type { DirectKey, Part, ProbePlan, Route } from './tracing/routes.js';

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
    this.#outputs = part.outputs.map(({ value }) => value);
  }

  #keep(owner: object | string, relation: Relation, reads: readonly Expr[], options = this.options): Program {
    const program = new Program(options, relation, reads);
    this.#programs.set(owner, program);
    return program;
  }

  /** The query as written. It reads no summary. */
  get plain(): Program {
    return (
      this.#programs.get('plain') ??
      this.#keep('plain', this.part.query, this.#outputs, { ...this.options, alternative: undefined })
    );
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
    for (const { scan, evaluate } of this.part.tripwires) {
      for (const { tree, after } of changes) if (after && tree === scan.table.tree) evaluate(after);
    }
    const suspects: Suspects = new Map();
    for (const route of routes) {
      const images = imagesFor(route, changes);
      if (images.length === 0) continue;
      const keys = suspects.get(route.probe) ?? new Map<string, Row>();
      const keyOf = route.directKey();
      if (keyOf) addDirectKeys(keys, keyOf, images);
      else if (images.length > 1 && this.#savesNothing(this.driverOf(route))) return undefined;
      else this.#addDrivenKeys(keys, route, images, states);
      if (keys.size > 1 && this.#savesNothing(this.probeOf(route.probe))) return undefined;
      if (keys.size > 0) suspects.set(route.probe, keys);
    }
    return suspects;
  }

  #addDrivenKeys(keys: Map<string, Row>, route: Route, images: readonly Row[], states: States): void {
    const driver = this.driverOf(route);
    const execution = driver.start(states);
    execution.rowSets = [];
    execution.rowSets[route.trace.source] = images;
    let last: Row | undefined;
    for (const next = driver.open(execution); next();) {
      const key = driver.read(execution);
      if (last === undefined || !sameRow(last, key)) keys.set(rowText(key), (last = key));
      if (key.length === 0) break;
    }
  }

  /** True if one run scans as much as full evaluation would. A self join scans its table twice. */
  #savesNothing({ fullScans }: Program): boolean {
    if (fullScans.length === 0) return false;
    return (
      fullScans.length >= scansIn(this.part.query).filter(({ table }) => this.plain.fullScans.includes(table)).length
    );
  }

  /** Two probes may find one group under different spellings of its key, so then equal values count as the same. */
  #rowIdentity(): (row: Row) => string {
    const values = [...this.#outputs, ...this.part.identity];
    if (new Spellings(this.options.slots, this.part.summarised, values).observed.size === 0) return rowText;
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

  /** For a query that was traced for its 'difference'. Without suspects, it is evaluated whole in both states. */
  difference(suspects: Suspects | undefined, states: States): Difference {
    const [earlier, later] = [{ ...states, after: states.before }, states].map((state) =>
      suspects ? this.find(suspects, state, Infinity) : [...this.plain.rows(state)],
    );
    return { lost: without(earlier, later, rowText), gained: without(later, earlier, rowText) };
  }
}

function addDirectKeys(keys: Map<string, Row>, keyOf: DirectKey, images: readonly Row[]): void {
  let last: Row | undefined;
  for (let i = 0; i < images.length; i++) {
    const key = keyOf(images[i]);
    if (key !== undefined && (last === undefined || !sameRow(last, key))) keys.set(rowText(key), (last = key));
  }
}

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
