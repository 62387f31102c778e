// All the tables of the random test have these columns, with these sorts of value.
export const COLUMNS = { id: 'int', k: 'int', v: 'int', n: 'numeric', f: 'float', t: 'text', x: 'other' };
export const COLUMN_LIST = Object.keys(COLUMNS).join(', ');
export const TABLES = ['a', 'b', 'c', 'repaired'];
