/** A translated expression, with what SQLite would know of its value, and the conversions that mean the same in both. */
import { quoteText } from '../../../sql/quote.js';
import { type Affinity, isNumeric, numberIn } from './affinity.js';
import { isMoment, isMomentKind, templateOf } from './moments.js';
import type { SqliteValue } from './syntax.js';
import { refuse } from './untranslatable.js';

/** `truth` is a condition, and `boolean` a value of such a column. A `mixed` value has lost its storage class. */
export const TYPES = {
  null: 'text',
  integer: 'bigint',
  real: 'double precision',
  decimal: 'numeric',
  truth: 'boolean',
  boolean: 'boolean',
  text: 'text',
  blob: 'bytea',
  json: 'json',
  date: 'date',
  time: 'time',
  timestamp: 'timestamp',
  timestamptz: 'timestamptz',
  mixed: 'text',
};
export type Kind = keyof typeof TYPES;

export interface ValueType {
  readonly kind: Kind;
  readonly affinity?: Affinity;
  /** A column always has one. An expression has none, unless it names one. */
  readonly collation?: string;
  /** No integer that it gives for the present rows is further from zero. */
  readonly magnitude?: number;
  /** The most digits that it has after the point, if that is known. */
  readonly scale?: number;
  /** Set on a real that SQLite may hold as an integer, and then divides as one. */
  readonly mayBeInteger?: boolean;
  /** Set on an integer that is 0 or 1, whatever the rows. */
  readonly isBit?: boolean;
  /** Of a date or time. */
  readonly shapes?: readonly string[];
}

export interface Operand extends ValueType {
  /** Needs no parentheses. */
  readonly sql: string;
  readonly literal?: SqliteValue;
  readonly namesCollation?: boolean;
  /** For a computed decimal: the same computation in floating point, which is what SQLite decides by. */
  readonly realSql?: string;
  /** For a text that always spells an integer. */
  readonly integerSql?: string;
}

export function scaleOf(value: number): number {
  const [digits, exponent] = value.toExponential().split('e');
  return Math.max(0, (digits.split('.')[1]?.length ?? 0) - Number(exponent));
}

export function cast(sql: string, type: string): string {
  return `CAST(${sql} AS ${type})`;
}

export function literal(value: SqliteValue): Operand {
  if (value === null) return { kind: 'null', sql: 'NULL', literal: value };
  if (value instanceof Uint8Array)
    return { kind: 'blob', sql: `X'${Buffer.from(value).toString('hex')}'`, literal: value };
  if (typeof value === 'string') {
    if (value.includes('\0')) refuse('it has text that is not valid Unicode');
    return { kind: 'text', sql: quoteText(value), literal: value };
  }
  if (typeof value === 'number')
    return {
      kind: 'real',
      sql: cast(`'${value}'`, TYPES.real),
      literal: value,
      scale: Number.isFinite(value) ? scaleOf(value) : undefined,
    };
  return {
    kind: 'integer',
    sql: value < 0n ? `(${value})` : `${value}`,
    literal: value,
    magnitude: Math.abs(Number(value)),
    isBit: value === 0n || value === 1n,
  };
}

export function truth(sql: string): Operand {
  return { kind: 'truth', sql: `(${sql})` };
}

export function isTruth({ kind }: ValueType): boolean {
  return kind === 'truth' || kind === 'boolean';
}

export function isWhole(type: ValueType): boolean {
  return type.kind === 'integer' || isTruth(type);
}

export function isNumber(type: ValueType): boolean {
  return isWhole(type) || type.kind === 'real' || type.kind === 'decimal';
}

export function described({ kind }: ValueType): string {
  return kind === 'mixed' ? 'a column of mixed values' : kind === 'truth' ? 'a condition' : kind;
}

export function asNumber(operand: Operand): Operand {
  if (isTruth(operand))
    return { kind: 'integer', sql: cast(cast(operand.sql, 'integer'), 'bigint'), magnitude: 1, isBit: true };
  if (operand.kind === 'null') return { kind: 'integer', sql: cast('NULL', 'bigint'), magnitude: 0 };
  return isNumber(operand) ? operand : refuse(`it uses ${described(operand)} as a number`);
}

export function asInteger(operand: Operand): Operand {
  const number = asNumber(operand);
  return number.kind === 'integer' ? number : refuse(`it uses ${described(operand)} as an integer`);
}

export function realSql(operand: Operand): string {
  const number = asNumber(operand);
  return number.kind === 'real' ? number.sql : (number.realSql ?? cast(number.sql, TYPES.real));
}

/** As `realSql`, where SQLite would have kept an integer whole. */
export function exactRealSql(operand: Operand): string {
  if ((operand.magnitude ?? 0) > Number.MAX_SAFE_INTEGER)
    refuse('it mixes reals with integers that a real cannot hold');
  return realSql(operand);
}

/** A real that was written out has the digits that were written. */
export function decimalOf(operand: Operand): Operand | undefined {
  const number = asNumber(operand);
  if (number.kind !== 'real') return { ...number, scale: number.kind === 'integer' ? 0 : number.scale };
  return Number.isFinite(number.literal)
    ? { kind: 'decimal', sql: `(${number.literal as number})`, scale: number.scale }
    : undefined;
}

export function conditionSql(operand: Operand): string {
  if (isTruth(operand)) return operand.sql;
  return `(${operand.realSql ?? asNumber(operand).sql} <> 0)`;
}

