/** The aggregates and window functions of SQLite that have a twin here. */
import { choice } from './functions.js';
import {
  type Operand,
  TYPES,
  asInteger,
  asNumber,
  cast,
  isTruth,
  literal,
  realSql,
  withoutCollation,
} from './operands.js';
import { sortKeySql } from './operators.js';
import { refuse } from './untranslatable.js';

/** Writes a call with the DISTINCT, FILTER and OVER of the original. */
type Apply = (name: string, ...sqls: string[]) => string;

/** Stands for the number of rows where an overflow is judged. */
const MANY = 2 ** 20;

export function isAggregate(name: string, operands: number): boolean {
  return ['count', 'sum', 'total', 'avg'].includes(name) || (['min', 'max'].includes(name) && operands === 1);
}

function sum(operand: Operand, apply: Apply): Operand {
  const { kind, sql, scale, magnitude, mayBeInteger, realSql: computed } = asNumber(operand);
  const inReals = kind === 'decimal' ? apply('sum', computed ?? cast(sql, TYPES.real)) : undefined;
  return {
    kind,
    sql: apply('sum', sql),
    scale: kind === 'decimal' ? scale : undefined,
    magnitude,
    mayBeInteger,
    realSql: inReals,
  };
}

export function aggregateCall(name: string, [operand]: Operand[], isDistinct: boolean, apply: Apply): Operand {
  if (name === 'count')
    return {
      kind: 'integer',
      sql: apply(name, !operand ? '*' : isDistinct ? sortKeySql(operand) : operand.sql),
      magnitude: MANY,
    };
  if (name === 'sum') return sum(operand, apply);
  if (name === 'avg') return { kind: 'real', sql: apply(name, realSql(operand)) };
  if (name === 'total') return { kind: 'real', sql: `COALESCE(${apply('sum', realSql(operand))}, 0)` };
  const value = isTruth(operand) ? asNumber(operand) : operand;
  if (sortKeySql(value) !== value.sql) refuse(`it takes ${name} under the collation RTRIM`);
  return withoutCollation({
    ...value,
    literal: undefined,
    integerSql: undefined,
    sql: apply(name, value.sql),
    realSql: value.realSql && apply(name, value.realSql),
  });
}

export function windowCall(name: string, operands: Operand[], apply: Apply): Operand {
  const count = (operand: Operand): string =>
    typeof operand.literal === 'bigint' && operand.literal >= 0n
      ? asInteger(operand).sql
      : refuse(`only a constant is translated as the count of ${name}`);
  if (['row_number', 'rank', 'dense_rank', 'ntile'].includes(name))
    return { kind: 'integer', sql: cast(apply(name, ...operands.map(count)), 'bigint'), magnitude: MANY };
  if (name === 'percent_rank' || name === 'cume_dist') return { kind: 'real', sql: apply(name) };
  const [value, offset = literal(1n), otherwise = literal(null)] = operands;
  if (name === 'first_value' || name === 'last_value') return choice([value], ([sql]) => apply(name, sql));
  if (name === 'nth_value') return choice([value], ([sql]) => apply(name, sql, count(offset)));
  if (name === 'lag' || name === 'lead')
    return choice([value, otherwise], ([sql, missing]) => apply(name, sql, count(offset), missing));
  return refuse(`the function ${name} is not translated`);
}
