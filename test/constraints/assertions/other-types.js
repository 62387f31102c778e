// Column x has one of these types in each episode. Most lists have values that are equal but spelt differently.
const TIMES = ['2020-01-01 00:00', '2020-01-01 12:00', '2020-01-02 00:00', '2020-01-31 01:00', 'infinity'];

export const OTHER_TYPES = {
  INTERVAL: ['1 year', '360 days', '1 day', '24 hours', '0', '-1 hour'],
  JSONB: ['1', '1.0', '[1.00]', '[1]', '{"a": 2}', 'null'],
  BPCHAR: ['a', 'a ', 'a  ', 'b', ''],
  'CHAR(3) COLLATE NOCASE': ['a', 'A', 'b ', 'B'],
  'VARCHAR(4)': ['a', 'a ', 'B', ''],
  REAL: ['0', '-0', '1.5', 'NaN'],
  SMALLINT: ['0', '1', '32767', '-32768'],
  BOOLEAN: ['true', 'false'],
  DATE: ['2020-01-01', '2020-01-02', '2020-02-01', '-infinity'],
  TIME: ['00:00', '12:00', '24:00'],
  TIMESTAMP: TIMES,
  TIMESTAMPTZ: TIMES,
  'NUMERIC[]': ['{}', '{1}', '{1.0}', '{1,NULL}', '[0:0]={1}'],
  NUMRANGE: ['empty', '[1,2)', '[1.0,2)', '(,1]'],
  BYTEA: ['', '\\x00', '\\x0000', '\\xff'],
  mood: ['low', 'high', 'b', 'B'],
  UUID: ['0', '1', 'f'].map((digit) => digit.repeat(32)),
};

export const ENUM = "CREATE TYPE mood AS ENUM ('low', 'b', 'high', 'B')";

export const literal = (text) => (text === null ? 'NULL' : `'${text}'`);
