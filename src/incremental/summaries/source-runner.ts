/** Reads a summary's source: all its rows, or those that some changes have given it and taken from it. */
import type { Catalog } from '../../catalog/catalog.js';
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { visitPlan } from '../../query/plan-walk.js';
import type { SlotAllocator } from '../../query/plan.js';
import type { States } from '../../query/program.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { isSliceOver } from '../../runtime/slices.js';
import { allRows } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import { sameAt } from '../../values/rows.js';
import type { Row } from '../../values/types.js';
import { ruleAlternative } from '../alternatives.js';
import { PartRunner } from '../probes.js';
import type { Source } from './source.js';
import type { Difference, SourceRows } from './stored-summary.js';

function* withPauses(rows: Iterable<Row>): SourceRows {
  for (const row of rows) {
    checkDeadline();
    yield row;
    if (isSliceOver()) yield undefined;
  }
}

export class SourceRunner {
  readonly runner: PartRunner | undefined;
  readsSummaries = false;
  readonly #table: TableLayout | undefined;

  /** `inputs`: the positions in the source's rows that the summary reads. */
  constructor(
    catalog: Catalog,
    slots: SlotAllocator,
    { relation, part }: Source,
    private readonly inputs: readonly number[],
  ) {
    this.runner = part && new PartRunner({ catalog, slots, alternative: ruleAlternative() }, part);
    this.#table = relation.kind === 'scan' ? tableLayout(catalog, relation.table) : undefined;
    visitPlan(relation, { relation: (node) => (this.readsSummaries ||= node.kind === 'aggregate') });
  }

  rows(states: States): SourceRows {
    return this.runner?.summarised.rowsAndPauses(states) ?? withPauses(allRows(states.after, this.#table!));
  }

  difference(changes: readonly Change[], states: States): Difference {
    const { runner } = this;
    if (runner) return runner.difference(runner.suspects(runner.part.routes, changes, states), states);
    const lost: Row[] = [];
    const gained: Row[] = [];
    for (const { tree, before, after } of changes) {
      if (tree !== this.#table!.tree || (before && after && sameAt(before, after, this.inputs))) continue;
      if (before) lost.push(before);
      if (after) gained.push(after);
    }
    return { lost, gained };
  }
}