/** Tenet hands a collation on to whatever is computed from a value, and SQLite does so only with one that is named. */
export function withoutCollation(operand: Operand): Operand {
  if (operand.namesCollation) refuse('it computes with a value that has a COLLATE');
  const sql = operand.kind === 'text' && operand.collation === 'nocase' ? `(${operand.sql} COLLATE "C")` : operand.sql;
  return { ...operand, sql, collation: undefined, affinity: undefined };
}

export function textSql(operand: Operand): string {
  const { kind, sql, shapes } = withoutCollation(operand);
  if (kind === 'text') return sql;
  if (kind === 'null' || kind === 'json') return cast(sql, 'text');
  if (isWhole(operand)) return cast(asNumber(operand).sql, 'text');
  const template = shapes && templateOf(shapes);
  if (template) return `to_char(${kind === 'date' ? cast(sql, 'timestamp') : sql}, ${quoteText(template)})`;
  return refuse(`it uses ${described(operand)} as text, which SQLite spells differently`);
}

/** Brings values that stand in one place, such as the branches of a CASE, to one type. */
export function unify(operands: readonly Operand[]): { type: ValueType; sqls: string[] } {
  const given = operands.filter(({ kind }) => kind !== 'null');
  const all = (test: (operand: Operand) => unknown): boolean => given.every(test);
  const result = (type: ValueType, sqlOf: (operand: Operand) => string): ReturnType<typeof unify> => ({
    type: { ...type, magnitude: Math.max(0, ...given.map((each) => each.magnitude ?? 1)) },
    sqls: operands.map((each) =>
      each.kind !== 'null' ? sqlOf(each) : given.length > 0 ? cast('NULL', TYPES[type.kind]) : 'NULL',
    ),
  });
  const greatestScale = (scales: (number | undefined)[]): number | undefined =>
    scales.includes(undefined) ? undefined : Math.max(...(scales as number[]));
  if (given.length === 0) return result({ kind: 'null' }, ({ sql }) => sql);
  const { kind } = given[0];
  if (all(isTruth))
    return result({ kind: all((each) => each.kind === 'truth') ? 'truth' : 'boolean' }, ({ sql }) => sql);
  if (all(isWhole))
    return result({ kind: 'integer', isBit: all((each) => isTruth(each) || each.isBit) }, (each) => asNumber(each).sql);
  if (all(isNumber)) {
    const scale = greatestScale(given.map((each) => (isWhole(each) ? 0 : each.scale)));
    if (given.some((each) => each.kind === 'decimal') && all(decimalOf))
      return result({ kind: 'decimal', scale }, (each) => decimalOf(each)!.sql);
    return result(
      { kind: 'real', scale, mayBeInteger: !all((each) => each.kind === 'real' && !each.mayBeInteger) },
      exactRealSql,
    );
  }
  if (all((each) => each.kind === kind) && (kind !== 'mixed' || operands.length === 1))
    return result(
      { kind, shapes: given[0].shapes && [...new Set(given.flatMap((each) => each.shapes!))] },
      ({ sql }) => sql,
    );
  if (all((each) => each.kind === 'text' || each.kind === 'json' || each.shapes))
    return result({ kind: 'text' }, (each) => (each.kind === 'text' ? each.sql : textSql(each)));
  return refuse(`it gives values of several types: ${[...new Set(given.map(described))].join(', ')}`);
}

/** A literal as a column of this affinity would take it. */
export function withAffinity(operand: Operand, affinity: Affinity | undefined): Operand {
  const value = operand.literal;
  if (affinity === 'text' && typeof value === 'bigint') return literal(String(value));
  const number = isNumeric(affinity) && typeof value === 'string' ? numberIn(value) : undefined;
  return number === undefined ? operand : literal(number);
}

/** The SQL that stores in a column what SQLite would. Tenet's own conversions would round, or read text otherwise. */
export function storedSql(given: Operand, column: ValueType): string {
  const operand = withAffinity(given, column.affinity);
  const { kind, sql, literal: value } = operand;
  const fitsScale = (scale: number | undefined): boolean =>
    column.scale === undefined || (scale ?? Infinity) <= column.scale;
  if (kind === 'null') return 'NULL';
  if (column.kind === 'integer') {
    if (isWhole(operand)) return asNumber(operand).sql;
    if (Number.isSafeInteger(value) && isNumeric(column.affinity)) return String(value);
    if (operand.integerSql && isNumeric(column.affinity)) return operand.integerSql;
  } else if (column.kind === 'real' && isNumber(operand)) return realSql(operand);
  else if (column.kind === 'decimal' && isNumber(operand)) {
    // A cast straight from a real keeps only 15 digits.
    const decimal = decimalOf(operand) ?? { ...operand, sql: cast(cast(sql, 'text'), 'numeric') };
    if (fitsScale(decimal.scale)) return decimal.sql;
  } else if (column.kind === 'boolean') {
    if (isTruth(operand)) return sql;
    if (value === 0n || value === 1n) return value ? 'TRUE' : 'FALSE';
    if (operand.isBit) return conditionSql(operand);
  } else if (column.kind === 'text') {
    if (kind === 'text') return sql;
    if (column.affinity === 'text' || operand.shapes) return textSql(operand);
  } else if (isMomentKind(column.kind)) {
    if (typeof value === 'string' ? isMoment(value, column.kind) : kind === column.kind) return sql;
    if (column.kind.startsWith('timestamp') && (kind === 'date' || kind === 'timestamp')) return sql;
  } else if (column.kind === 'json' && typeof value === 'string') return sql;
  else if (kind === column.kind && kind !== 'mixed') return sql;
  return refuse(
    `it stores ${value === undefined ? described(operand) : given.sql} in a column that cannot hold that unchanged`,
  );
}
