/** The error with which an assertion refuses a change. */
import type { Assertion } from '../../catalog/definitions.js';
import { TableLayout, describeValues } from '../../catalog/table-layout.js';
import { ConstraintError, isDataError } from '../../errors.js';
import { bindMessage } from '../../query/bind/rules.js';
import { formatValue } from '../../values/text-form.js';
import type { Row, SqlType } from '../../values/types.js';
import { compileRowProgram } from '../compiler.js';
import { RuleContext } from '../context.js';
import { MAX_REPORTED_ROWS, reportRows } from '../violation.js';
import type { RulePart } from './derivation.js';

export interface Violation {
  readonly part: RulePart;
  /** One value for each of the part's outputs. */
  readonly row: Row;
}

function columnsOf({ outputs }: RulePart): { name: string; type: SqlType }[] {
  return outputs.map(({ name, value }) => ({ name, type: value.type }));
}

/** The same for two violations if the rule's query shows them alike, even after a column has changed its type. */
export function violationText({ part: { outputs, width }, row }: Violation): string {
  return JSON.stringify(
    row.slice(0, width).map((value, i) => (value === null ? null : formatValue(outputs[i].value.type, value))),
  );
}

export function describeViolations({ name }: Assertion, found: readonly Violation[]): string {
  const first = found.find(({ part }) => part.outputs.some(({ value }) => value.kind !== 'constant'));
  if (!first) return `assertion "${name}" is violated`;
  const start = first.row.length > first.part.width ? first.part.width : 0;
  const example = describeValues(columnsOf(first.part).slice(start), first.row.slice(start));
  return `assertion "${name}" is violated by ${example}${found.length > 1 ? ' and others' : ''}`;
}

/** Undefined if there is no MESSAGE, or it gives NULL or fails. The refusal matters more than its wording. */
function customMessage(
  context: RuleContext,
  { condition, message }: Assertion,
  { row }: Violation,
): string | undefined {
  if (!message) return undefined;
  const { catalog, reader, host } = context;
  try {
    return (
      (compileRowProgram(catalog, bindMessage(catalog, condition.sql, message.sql))(reader, host)(row) as
        string | null) ?? undefined
    );
  } catch (error) {
    if (isDataError(error)) return undefined;
    throw error;
  }
}

export function refusal(
  context: RuleContext,
  { definition, tables }: { definition: Assertion; tables: readonly TableLayout[] },
  found: readonly Violation[],
  repairFailed = false,
): ConstraintError {
  let described = describeViolations(definition, found) + (repairFailed ? ', and its repair changed nothing' : '');
  const custom = customMessage(context, definition, found[0]);
  const shown = found.filter(({ part }) => part.width > 0);
  if (definition.exclusion) described = described.replace('assertion', 'exclusion constraint');
  return new ConstraintError(definition.exclusion ? '23P01' : '23514', custom ?? described, {
    constraint: definition.name,
    table: (tables.find(({ tree }) => context.transaction.writes.touches(tree)) ?? tables.at(0))?.name,
    detail: custom === undefined ? undefined : described,
    rows: shown
      .slice(0, MAX_REPORTED_ROWS)
      .flatMap(({ part, row }) => reportRows(columnsOf(part).slice(0, part.width), [row])),
    hasMoreRows: shown.length > MAX_REPORTED_ROWS,
  });
}
