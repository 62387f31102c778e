/** Finds the aggregate for a call. */
import { withCollationOf } from '../values/cast.js';
import { comparator } from '../values/compare.js';
import { checkTextSize } from '../values/limits.js';
import type { SqlType, Value } from '../values/types.js';
import {
  BIGINT,
  BOOLEAN,
  BYTEA,
  DATE,
  DOUBLE,
  INTEGER,
  INTERVAL,
  JSONB,
  JSON_TYPE,
  NUMERIC,
  REAL,
  SMALLINT,
  TEXT,
  TIME,
  TIMESTAMP,
  TIMESTAMPTZ,
} from '../values/types.js';
import {
  type Accumulator,
  type Aggregate,
  type Create,
  Count,
  DecimalAverage,
  DecimalSpread,
  DecimalTotal,
  DoubleTotal,
  Extreme,
  FloatAverage,
  FloatSpread,
  Fold,
  IntegerAverage,
  IntegerTotal,
  IntervalTotal,
  JoinedBytes,
  JoinedText,
  RealTotal,
} from './accumulators.js';
import { collectingAggregates } from './collecting-aggregates.js';
import type { AggregateFacts } from './facts.js';
import { resolveOperator } from './index.js';
import { jsonKeyWriter, jsonWriter } from './json-text.js';
import { jsonFinisher } from './json.js';
import { ANY, CHAR, chooseOrRefuse, indexByName, parameterTypes, typesToBuildFor } from './overload.js';
import { ANY_ARRAY, ANY_ENUM } from './polymorphic.js';

export type { Accumulator } from './accumulators.js';

export interface ResolvedAggregate {
  name: string;
  /** The caller casts each argument to these. */
  parameters: readonly SqlType[];
  result: SqlType;
  /** Rows whose first argument is null must not be added. */
  skipsNulls: boolean;
  facts: AggregateFacts;
  /** Set on the copies that a rule calls. One gives NULL where the aggregate fails, and the other gives only the error. */
  gives?: 'value or null' | 'error';
  create(): Accumulator;
}

const INTEGERS = [SMALLINT, INTEGER, BIGINT];
const ORDERED = [
  ...INTEGERS,
  NUMERIC,
  REAL,
  DOUBLE,
  TEXT,
  CHAR,
  DATE,
  TIME,
  TIMESTAMP,
  TIMESTAMPTZ,
  INTERVAL,
  ANY_ENUM,
  ANY_ARRAY,
];

function aggregate(
  names: string,
  parameters: SqlType[],
  result: SqlType,
  create: Create,
  facts?: AggregateFacts,
): Aggregate {
  return { names, parameters, result, build: () => create, facts };
}

function measuring(measure: AggregateFacts['measure'], total?: true): AggregateFacts {
  return { measure, total, orderless: true };
}

function totals(): Aggregate[] {
  return [
    ...INTEGERS.flatMap((type) => [
      aggregate('sum', [type], BIGINT, () => new IntegerTotal(), measuring('sum')),
      aggregate('avg', [type], NUMERIC, () => new IntegerAverage(), measuring('avg', true)),
    ]),
    aggregate('sum', [NUMERIC], NUMERIC, () => new DecimalTotal(), measuring('sum')),
    aggregate('avg', [NUMERIC], NUMERIC, () => new DecimalAverage(), measuring('avg')),
    aggregate('sum', [REAL], REAL, () => new RealTotal(), measuring('sum')),
    aggregate('sum', [DOUBLE], DOUBLE, () => new DoubleTotal(), measuring('sum')),
    aggregate('avg', [DOUBLE], DOUBLE, () => new FloatAverage(), measuring('avg')),
    aggregate('sum', [INTERVAL], INTERVAL, () => new IntervalTotal(false), measuring('sum')),
    aggregate('avg', [INTERVAL], INTERVAL, () => new IntervalTotal(true), measuring('avg')),
  ];
}

function extremes(): Aggregate[] {
  return Object.entries({ min: -1, max: 1 }).flatMap(([names, direction]) =>
    ORDERED.map((type): Aggregate => {
      const build = (types: readonly SqlType[]): Create => {
        const compare = comparator(type === ANY_ENUM || type === ANY_ARRAY ? types[0] : withCollationOf(type, types));
        return () => new Extreme(compare, direction);
      };
      return { names, parameters: [type], result: type, build, facts: measuring(direction > 0 ? 'max' : 'min', true) };
    }),
  );
}

