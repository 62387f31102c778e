// Random writes. None leaves its result to the order in which an engine happens to read rows.
import { COUNTER, TABLES, condition, literal, nthValue, sameFamily } from './schemas.js';

function value(random, column) {
  return random.weighted([16, () => literal(random, column)], [3, () => 'NULL'], [1, () => 'DEFAULT']);
}

function computed(random, column, columns, prefix = '') {
  const source = random.pick(sameFamily(columns, column));
  if (!source) return literal(random, column);
  const name = prefix + source;
  if (random.chance(0.3)) return name;
  if (column[0] === 'n') return random.pick([`${name} + 1`, `${name} - 1`, `${name} + 5`, `6 - ${name}`]);
  return column[0] === 's' ? random.pick([`upper(${name})`, `${name} || 'x'`]) : `${name} + INTERVAL '1 day'`;
}

function assignments(random, columns, source, prefix) {
  return random
    .some(columns, random.pick([1, 1, 1, 2]))
    .map(
      (column) =>
        `${column} = ${column !== COUNTER && random.chance(0.5) ? value(random, column) : computed(random, column, source, prefix)}`,
    )
    .join(', ');
}

function onConflict(random, table, { columns, keys, constraints }) {
  // A deferrable key is no arbiter. Tenet says so at once, PostgreSQL only when a row gets that far.
  if (constraints.some((each) => each.table === table && /^(PRIMARY|UNIQUE).*DEFERRABLE/.test(each.definition)))
    return '';
  const key = random.pick(keys.filter((each) => each.table === table));
  if (!key || random.chance(0.25)) return ' ON CONFLICT DO NOTHING';
  const target = random.chance(0.3) ? `ON CONSTRAINT ${key.name}` : `(${key.columns.join(', ')})`;
  if (random.chance(0.25)) return ` ON CONFLICT ${target} DO NOTHING`;
  const prefix = () => random.pick(['excluded.', `${table}.`]);
  const where = random.maybe(0.3, ` WHERE ${condition(random, columns[table], prefix())}`);
  return ` ON CONFLICT ${target} DO UPDATE SET ${assignments(random, columns[table], columns[table], prefix())}${where}`;
}

function insert(random, table, schema) {
  const all = schema.columns[table];
  const columns = random.some(all, all.length - random.pick([0, 0, 1]));
  const row = () => {
    const n = random.between(1, 7);
    return `(${columns.map((column) => (random.chance(0.6) ? nthValue(column, n) : value(random, column))).join(', ')})`;
  };
  const select = () => {
    const other = random.pick(TABLES);
    const source = schema.columns[other];
    const outputs = columns.map((column) => computed(random, column, source));
    return `SELECT ${outputs.join(', ')} FROM ${other} WHERE ${condition(random, source)} ORDER BY ${source.map((each) => `${other}.${each}, ${other}.${each}::text`).join(', ')}`;
  };
  const rows = random.chance(0.2) ? select() : `VALUES ${random.times(random.pick([1, 1, 1, 2, 3]), row).join(', ')}`;
  return `INSERT INTO ${table} (${columns.join(', ')}) ${rows}${random.maybe(0.35, onConflict(random, table, schema))}`;
}

/** A source with at most one row for each row of `table`, and the condition that joins them. */
function partner(random, table, { columns }) {
  const other = random.pick(TABLES);
  const [own, theirs, payload] = [table, other, other].map((each) => random.pick(sameFamily(columns[each], 'n')));
  if (!own || !theirs) return { from: '(VALUES (1)) AS o (n)', on: 'true' };
  return {
    from: `(SELECT ${theirs}::integer AS k, max(${payload})::integer AS n FROM ${other} GROUP BY 1) AS o`,
    on: `o.k = ${table}.${own}`,
  };
}

function filter(random, table, { columns }) {
  const other = random.pick(TABLES);
  const column = random.pick(columns[table]);
  const theirs = random.pick(sameFamily(columns[other], column));
  if (!theirs || random.chance(0.85)) return condition(random, columns[table]);
  return `${column} ${random.maybe(0.5, 'NOT ')}IN (SELECT ${theirs} FROM ${other} WHERE ${condition(random, columns[other])})`;
}

function update(random, table, schema) {
  const columns = schema.columns[table];
  if (random.chance(0.85))
    return `UPDATE ${table} SET ${assignments(random, columns, columns)}${random.maybe(0.85, ` WHERE ${filter(random, table, schema)}`)}`;
  const { from, on } = partner(random, table, schema);
  return `UPDATE ${table} SET ${assignments(random, columns, ['n'], 'o.')} FROM ${from} WHERE ${on} AND ${condition(random, columns)}`;
}

function remove(random, table, { columns }) {
  const where = filter(random, table, { columns });
  if (random.chance(0.8)) return `DELETE FROM ${table} WHERE ${where} AND ${condition(random, columns[table])}`;
  const other = random.pick(TABLES);
  const column = random.pick(columns[table]);
  const theirs = random.pick(sameFamily(columns[other], column));
  const on = theirs ? `o.${theirs} = ${table}.${column}` : 'true';
  return `DELETE FROM ${table} USING ${other} AS o WHERE ${on} AND ${condition(random, columns[other], 'o.')}`;
}

/** The write, inside a WITH. It and the insert after it must find the same random number. */
function withDraw(change) {
  return `WITH coin AS (SELECT random() AS side), changed AS (${change} RETURNING (SELECT side FROM coin) AS side)
    INSERT INTO tosses SELECT (changed.side = coin.side)::text FROM changed, coin RETURNING is_same`;
}

export function write(random, schema) {
  const table = random.pick(TABLES);
  const make = random.pick([insert, insert, insert, update, update, update, remove]);
  if (random.chance(0.08)) return withDraw(make(random, table, schema));
  return make(random, table, schema) + random.maybe(0.3, ` RETURNING ${table}.*`);
}

/** A row with the same value throughout, which satisfies any reference to a table that has its like. */
export function plainRow(table, { columns }, n) {
  const values = columns[table].map((column) => nthValue(column, n));
  return `INSERT INTO ${table} (${columns[table].join(', ')}) VALUES (${values.join(', ')})`;
}

export function setConstraints(random, { constraints }) {
  const deferrable = constraints.filter(({ definition }) => definition.includes('DEFERRABLE'));
  const named = random.pick(random.chance(0.9) ? deferrable : constraints)?.name;
  return `SET CONSTRAINTS ${named && random.chance(0.5) ? named : 'ALL'} ${random.pick(['DEFERRED', 'DEFERRED', 'IMMEDIATE'])}`;
}
