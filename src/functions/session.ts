/** Functions of the clock and the user, and those that take arguments of any type. */
import { dayOf, makeTimestamp, timeOfDay } from '../values/calendar.js';
import type { Integer } from '../values/integer.js';
import { fitter } from '../values/modifiers.js';
import { typeName } from '../values/type-names.js';
import type { SqlType, Value } from '../values/types.js';
import { BIGINT, DATE, INTEGER, INTERVAL, TEXT, TIME, TIMESTAMP, TIMESTAMPTZ } from '../values/types.js';
import { age } from './datetime.js';
import { type FunctionContext, type Overload, ANY, define, invalidArgument, specialize } from './overload.js';
import { stable } from './settings.js';

/** A reading of the transaction's clock, with or without a number of fractional digits. */
function clock(names: string, type: SqlType, read: (now: number) => number): Overload[] {
  return [
    stable(names, [], type, (context) => read(context.transactionTime)),
    stable(names, [INTEGER], type, (context, precision: number) => {
      if (precision < 0) throw invalidArgument('the precision of a time must not be negative');
      const value = read(context.transactionTime);
      return fitter({ ...type, precision }, false)?.(value) ?? value;
    }),
  ];
}

function ageToday(context: FunctionContext, timestamp: Integer): Value {
  return age(makeTimestamp(dayOf(context.transactionTime), 0), timestamp);
}

export function sessionFunctions(): Overload[] {
  const anyValues = { variadic: true, takesNulls: true };
  const countNulls = (...values: Value[]): number => values.filter((value) => value === null).length;
  return [
    ...clock('current_timestamp', TIMESTAMPTZ, (now) => now),
    ...clock('localtimestamp', TIMESTAMP, (now) => now),
    ...clock('current_time localtime', TIME, timeOfDay),
    stable('current_date', [], DATE, (context) => dayOf(context.transactionTime)),
    stable('now transaction_timestamp', [], TIMESTAMPTZ, (context) => context.transactionTime),
    stable('statement_timestamp', [], TIMESTAMPTZ, (context) => context.statementTime),
    define('clock_timestamp', [], TIMESTAMPTZ, () => Date.now() * 1000, { volatility: 'volatile' }),
    stable('age', [TIMESTAMP], INTERVAL, ageToday),
    stable('age', [TIMESTAMPTZ], INTERVAL, ageToday),
    stable('current_user session_user system_user user current_role', [], TEXT, (context) => context.user),
    { ...stable('lastval', [], BIGINT, (context) => context.session.lastValue()), volatility: 'volatile' },
    define('num_nulls', [ANY], INTEGER, countNulls, anyValues),
    define('num_nonnulls', [ANY], INTEGER, (...values: Value[]) => values.length - countNulls(...values), anyValues),
    specialize('pg_typeof', [ANY], TEXT, (types) => () => typeName(types[0]), { takesNulls: true }),
  ];
}