function spreads(): Aggregate[] {
  return ['var_pop', 'var_samp variance', 'stddev_pop', 'stddev_samp stddev'].flatMap((names) => {
    const kind = { sample: names.includes('samp'), root: names.startsWith('stddev') };
    return [
      aggregate(names, [DOUBLE], DOUBLE, () => new FloatSpread(kind)),
      aggregate(names, [NUMERIC], NUMERIC, () => new DecimalSpread(kind), { orderless: true }),
      ...INTEGERS.map((type) =>
        aggregate(names, [type], NUMERIC, () => new DecimalSpread(kind), { orderless: true, total: true }),
      ),
    ];
  });
}

function folds(): Aggregate[] {
  const both = (a: Value, b: Value): Value => a && b;
  const either = (a: Value, b: Value): Value => a || b;
  return [
    aggregate('bool_and every', [BOOLEAN], BOOLEAN, () => new Fold(both), measuring('bool_and', true)),
    aggregate('bool_or', [BOOLEAN], BOOLEAN, () => new Fold(either), measuring('bool_or', true)),
    ...Object.entries({ bit_and: '&', bit_or: '|', bit_xor: '#' }).flatMap(([names, operator]) =>
      INTEGERS.map((type): Aggregate => {
        const build = (): Create => {
          const { apply } = resolveOperator(operator, [type, type]);
          return () => new Fold(apply);
        };
        return { names, parameters: [type], result: type, build, facts: { total: true, orderless: true } };
      }),
    ),
  ];
}

function jsonAggregates(result: SqlType): Aggregate[] {
  const finisher = jsonFinisher(result);
  const array = ([type]: readonly SqlType[]): Create => {
    const element = jsonWriter(type);
    // PostgreSQL starts a line for each row or array.
    const newLine = type.kind === 'record' || type.kind === 'array' ? '\n ' : '';
    const write = (value: Value, _: Value, isFirst: boolean): string =>
      (isFirst ? '[' : `, ${value === null ? '' : newLine}`) + element(value);
    return () => new JoinedText(write, (text) => finisher(checkTextSize(text + ']')));
  };
  const object = ([keyType, valueType]: readonly SqlType[]): Create => {
    const [keyText, valueText] = [jsonKeyWriter(keyType), jsonWriter(valueType)];
    const write = (key: Value, value: Value, isFirst: boolean): string =>
      `${isFirst ? '{' : ','} ${keyText(key)} : ${valueText(value)}`;
    return () => new JoinedText(write, (text) => finisher(checkTextSize(text + ' }')));
  };
  return [
    { names: `${result.kind}_agg`, parameters: [ANY], result, takesNulls: true, build: array },
    { names: `${result.kind}_object_agg`, parameters: [ANY, ANY], result, takesNulls: true, build: object },
  ];
}

function delimited(value: Value, delimiter: Value, isFirst: boolean): string {
  return isFirst || delimiter === null ? (value as string) : (delimiter as string) + (value as string);
}

let aggregates: Map<string, Aggregate[]> | undefined;

export function allAggregates(): Aggregate[] {
  return [
    { ...aggregate('count', [], BIGINT, () => new Count(), measuring('count', true)), takesNulls: true },
    aggregate('count', [ANY], BIGINT, () => new Count(), measuring('count', true)),
    ...totals(),
    ...extremes(),
    ...spreads(),
    ...folds(),
    aggregate('string_agg', [TEXT, TEXT], TEXT, () => new JoinedText(delimited, String)),
    aggregate('string_agg', [BYTEA, BYTEA], BYTEA, () => new JoinedBytes()),
    ...jsonAggregates(JSON_TYPE),
    ...jsonAggregates(JSONB),
    ...collectingAggregates(),
  ];
}

function aggregatesNamed(name: string): Aggregate[] | undefined {
  aggregates ??= indexByName(allAggregates());
  return aggregates.get(name);
}

/** Also true for PostgreSQL's aggregates that Tenet lacks, which `resolveAggregate` then refuses by name. */
export function isAggregateName(name: string): boolean {
  return aggregatesNamed(name) !== undefined;
}

/** `count(*)` has no arguments. */
export function resolveAggregate(name: string, argumentTypes: readonly SqlType[]): ResolvedAggregate {
  const found = chooseOrRefuse(name, aggregatesNamed(name) ?? [], argumentTypes);
  return {
    name,
    // DISTINCT compares the arguments as these types, so they keep their collation.
    parameters: parameterTypes(found, argumentTypes).map((type, i) => withCollationOf(type, [argumentTypes[i]])),
    result: withCollationOf(found.result, argumentTypes),
    skipsNulls: !found.takesNulls,
    facts: found.facts ?? {},
    create: found.build(typesToBuildFor(found, argumentTypes)),
  };
}
