/**
 * An assertion evaluated whole, as a query would be. It uses no rewrite, summary or hidden index, so it is both what the
 * incremental path falls back on and what that path is checked against.
 */
import { type Catalog, perCatalog } from '../../catalog/catalog.js';
import { visitPlan } from '../../query/plan-walk.js';
import { Program, type States, firstOf } from '../../query/program.js';
import type { Row } from '../../values/types.js';
import type { RuleMeaning, RulePart } from './parts.js';

const withoutHiddenIndexes = perCatalog((catalog) =>
  catalog.without(...catalog.all('index').flatMap(({ id, hidden }) => (hidden ? id : []))),
);
const WHOLE_CATALOG = { id: 0 };

/** True if it may have rows without end, so that it must not be asked for more than one. */
export function mayBeEndless({ relation }: RulePart): boolean {
  let found = false;
  visitPlan(relation, { relation: (node) => (found ||= node.kind === 'recursive' && node.all) });
  return found;
}

export class PlainEvaluation {
  readonly #programs = new Map<RulePart, Program>();

  constructor(
    private readonly catalog: Catalog,
    private readonly meaning: RuleMeaning,
  ) {}

  programOf(part: RulePart): Program {
    let program = this.#programs.get(part);
    if (!program) {
      const options = { catalog: withoutHiddenIndexes(this.catalog, WHOLE_CATALOG), slots: this.meaning.bound.slots };
      this.#programs.set(part, (program = new Program(options, part.relation, part.outputs)));
    }
    return program;
  }

  rows(part: RulePart, states: States, most: number): Row[] {
    return firstOf(this.programOf(part).rows(states), most < Infinity && mayBeEndless(part) ? 1 : most);
  }
}
