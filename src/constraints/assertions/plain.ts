/**
 * An assertion evaluated whole, as a query would be. It uses no rewrite, summary or hidden index, so it is both what the
 * incremental path falls back on and what that path is checked against.
 */
import { type Catalog, withoutHiddenIndexes } from '../../catalog/catalog.js';
import { type States, Program, firstOf } from '../../query/program.js';
import { hasOpenRecursion } from '../../query/properties/reads.js';
import type { Row } from '../../values/types.js';
import type { RuleMeaning, RulePart } from './parts.js';

/** True if it may have rows without end, so that it must not be asked for more than one. */
export function mayBeEndless({ relation }: RulePart): boolean {
  return hasOpenRecursion(relation);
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
      const options = { catalog: withoutHiddenIndexes(this.catalog), slots: this.meaning.bound.slots };
      this.#programs.set(part, (program = new Program(options, part.relation, part.outputs)));
    }
    return program;
  }

  rows(part: RulePart, states: States, most: number): Row[] {
    return firstOf(this.programOf(part).rows(states), most < Infinity && mayBeEndless(part) ? 1 : most);
  }
}
