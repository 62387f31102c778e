import { onTestFinished, vi } from 'vitest';
import { Compiler } from '../../src/query/compile/index.js';
import { PAUSE } from '../../src/query/execution.js';
import { Slices } from '../../src/runtime/slices.js';
import { lower } from './large.js';

/** Makes every query under these thresholds pause wherever it may, and go on at once. Gives a count of the pauses. */
export function pauseEverywhere(thresholds) {
  lower(thresholds, 'slices');
  const counts = { pauses: 0 };
  const { relation } = Compiler.prototype;
  function* steps(next) {
    for (;;) {
      try {
        if (!next()) return;
        yield;
      } catch (error) {
        if (error !== PAUSE) throw error;
        counts.pauses++;
      }
    }
  }
  const spy = vi.spyOn(Compiler.prototype, 'relation').mockImplementation(function (...args) {
    const compiled = relation.apply(this, args);
    const open = (execution) => {
      execution.pausing = compiled.resumableParts();
      const slices = new Slices(steps(compiled.open(execution)), execution.reader.thresholds);
      return () => !slices.run().done;
    };
    return { ...compiled, open };
  });
  onTestFinished(() => spy.mockRestore());
  return counts;
}
