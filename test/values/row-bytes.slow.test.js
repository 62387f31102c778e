// The estimate that every limit on memory rests on, against the heap that rows really take.
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

const VALUES = {
  integer: ['INTEGER', 'String(i)'],
  double: ['DOUBLE PRECISION', '`${i}.5`'],
  bigint: ['BIGINT', '`9${String(i).padStart(17, "0")}`'],
  decimal: ['NUMERIC', '`${i}.25`'],
  'wide decimal': ['NUMERIC', '`${i}${"7".repeat(60)}`'],
  'short text': ['TEXT', '`row ${i}`'],
  'long text': ['TEXT', '`${i}`.padEnd(500, "x")'],
  'text beyond Latin-1': ['TEXT', '`${i}`.padEnd(500, "ж")'],
  bytes: ['BYTEA', '`${i}`.padEnd(200, "x")'],
  interval: ['INTERVAL', '`${i} days`'],
  timestamp: ['TIMESTAMP', '`2020-01-01 00:00:00.${i}`'],
  jsonb: ['JSONB', '`{"id": ${i}, "tags": ["a", "b"]}`'],
  array: ['INTEGER[]', '`{${i},2,3,4,5,6,7,8}`'],
  range: ['INT4RANGE', '`[0,${i + 1})`'],
};

test('the estimate of a row is within a factor of 2.5 of its heap, for each kind of value', () => {
  const source = (path) => JSON.stringify(new URL(`../../.compiled/${path}`, import.meta.url));
  const program = `
    import { ByteWriter } from ${source('values/byte-writer.js')};
    import { TableCodec, rowBytes } from ${source('values/row-codec.js')};
    import { parseValue } from ${source('values/text-form.js')};
    import { open } from ${source('index.js')};
    import { columnsOf } from ${source('database/plans/results.js')};
    const db = await open(':memory:');
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
    const ratios = {};
    let rows;
    for (const [name, typeName, text] of [${Object.entries(VALUES).map(([name, [type, text]]) => `['${name}', '${type}', (i) => ${text}]`)}]) {
      const [{ type }] = columnsOf((await db.query('SELECT NULL::' + typeName)).fields);
      const codec = new TableCodec([type, type], []);
      const writer = new ByteWriter();
      rows = undefined;
      const before = used();
      rows = Array.from({ length: 10000 }, (_, i) => {
        writer.length = 0;
        codec.encode(writer, [parseValue(type, text(i)), parseValue(type, text(i + 1))]);
        return codec.decode(writer.buffer, 0);
      });
      ratios[name] = (used() - before) / rows.reduce((bytes, row) => bytes + rowBytes(row), 0);
    }
    console.log(JSON.stringify(ratios));`;
  const ratios = JSON.parse(execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', program]));
  expect(Object.keys(ratios)).toEqual(Object.keys(VALUES));
  expect(Object.entries(ratios).filter(([, ratio]) => ratio > 2.5 || ratio < 1 / 2.5)).toEqual([]);
});
