// SQLite's sqllogictest files select1 to select3. They lie outside the repository, so these tests skip without them.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';

const SUITE = new URL('../../../shared/suites/sqllogictest/', import.meta.url);
const QUERY_COUNTS = { 'select1.test': 1000, 'select2.test': 1000, 'select3.test': 3320 };

function* recordsOf(text) {
  for (const block of text.split(/\r?\n\r?\n/)) {
    const [head, ...lines] = block.split(/\r?\n/).filter((line) => line !== '' && !line.startsWith('#'));
    const [kind, , sort] = head?.split(' ') ?? [];
    const divider = lines.includes('----') ? lines.indexOf('----') : lines.length;
    yield { kind, sort, sql: lines.slice(0, divider).join('\n'), expected: lines.slice(divider + 1) };
  }
}

/** Every column in these files is an integer, and rows are sorted as text. */
function valuesOf(rows, sort) {
  const texts = rows.map((row) => row.map((value) => (value === null ? 'NULL' : String(Math.trunc(Number(value))))));
  if (sort === 'rowsort') texts.sort((a, b) => (a.join('\0') < b.join('\0') ? -1 : 1));
  return texts.flat();
}

function hashed(values) {
  const hash = createHash('md5').update(values.map((value) => `${value}\n`).join(''));
  return [`${values.length} values hashing to ${hash.digest('hex')}`];
}

describe('sqllogictest', () => {
  for (const [file, queryCount] of Object.entries(QUERY_COUNTS)) {
    test(file, async ({ skip }) => {
      const path = new URL(file, SUITE);
      skip(!existsSync(path), `${file} is not in ../shared/suites/sqllogictest`);
      const db = await open(':memory:');
      let queries = 0;
      for (const { kind, sort, sql, expected } of recordsOf(readFileSync(path, 'utf8'))) {
        if (kind === 'statement') await db.exec(sql);
        if (kind !== 'query') continue;
        const values = valuesOf((await db.query(sql, [], { rowMode: 'array' })).rows, sort);
        expect(/ values hashing to /.test(expected[0]) ? hashed(values) : values, sql).toEqual(expected);
        queries++;
      }
      expect(queries).toBe(queryCount);
      await db.close();
    });
  }
});
