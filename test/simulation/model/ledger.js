/**
 * How the simulation learns what was committed, and in which order, without looking inside the engine. Each transaction
 * that writes adds a row to the ledger, and a repair numbers that row in the commit step. For a transaction at a weaker
 * level, whose effect the model cannot tell, the repair also notes the state that the commit leaves.
 */
const rowsAsText = ([table, columns]) =>
  `'"${table}":' || COALESCE((SELECT json_agg(json_build_array(${columns})) FROM ${table})::text, '[]')`;

/** An expression for the rows of `tables`, which maps their names to their columns. */
const stateSql = (tables) => `'{' || ${Object.entries(tables).map(rowsAsText).join(" || ',' || ")} || '}'`;

export function parseState(tables, text) {
  const found = JSON.parse(text);
  const toRow = (columns) => (values) => Object.fromEntries(columns.map((name, i) => [name, values[i]]));
  return Object.fromEntries(
    Object.entries(tables).map(([table, columns]) => [table, found[table].map(toRow(columns))]),
  );
}

export async function readState(db, tables) {
  return parseState(tables, (await db.query(`SELECT ${stateSql(tables)} AS state`)).rows[0].state);
}

/** It has no key, so that a commit which is applied twice shows as two rows. */
export const LEDGER_TABLE = 'CREATE TABLE ledger (id INT, guard INT, padding TEXT, state TEXT, place INT)';

/** Repairs run in the order in which their rules were made, so this one is made last. */
export function ledgerRule(witnessedTables) {
  const witness = witnessedTables ? `, state = CASE WHEN state = '' THEN ${stateSql(witnessedTables)} END` : '';
  return `CREATE ASSERTION numbered CHECK (NOT EXISTS (SELECT id FROM ledger WHERE place IS NULL))
    ON VIOLATION UPDATE ledger SET place = (SELECT COUNT(place) + 1 FROM ledger) ${witness}
    WHERE id = violation.id AND place IS NULL`;
}

/** Padding makes a commit span several sectors of the disk. */
export const paddingOf = ({ id, paddingLength }) => `${id} `.repeat(paddingLength);

export function noteSql(attempt, firstParameter = 1) {
  const params = [attempt.id, attempt.guard ?? null, paddingOf(attempt), attempt.level === 'serializable' ? null : ''];
  return { sql: `INSERT INTO ledger VALUES (${params.map((_, i) => `$${firstParameter + i}`)})`, params };
}

/** A POST COMMIT repair is a commit too. Its row has a negative id, which tells the team. */
export const noteRepair = (team) => `INSERT INTO ledger VALUES (-1 - ${team})`;
export const repairedTeam = ({ id }) => (id < 0 ? -1 - id : undefined);

export async function readLedger(db) {
  return (await db.query('SELECT * FROM ledger ORDER BY place')).rows;
}
