/** Reads a summary's source: all its rows, or those that some changes have given it and taken from it. */
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import type { PlanningOptions, States } from '../../query/program.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { isSliceOver } from '../../runtime/slices.js';
import { allRows } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import { sameAt } from '../../values/rows.js';
import type { Row } from '../../values/types.js';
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
  readonly #table: TableLayout | undefined;

  /** `inputs`: the positions in the source's rows that the summary reads. */
  constructor(
    options: PlanningOptions,
    { relation, part }: Source,
    private readonly inputs: readonly number[],
  ) {
    this.runner = part && new PartRunner(options, part);
    this.#table = relation.kind === 'scan' ? tableLayout(options.catalog, relation.table) : undefined;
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
