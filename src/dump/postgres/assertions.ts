/**
 * Assertions in PostgreSQL.
 *
 *   a write or TRUNCATE    ->   one row in the "due" table    ->   a constraint trigger with the assertion's name
 *   (statement trigger)         (per rule and transaction)         takes the guard, repairs, checks, deletes the row
 *
 * Taking the guard means updating the assertion's row in the guard table, which is what makes the rule hold under
 * concurrency. At READ COMMITTED the second transaction waits there, and its check then sees the first one's commit.
 * At the stricter levels its snapshot could not, and PostgreSQL fails that update with 40001.
 */
import { invariant } from '../../base/errors.js';
import { bareName, readable } from '../../base/qualified-names.js';
import { type Catalog, objectsRead } from '../../catalog/catalog.js';
import type { Assertion } from '../../catalog/definitions.js';
import { parseAction, parseExpression } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { printQuery, quoteName, quoteText } from '../../sql/printer.js';
import { timingClause } from '../words.js';
import { embedded, embeddedExpression, printStep, raise } from './actions.js';
import { type HelperNames, conditional, indented, procedure } from './helpers.js';

const MAX_ROUNDS = 1000;

function isDeferred({ timing }: Assertion): boolean {
  return timing === 'deferred' || timing === 'post commit';
}

function refusal({ name, condition, message }: Assertion): string {
  const plain = `assertion "${readable(name)}" is violated`;
  if (!message) return raise('23514', bareName(name), plain);
  const parsed = parseExpression(condition.sql);
  const rows =
    parsed.kind === 'not' && parsed.operand.kind === 'exists'
      ? `FROM (${embedded(parsed.operand.query, printQuery)}) AS violation LIMIT 1`
      : '';
  const text = `coalesce((SELECT CAST(${embeddedExpression(message.sql)} AS text) ${rows}), ${quoteText(plain)})`;
  return `RAISE EXCEPTION USING ERRCODE = '23514', CONSTRAINT = ${quoteText(bareName(name))}, MESSAGE = ${text};`;
}

function repairLoop(assertion: Assertion, repair: string): string[] {
  const condition = parseExpression(assertion.condition.sql);
  invariant(condition.kind === 'not' && condition.operand.kind === 'exists', 'a repair needs NOT EXISTS');
  const steps = parseAction(repair).flatMap((statement) =>
    'table' in statement ? [printStep(statement), 'tenet_changed := tenet_changed OR FOUND;'] : printStep(statement),
  );
  const round = [
    'tenet_changed := FALSE;',
    `FOR violation IN (${embedded(condition.operand.query, printQuery)}) LOOP`,
    ...indented(steps),
    'END LOOP;',
    'EXIT WHEN NOT tenet_changed;',
    ...conditional(`tenet_round = ${MAX_ROUNDS}`, [
      raise('54001', assertion.name, `the repair of "${assertion.name}" does not end`),
    ]),
  ];
  return [`FOR tenet_round IN 1..${MAX_ROUNDS} LOOP`, ...indented(round), 'END LOOP;'];
}

export function printAssertions(catalog: Catalog, names: HelperNames, assertions: readonly Assertion[]): string[] {
  if (assertions.length === 0) return [];
  const guards = names.prefixed('assertion', 'guard');
  const due = names.prefixed('assertion', 'due');
  const mark = names.prefixed('assertion', 'mark');
  const enforcers = new Map(assertions.map((each) => [each, names.prefixed(each.name, 'enforce')]));

  const enforcer = (assertion: Assertion): string => {
    const { condition, repair } = assertion;
    const isOurs = `assertion = ${quoteText(readable(assertion.name))}`;
    const lines = [
      `UPDATE ${due} SET running = TRUE WHERE ${isOurs} AND NOT running;`,
      ...conditional('NOT FOUND', ['RETURN FALSE;']),
      `INSERT INTO ${guards} VALUES (${quoteText(readable(assertion.name))}) ON CONFLICT (assertion) DO UPDATE SET assertion = excluded.assertion;`,
      ...(repair ? repairLoop(assertion, repair.sql) : []),
      ...conditional(`${embeddedExpression(condition.sql)} IS FALSE`, [refusal(assertion)]),
      `DELETE FROM ${due} WHERE ${isOurs};`,
      'RETURN TRUE;',
    ];
    const declarations = repair ? ['violation record;', 'tenet_changed boolean;'] : [];
    return procedure(enforcers.get(assertion)!, 'boolean', lines, declarations);
  };

  // PostgreSQL fires triggers in the order of their events, but repairs that are due must come before any check.
  const repairsBefore = (assertion: Assertion): string[] => {
    const repairs = assertions.filter((each) => each.repair && (isDeferred(assertion) || !isDeferred(each)));
    if (assertion.repair || repairs.length === 0) return [];
    return [
      `FOR tenet_round IN 1..${MAX_ROUNDS} LOOP`,
      `  EXIT WHEN NOT (${repairs.map((each) => `${enforcers.get(each)}()`).join(' OR ')});`,
      'END LOOP;',
    ];
  };

  const triggers = (assertion: Assertion): string[] => {
    const { name, comment, timing } = assertion;
    const read = objectsRead(catalog, assertion);
    const tables = catalog.all('table').filter(({ id }) => read.has(id));
    const routine = names.prefixed(name, 'fire');
    // Triggers of one event fire in the order of their names, and these should follow the user's own.
    const marker = quoteName(names.choose(`~${bareName(name)}`, 'due'));
    return [
      procedure(routine, 'trigger', [
        ...repairsBefore(assertion),
        `PERFORM ${enforcers.get(assertion)}();`,
        'RETURN NULL;',
      ]),
      words(
        `CREATE CONSTRAINT TRIGGER ${quoteName(readable(name))} AFTER INSERT ON ${due}`,
        timingClause(timing === 'post commit' ? 'deferred' : timing),
        `FOR EACH ROW WHEN (NEW.assertion = ${quoteText(readable(name))}) EXECUTE FUNCTION ${routine}()`,
      ),
      ...(comment ? [`COMMENT ON TRIGGER ${quoteName(readable(name))} ON ${due} IS ${quoteText(comment)}`] : []),
      ...tables.map(
        (table) =>
          `CREATE TRIGGER ${marker} AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON ${quoteName(table.name)} FOR EACH STATEMENT EXECUTE FUNCTION ${mark}(${quoteText(readable(name))})`,
      ),
    ];
  };

  return [
    `CREATE TABLE ${guards} (assertion text PRIMARY KEY)`,
    `CREATE TABLE ${due} (assertion text NOT NULL, running boolean NOT NULL DEFAULT FALSE)`,
    procedure(mark, 'trigger', [
      `INSERT INTO ${due} SELECT TG_ARGV[0] WHERE NOT EXISTS (SELECT FROM ${due} WHERE assertion = TG_ARGV[0]);`,
      'RETURN NULL;',
    ]),
    ...assertions.map(enforcer),
    ...assertions.flatMap(triggers),
  ];
}
