// The ways in which Tenet may answer otherwise than PostgreSQL; docs/reference/sql.md explains each. Wherever it can be
// done, PostgreSQL is asked again in a way that removes the difference, and must then agree.
//
// Each function is given a step that both engines have run. PostgreSQL is back in the state before the step, and
// `again` is what runs it there once more.
import { isDeepStrictEqual } from 'node:util';
import { must } from './engines.js';
import { TABLES } from './schemas.js';

export async function ourTables(tenet, names = TABLES) {
  const tables = {};
  for (const table of names) tables[table] = sorted(await must(tenet, `SELECT * FROM ${table}`));
  return tables;
}

/** In one query, as PGlite's cost is per query. No generated value has a comma or a quote. */
export async function theirTables(postgres, names = TABLES) {
  const rows = await must(
    postgres,
    names.map((name) => `SELECT '${name}', ${name}::text FROM ${name}`).join(' UNION ALL ') || 'SELECT',
  );
  const fields = ([, record]) =>
    record
      .slice(1, -1)
      .split(',')
      .map((text) => (text ? text.replaceAll('"', '') : 'NULL'));
  return Object.fromEntries(names.map((name) => [name, sorted(rows.filter(([table]) => table === name).map(fields))]));
}

export const sorted = (rows) => rows.map((row) => row.join('|')).sort();

/** NOT NULL has no name in PostgreSQL's errors, so its column stands in. */
export function sameError(ours, theirs) {
  if (ours.code !== theirs.code) return false;
  if (theirs.code === '23502') return !theirs.column || ours.message.includes(`column "${theirs.column}"`);
  return !theirs.code.startsWith('23') || !theirs.constraint || ours.constraint === theirs.constraint;
}

const isAboutData = (error) => /^2[123]/.test(error?.code);
const definitionOf = ({ schema }, name) => schema.constraints.find((each) => each.name === name)?.definition ?? '';

/** PostgreSQL refuses to alter a table that has checks pending. Tenet keeps them pending. */
function pendingChecks({ theirs, sql }) {
  return theirs.error?.code === '55006' && /^(ALTER|CREATE|TRUNCATE)/.test(sql);
}

/** PostgreSQL checks a key row by row, so it minds a duplicate that is gone by the end of the statement. */
async function passingDuplicate({ ours, theirs, sql, postgres, tenet }) {
  if (theirs.error?.code !== '23505' || ours.error || !/^(UPDATE|DELETE)|DO UPDATE/.test(sql)) return false;
  const { table, constraint } = theirs.error;
  const [before, after] = [(await theirTables(postgres))[table], (await ourTables(tenet))[table]];
  // PostgreSQL's own index judges the rows that Tenet ended with.
  const [[index]] = await must(postgres, `SELECT pg_get_indexdef('${constraint}'::regclass)`);
  await must(postgres, `CREATE TABLE copy (LIKE ${table}); ${index.replace(/INDEX .* USING/, 'INDEX ON copy USING')}`);
  const rows = after.map((row) => `(${row.split('|').map((value) => (value === 'NULL' ? value : `'${value}'`))})`);
  if (rows.length > 0) await must(postgres, `INSERT INTO copy VALUES ${rows}`);
  return !isDeepStrictEqual(before, after);
}

/** PostgreSQL checks a reference between one cascade and the next. Made to wait, it must give Tenet's result. */
async function referenceMendedByCascade(step) {
  const { ours, theirs, again, postgres, tenet } = step;
  if (ours.error) return false;
  const postponed = [];
  for (let { error } = theirs; error?.code === '23503' && !postponed.includes(error.constraint);) {
    postponed.push(error.constraint);
    await must(postgres, 'ROLLBACK TO step');
    for (const name of postponed) {
      const { table } = step.schema.constraints.find((each) => each.name === name);
      const altered = await postgres.run(`ALTER TABLE ${table} ALTER CONSTRAINT ${name} DEFERRABLE`);
      if (altered.error) return altered.error.code === '55006';
    }
    ({ error } = await postgres.run(
      `SET CONSTRAINTS ${postponed} DEFERRED; ${again}; SET CONSTRAINTS ${postponed} IMMEDIATE`,
    ));
    if (!error) return isDeepStrictEqual(await theirTables(postgres), await ourTables(tenet));
    // After SET DEFAULT, PostgreSQL checks at once even if the key is deferred.
    const cannotWait = error.code === '23503' && postponed.includes(error.constraint);
    if (cannotWait && definitionOf(step, error.constraint).includes('SET DEFAULT')) return 'unconfirmed';
  }
  return false;
}

