/** A statement that writes in several parts: those of its WITH, or the actions of a MERGE. */
import type { Catalog } from '../catalog/catalog.js';
import { type RuleContext, startExecution } from '../constraints/context.js';
import type { BoundPrelude } from '../query/bound.js';
import type { Compiler } from '../query/compile/index.js';
import type { Execution } from '../query/execution.js';
import type { Value } from '../values/types.js';
import { compileChange } from './change.js';
import type { WholeStatement } from './single-row-change.js';
import { StatementEffects } from './statement-effects.js';

/** Runs the prelude and then `body`, which is told how many of the prelude's rows count as the statement's own. */
export type PartsRunner = <Result>(
  context: RuleContext,
  slots: Value[],
  rowSets: Execution['rowSets'],
  body: (whole: WholeStatement, rowCount: number) => Result,
) => Result;

/**
 * Every part reads the state before the statement, and sees of the others only what they return. Referential actions
 * and AFTER triggers wait for the last of them.
 */
export function compileParts(catalog: Catalog, compiler: Compiler, prelude: readonly BoundPrelude[]): PartsRunner {
  const parts = prelude.map(({ change, source }) => ({
    source,
    runner: compileChange(catalog, compiler, change, true).runner,
  }));
  return (context, slots, given, body) => {
    const { transaction } = context;
    const rowSets = given?.slice() ?? [];
    const whole = {
      execution: startExecution(context, slots, rowSets, transaction.readerAt(transaction.writes.mark, true)),
      effects: new StatementEffects(context),
    };
    let rowCount = 0;
    for (const { runner, source } of parts) {
      const returned: Value[][] = [];
      const count = runner.run(context, slots, rowSets, returned, whole);
      if (source === undefined) rowCount += count;
      else rowSets[source] = returned;
    }
    const result = body(whole, rowCount);
    whole.effects.finish();
    return result;
  };
}
