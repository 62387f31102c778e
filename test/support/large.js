import { onTestFinished } from 'vitest';
import { sampling } from '../../src/database/execution/plan-basis.js';
import { generation } from '../../src/query/compile/generated/source.js';
import { spilling } from '../../src/query/compile/memory.js';
import { filling } from '../../src/schema/apply/fill.js';
import { slicing } from '../../src/slices.js';
import { scripts } from '../../src/sql/parser.js';
import { verifying } from '../../src/storage/verification.js';
import { catchingUp } from '../../src/txn/engine.js';

const WAYS = {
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

/** Makes even a few rows go the named ways of large data, or all of them, until the test ends. */
export function treatAsLarge(...names) {
  for (const [settings, lowered] of (names.length > 0 ? names : Object.keys(WAYS)).flatMap((name) => WAYS[name])) {
    const usual = Object.fromEntries(Object.keys(lowered).map((key) => [key, settings[key]]));
    Object.assign(settings, lowered);
    onTestFinished(() => void Object.assign(settings, usual));
  }
}
