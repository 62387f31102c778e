/** Adds a row to all the aggregates of its group. */
import type { Execution } from '../../execution.js';

import type { Fold } from '../folds.js';
import { CodeBuilder } from './code-builder.js';
import { ExpressionWriter, isWritable } from './expressions.js';

export type AddRow = (states: readonly unknown[], execution: Execution) => void;

export function generateAddRow(folds: readonly Fold[]): AddRow | undefined {
  const source = new CodeBuilder();
  const expressions = new ExpressionWriter(source);
  const statements = folds.map((fold, i) => {
    const { args = [], filter } = fold.plainCall ?? {};
    if (!fold.plainCall || [...args, filter].some((e) => e && !isWritable(e)))
      return `${source.refer(fold)}.add(states[${i}], execution);`;
    const guard = filter ? `if (${expressions.test(filter)}) ` : '';
    if (args.length === 0) return `${guard}states[${i}].add(null);`;
    const value = source.variable();
    return `${guard}if ((${value} = ${expressions.value(args[0])}) !== null) states[${i}].add(${value});`;
  });
  return source.build('states, execution', ['const slots = execution.slots;', ...statements].join('\n'));
}
