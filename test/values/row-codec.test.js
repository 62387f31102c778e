import fc from 'fast-check';
import { Unpackr } from 'msgpackr';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../src/values/byte-writer.js';
import { Decimal } from '../../src/values/decimal.js';
import { Interval } from '../../src/values/interval.js';
import { TableCodec, rowBytes } from '../../src/values/row-codec.js';
import { BYTEA, DOUBLE, INTEGER, INTERVAL, NUMERIC, TEXT } from '../../src/values/types.js';
import { TYPES, failure, runs } from './arbitraries.js';

const types = TYPES.map(([, type]) => type);
const rows = fc.tuple(...TYPES.map(([, , values]) => fc.option(values)));
const codec = new TableCodec(types, []);
const unpackr = new Unpackr({ useRecords: false });

/** Starts with a tiny writer, so that every kind of value has to grow it. */
function encode(tableCodec, row) {
  const writer = new ByteWriter(1);
  tableCodec.encode(writer, row);
  return writer.buffer.subarray(0, writer.length);
}

test('rows come back as they were, from any offset', () => {
  const check = (row) => {
    expect(codec.decode(Buffer.concat([Buffer.alloc(3), encode(codec, row)]), 3)).toEqual(row);
  };
  fc.assert(fc.property(rows, check), runs);
});

test('a reader fills the wanted slots and no others', () => {
  const check = (row, wanted) => {
    const target = Array(wanted.length + 1).fill('untouched');
    codec.reader(types.map((_, column) => wanted.indexOf(column))).read(encode(codec, row), 0, target);
    expect(target).toEqual([...wanted.map((column) => row[column]), 'untouched']);
  };
  fc.assert(fc.property(rows, fc.shuffledSubarray([...types.keys()]), check), runs);
});

test('rows are valid MessagePack', () => {
  const check = (row) => {
    const unpacked = unpackr.unpack(encode(codec, row));
    const plain = (values) => values.map((value, i) => (typeof row[i] === 'object' ? null : String(value)));
    expect(plain(unpacked)).toEqual(plain(row));
  };
  fc.assert(fc.property(rows, check), runs);
});

test('the stored forms of numerics and intervals', () => {
  const mixed = new TableCodec([{ ...NUMERIC, precision: 5, scale: 2 }, NUMERIC, NUMERIC, INTERVAL, DOUBLE], []);
  const row = [Decimal.parse('1.50'), Decimal.parse('1.50'), Decimal.parse('1e20'), new Interval(1, -2, 3), -0];
  expect(unpackr.unpack(encode(mixed, row))).toEqual([150, [150, 2], '100000000000000000000', [1, -2, 3], -0]);
});

test.each([0, 8, 9, 12, 13, 31, 32, 64, 65, 255, 256, 65535, 65536])('values of %i characters or bytes', (length) => {
  const long = new TableCodec([TEXT, TEXT, BYTEA, INTEGER], []);
  const row = [''.padEnd(length, 'abcdefghijklm'), 'é'.repeat(length), new Uint8Array(length).fill(7), 1];
  const bytes = encode(long, row);
  const decoded = long.decode(bytes, 0);
  bytes.fill(0);
  expect(decoded).toEqual(row);
  expect(rowBytes(row)).toBeGreaterThan(3 * length);
});

test('columns added later take their missing values', () => {
  const stored = encode(new TableCodec([INTEGER], []), [1]);
  const wider = new TableCodec([INTEGER, TEXT, INTEGER], [null, 'new', null]);
  expect(wider.decode(stored, 0)).toEqual([1, 'new', null]);
  const target = [];
  wider.reader([-1, 0, -1]).read(stored, 0, target);
  expect(target).toEqual(['new']);
});

test.each([[[0x01]], [[0x91, 0xc1]], [[0x92, 0x01]]])('the bytes %j are reported as damage', (bytes) => {
  expect(failure(() => codec.decode(Buffer.from(bytes), 0))).toBe('XX001');
});
