/** The names that PL/pgSQL has for common SQLSTATEs. */
import { DatabaseError } from '../base/errors.js';
export const CONDITION_CODES: ReadonlyMap<string, string> = new Map([
  ['feature_not_supported', '0A000'],
  ['cardinality_violation', '21000'],
  ['data_exception', '22000'],
  ['string_data_right_truncation', '22001'],
  ['numeric_value_out_of_range', '22003'],
  ['null_value_not_allowed', '22004'],
  ['invalid_datetime_format', '22007'],
  ['datetime_field_overflow', '22008'],
  ['division_by_zero', '22012'],
  ['invalid_parameter_value', '22023'],
  ['invalid_text_representation', '22P02'],
  ['integrity_constraint_violation', '23000'],
  ['restrict_violation', '23001'],
  ['not_null_violation', '23502'],
  ['foreign_key_violation', '23503'],
  ['unique_violation', '23505'],
  ['check_violation', '23514'],
  ['exclusion_violation', '23P01'],
  ['dependent_objects_still_exist', '2BP01'],
  ['invalid_schema_name', '3F000'],
  ['syntax_error_or_access_rule_violation', '42000'],
  ['insufficient_privilege', '42501'],
  ['syntax_error', '42601'],
  ['duplicate_column', '42701'],
  ['undefined_column', '42703'],
  ['undefined_object', '42704'],
  ['duplicate_object', '42710'],
  ['duplicate_function', '42723'],
  ['datatype_mismatch', '42804'],
  ['wrong_object_type', '42809'],
  ['undefined_function', '42883'],
  ['undefined_table', '42P01'],
  ['duplicate_schema', '42P06'],
  ['duplicate_table', '42P07'],
  ['invalid_table_definition', '42P16'],
  ['object_not_in_prerequisite_state', '55000'],
  ['lock_not_available', '55P03'],
  ['raise_exception', 'P0001'],
  ['no_data_found', 'P0002'],
  ['too_many_rows', 'P0003'],
]);

/** The handler for an error, if any. A cancellation, a conflict or a failure of the disk is not a block's to swallow. */
export function handlerFor<Handler extends { readonly codes: readonly string[] }>(
  handlers: readonly Handler[],
  error: unknown,
): Handler | undefined {
  if (!(error instanceof DatabaseError) || /^(57|40|08|XX|58|53)/.test(error.code)) return undefined;
  return handlers.find(({ codes }) => codes.some((code) => error.code.startsWith(code)));
}