/**
 * One cascade can put a row on a key of another foreign key that shares the column. If that key is moving too,
 * PostgreSQL carries the row off with a parent that it never had. Tenet leaves it, and finds it orphaned.
 */
function strangeParent(step) {
  const { ours, theirs, sql, schema } = step;
  if (ours.error?.code !== '23503' || theirs.error || !sql.includes('UPDATE')) return false;
  const columnsOf = (definition) => /\((.*?)\)/.exec(definition)[1].split(', ');
  const refusing = definitionOf(step, ours.error.constraint);
  const overlaps = ({ table, name, definition }) =>
    table === ours.error.table &&
    name !== ours.error.constraint &&
    definition.includes('ON UPDATE CASCADE') &&
    columnsOf(definition).some((column) => columnsOf(refusing).includes(column));
  return /ON UPDATE (CASCADE|SET)/.test(refusing) && schema.constraints.some(overlaps) && 'unconfirmed';
}

/** Keys that refer to themselves and swap are swapped back without end. PostgreSQL stops at the passing duplicate. */
function endlessSwap({ ours, theirs }) {
  return ours.error?.code === '54001' && theirs.error?.code === '23505' && 'unconfirmed';
}

/** Rids PostgreSQL of the rule that it reported. False if that cannot be done without changing what a write does. */
async function dropRule(step, { code, table, column, constraint, domain }) {
  const definition = definitionOf(step, constraint);
  if (!code.startsWith('23') || domain || /CASCADE|SET /.test(definition)) return false;
  if (code === '23505' && step.sql.includes('ON CONFLICT')) return false;
  const drop = definition ? `ALTER TABLE ${table} DROP CONSTRAINT ${constraint}` : `DROP INDEX ${constraint}`;
  return !(await step.postgres.run(code === '23502' ? `ALTER TABLE ${table} ALTER ${column} DROP NOT NULL` : drop))
    .error;
}

/** A statement that breaks several rules may be refused by any. Without the others, PostgreSQL must name Tenet's. */
async function severalRulesBroken(step) {
  const { ours, theirs, sql, postgres } = step;
  if (!isAboutData(ours.error) || !isAboutData(theirs.error)) return false;
  if (sql.startsWith('SET CONSTRAINTS')) {
    const { error } = await postgres.run(`SET CONSTRAINTS ${ours.error.constraint} IMMEDIATE`);
    return error !== undefined && sameError(ours.error, error);
  }
  const dropped = new Set();
  for (let { error } = theirs; error;) {
    if (sameError(ours.error, error)) return true;
    if (dropped.has(error.message) || !(await dropRule(step, error))) return 'unconfirmed';
    dropped.add(error.message);
    ({ error } = await postgres.run(`SAVEPOINT again; ${step.again}`));
    await must(postgres, 'ROLLBACK TO again');
  }
  return false;
}

/** PostgreSQL converts a parameter for its column while it plans, and so minds one that no row gets. */
function unusedValue({ ours, theirs, values }) {
  return values !== undefined && ours.count === 0 && (/^22/.test(theirs.error?.code) || Boolean(theirs.error?.domain));
}

const DIFFERENCES = [
  unusedValue,
  pendingChecks,
  passingDuplicate,
  referenceMendedByCascade,
  strangeParent,
  endlessSwap,
  severalRulesBroken,
];

/** The name of the intended difference that accounts for a step, if one does. */
export async function explain(step) {
  for (const difference of DIFFERENCES) {
    await must(step.postgres, 'ROLLBACK TO step');
    const verdict = await difference(step);
    if (verdict) return verdict === true ? difference.name : `${difference.name}, ${verdict}`;
  }
  return undefined;
}
