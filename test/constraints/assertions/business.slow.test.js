// What a change reads under other people's rules, which is the same on every run. The benchmark has their times.
import { expect, test } from 'vitest';
import { RULES } from '../../../bench/rules/business.js';
import { HARD_RULES } from '../../../bench/rules/hard.js';
import { load } from '../../../bench/rules/load.js';
import { MORE_RULES } from '../../../bench/rules/more.js';
import { TENANT_RULES } from '../../../bench/rules/tenants.js';
import { captureWarnings, failureOf, openForTest, rowsOf } from '../../support/databases.js';
import { countReads } from './reads.js';

const ROWS = 4000;

test.each([...RULES, ...MORE_RULES, ...TENANT_RULES, ...HARD_RULES])(
  '$name reads little, and says so',
  async (rule) => {
    captureWarnings();
    for (const isHot of rule.flat ? [false] : [false, true]) {
      const db = await openForTest();
      const { create, good, undo, bad } = await load(db, rule, ROWS, isHot);
      // A quadratic evaluation of the hot group would read thousands of entries for each row.
      expect(await countReads(create)).toBeLessThan(ROWS * 100);
      expect(await countReads(good)).toBeLessThan(ROWS / 4);
      await undo();
      expect((await failureOf(bad())).constraint).toBe(rule.name);
      const checks = (await rowsOf(db, `EXPLAIN ASSERTION ${rule.name}`)).map(([, , check]) => check);
      expect(checks).toContain('probe');
    }
  },
);
