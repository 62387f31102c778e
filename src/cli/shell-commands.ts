/** The shell's own commands, which start with a dot or a backslash. */
import { Failure } from './failure.js';
import { print } from './output/standard-output.js';
import type { Runner } from './runner.js';

const HELP = `End a statement with a semicolon. Each commits by itself, unless you BEGIN a transaction.
  .tables          list tables and views       (\\dt)
  .columns TABLE   list a table's columns      (\\d TABLE)
  .rules [TABLE]   list constraints, assertions and triggers
  .format FORMAT   print rows as table, csv or json
  .help            show this                   (\\?)
  .quit            leave                       (\\q, Ctrl-D)
Ctrl-C drops what you have typed, or stops a long listing.
`;

const TABLES = `
  SELECT table_name AS name, CASE table_type WHEN 'VIEW' THEN 'view' ELSE 'table' END AS kind
  FROM information_schema.tables ORDER BY 1`;

const COLUMNS = `
  SELECT column_name AS name, COALESCE(domain_name, data_type || COALESCE('(' || character_maximum_length || ')',
      CASE data_type WHEN 'numeric' THEN '(' || numeric_precision || ',' || numeric_scale || ')' END, '')) AS type,
    is_nullable = 'YES' AS nullable,
    COALESCE(column_default, generation_expression, lower(identity_generation) || ' as identity', '') AS "default"
  FROM information_schema.columns WHERE table_name = $1 ORDER BY ordinal_position`;

const TIMING = `CASE WHEN initially_deferred = 'YES' THEN 'at commit' ELSE 'each statement' END`;
const RULES = `
  SELECT * FROM (
    SELECT t.constraint_name AS name, lower(constraint_type) AS kind, table_name AS "table", ${TIMING} AS "when",
      COALESCE(
        (SELECT string_agg(column_name, ', ' ORDER BY ordinal_position) FROM information_schema.key_column_usage k
         WHERE k.constraint_name = t.constraint_name AND k.table_name = t.table_name),
        (SELECT string_agg(DISTINCT check_clause, ' / ') FROM information_schema.check_constraints c
         WHERE c.constraint_name = t.constraint_name)) AS definition
    FROM information_schema.table_constraints t
    UNION ALL
    SELECT constraint_name, 'assertion', '', CASE is_post_commit WHEN 'YES' THEN 'post commit' ELSE ${TIMING} END,
      check_clause || COALESCE(' ON VIOLATION ' || violation_action, '')
    FROM information_schema.assertions
    UNION ALL
    SELECT trigger_name, 'trigger', event_object_table, lower(action_timing || ' ' || event_manipulation),
      action_statement
    FROM information_schema.triggers) AS rules
  WHERE $1 = '' OR "table" = $1 OR (kind = 'assertion' AND strpos(definition, $1) > 0)
  ORDER BY "table", kind, name`;

async function list(runner: Runner, sql: string, ...params: string[]): Promise<void> {
  await runner.print(await runner.connection.query(sql, params, { rowMode: 'array' }));
}

async function findTable({ connection }: Runner, typed: string): Promise<string> {
  const name = typed.replace(/^"(.*)"$/, '$1');
  const { rows } = await connection.query<{ name: string }>(TABLES);
  const found = rows.find((row) => row.name === name) ?? rows.find((row) => row.name === name.toLowerCase());
  if (!found) throw new Failure(`there is no table "${name}". .tables lists them.`);
  return found.name;
}

/** Returns false when the shell is to end. */
export async function runShellCommand(runner: Runner, line: string): Promise<boolean> {
  const [, command, argument] = /^\W?(\S*?);?(?:\s+(.*?);?)?$/.exec(line.trim())!;
  if (['quit', 'exit', 'q'].includes(command)) return false;
  if (['help', 'h', '?'].includes(command)) await print(HELP);
  else if (['columns', 'd'].includes(command) && argument)
    await list(runner, COLUMNS, await findTable(runner, argument));
  else if (['tables', 'dt', 'd'].includes(command)) await list(runner, TABLES);
  else if (command === 'rules') await list(runner, RULES, argument ? await findTable(runner, argument) : '');
  else if (command === 'format' && (argument === 'table' || argument === 'csv' || argument === 'json')) {
    runner.format = { ...runner.format, format: argument };
  } else throw new Failure(`"${line.trim()}" is not a command. .help lists them.`);
  return true;
}
