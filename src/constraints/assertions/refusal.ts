/** The error with which an assertion refuses a change. */
import { ConstraintError, DatabaseError, isEvaluationError } from '../../base/errors.js';
import type { Assertion } from '../../catalog/definitions.js';
import { type TableLayout, describeValues } from '../../catalog/table-layout.js';
import { bindMessage } from '../../query/bind/rules.js';
import { errorFrom } from '../../query/meaning/lenient.js';
import { compileRowProgram } from '../compiler.js';
import type { RuleContext } from '../context.js';
import { MAX_REPORTED_ROWS, reportRows } from '../violation.js';
import type { Violation } from './parts.js';

/** The refusal of a cast to a domain names that domain's constraint instead. */
export function unevaluable(name: string, cause: DatabaseError): DatabaseError {
  if (cause instanceof ConstraintError) return cause;
  return new DatabaseError(cause.code, `assertion "${name}" cannot be evaluated: ${cause.message}`, {
    cause,
    constraint: name,
  });
}

/** A failure comes first, since the NULL that stands in for it may make other rows seem to offend. */
export function failureAmong(name: string, found: readonly Violation[]): DatabaseError | undefined {
  const failed = found.find(({ part }) => part.isFailure);
  return failed && unevaluable(name, errorFrom(failed.row[0] as string));
}

export function describeViolations({ name }: Assertion, found: readonly Violation[]): string {
  const failure = failureAmong(name, found);
  if (failure) return failure.message;
  const first = found.find(({ part }) => part.columns.some((_, i) => part.outputs[i].kind !== 'constant'));
  if (!first) return `assertion "${name}" is violated`;
  const { columns, width } = first.part;
  const start = columns.length > width ? width : 0;
  const example = describeValues(columns.slice(start), first.row.slice(start, columns.length));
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
    if (isEvaluationError(error)) return undefined;
    throw error;
  }
}

export function refusal(
  context: RuleContext,
  { definition, tables }: { definition: Assertion; tables: readonly TableLayout[] },
  found: readonly Violation[],
  repairFailed = false,
): DatabaseError {
  const failure = failureAmong(definition.name, found);
  if (failure) return failure;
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
      .flatMap(({ part, row }) => reportRows(part.columns.slice(0, part.width), [row])),
    hasMoreRows: shown.length > MAX_REPORTED_ROWS,
  });
}

/** What `verify` throws. */
export function disagreement(what: string): DatabaseError {
  return new DatabaseError('XX000', `verify: ${what}. Nothing was committed. Please report this.`);
}
