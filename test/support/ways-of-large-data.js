import { sampling } from '../../src/database/plans/plan-basis.js';
import { generation } from '../../src/query/compile/generated/code-builder.js';
import { spilling } from '../../src/query/compile/memory.js';
import { filling } from '../../src/schema/apply/fill.js';
import { slicing } from '../../src/runtime/slices.js';
import { scripts } from '../../src/sql/parser.js';
import { verifying } from '../../src/storage/verification.js';
import { catchingUp } from '../../src/txn/engine.js';

/** The thresholds to lower, so that a few rows go each way. */
export const WAYS_OF_LARGE_DATA = {
  statistics: [[sampling, { fromRows: 0 }]],
  generation: [[generation, { afterRows: 0 }]],
  spills: [[spilling, { atBytes: 300 }]],
  scripts: [[scripts, { keptCharacters: 0 }]],
  slices: [
    [slicing, { sliceMs: 0, callsPerLook: 0 }],
    [filling, { fromBytes: 1 }],
    [verifying, { inOneGoPages: 0 }],
    [catchingUp, { fromBytes: 0 }],
  ],
};
