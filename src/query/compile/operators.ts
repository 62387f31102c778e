import type { RowSource } from '../execution.js';
import type { Plan } from '../planner/physical.js';
import { compileExtremes, compileMemo, compileShortcut } from './aggregate-shortcuts.js';
import { compileAggregate } from './aggregate.js';
import type { CompileContext } from './context.js';
import { compileFullJoin, compileHash, compileLoop } from './joins.js';
import { compileScan } from './scan.js';
import { compileSet } from './sets.js';
import { compileLimit, compileSort } from './sort.js';
import { compileDistinct, compileFilter, compileLock, compileProject, compileSource, concatenate } from './streams.js';
import { compileWindow } from './window.js';

export function compileOperator(context: CompileContext, plan: Plan): RowSource {
  switch (plan.kind) {
    case 'scan':
      return compileScan(context, plan);
    case 'source':
      return compileSource(context, plan);
    case 'filter':
    case 'gate':
      return compileFilter(context, plan);
    case 'project': {
      const project = compileProject(context, plan.bindings);
      const open = context.source(plan.input);
      return (execution) => project(execution, open(execution));
    }
    case 'loop':
      return compileLoop(context, plan);
    case 'hash':
      return compileHash(context, plan);
    case 'full join':
      return compileFullJoin(context, plan);
    case 'aggregate':
      return compileAggregate(context, plan);
    case 'shortcut':
      return compileShortcut(context, plan);
    case 'extremes':
      return compileExtremes(context, plan);
    case 'custom':
      return plan.compile((e) => context.value(e));
    case 'memo':
      return compileMemo(context, plan);
    case 'concat':
      return concatenate(plan.inputs.map((input) => context.source(input)));
    case 'distinct':
      return compileDistinct(context, plan);
    case 'sort':
      return compileSort(context, plan);
    case 'window':
      return compileWindow(context, plan);
    case 'limit':
      return compileLimit(context, plan);
    case 'lock':
      return compileLock(context, plan);
    case 'set':
      return compileSet(context, plan);
  }
}
