/** SQLite's comparisons and arithmetic. */
import { isNumeric } from './affinity.js';
import { isMoment, isMomentKind, shapeOf, sortsAsMoments } from './moments.js';
import {
  type Operand,
  asInteger,
  asNumber,
  cast,
  decimalOf,
  described,
  exactRealSql,
  isNumber,
  isTruth,
  isWhole,
  realSql,
  textSql,
  truth,
  withAffinity,
} from './operands.js';
import { refuse } from './untranslatable.js';

const COLLATIONS = new Map([
  ['binary', '"C"'],
  ['nocase', 'NOCASE'],
]);
const INTEGER_LIMIT = 2 ** 63;

/** A text that compares as it does in SQLite under a collation. */
export function collated(sql: string, collation: string): string {
  if (collation === 'rtrim') return `rtrim(${sql} COLLATE "C")`;
  return `(${sql} COLLATE ${COLLATIONS.get(collation) ?? refuse(`Tenet lacks the collation ${collation.toUpperCase()}`)})`;
}

/** A value by which Tenet sorts and groups as SQLite does by the operand. */
export function sortKeySql(operand: Operand): string {
  const { kind, collation = 'binary', shapes, sql } = operand;
  if (kind === 'mixed' || kind === 'json') refuse(`it sorts or groups by ${described(operand)}`);
  if (shapes && !sortsAsMoments(shapes))
    refuse('it sorts or groups by times that are written in several ways, or with zones');
  return kind === 'text' && !COLLATIONS.has(collation) ? collated(sql, collation) : sql;
}

function numberPair(left: Operand, right: Operand): string[] {
  const pair = [left, right];
  const isBit = (each: Operand): boolean => isTruth(each) || each.literal === 0n || each.literal === 1n;
  if (pair.some(isTruth) && pair.every(isBit))
    return pair.map((each) => (isTruth(each) ? each.sql : each.literal ? 'TRUE' : 'FALSE'));
  const decimals = pair.map((each) => (each.realSql ? undefined : decimalOf(each)));
  return decimals.includes(undefined) ? pair.map(exactRealSql) : decimals.map((each) => each!.sql);
}

function isSameMoment(moment: Operand, other: Operand): boolean {
  if (!isMomentKind(moment.kind)) return false;
  const { literal: text } = other;
  if (typeof text === 'string')
    return isMoment(text, moment.kind) && sortsAsMoments([...moment.shapes!, shapeOf(text)]);
  return other.kind === moment.kind && sortsAsMoments([...moment.shapes!, ...other.shapes!]);
}

function textPair(left: Operand, right: Operand, isEquality: boolean): string[] {
  if (isSameMoment(left, right) || isSameMoment(right, left)) return [left.sql, right.sql];
  const pair = [left, right];
  const [one, other] = pair.map((each) => isNumeric(each.affinity));
  // Text that a numeric column has left as text equals no text that spells a number, converted or not.
  if (
    !isEquality &&
    one !== other &&
    pair.some((each) => !isNumeric(each.affinity) && each.literal === undefined && !each.shapes)
  )
    refuse('it compares text that SQLite may take for a number');
  const collation =
    pair.find((each) => each.namesCollation)?.collation ?? left.collation ?? right.collation ?? 'binary';
  const sqls = pair.map((each) => (each.kind === 'text' ? each.sql : textSql(each)));
  const isPlain = pair.every((each) => (each.collation ?? 'binary') === 'binary');
  return isPlain ? sqls : sqls.map((sql) => collated(sql, collation));
}

/** Two values that Tenet compares as SQLite does these. */
export function comparable(givenLeft: Operand, givenRight: Operand, isEquality = true): string[] {
  const convert = (operand: Operand, other: Operand): Operand =>
    operand.namesCollation ? operand : withAffinity(operand, other.affinity);
  const pair = [convert(givenLeft, givenRight), convert(givenRight, givenLeft)];
  const [left, right] = pair;
  const isText = (each: Operand): boolean => each.kind === 'text' || each.shapes !== undefined;
  if (pair.some(({ kind }) => kind === 'null')) return pair.map(({ kind, sql }) => (kind === 'null' ? 'NULL' : sql));
  if (pair.every(isNumber)) return numberPair(left, right);
  if (pair.every(isText)) return textPair(left, right, isEquality);
  if (pair.every(({ kind }) => kind === 'blob')) return [left.sql, right.sql];
  // Every number is less than every text, which is how `n <> ''` is true.
  if (
    pair.some((each) => isNumber(each) && isNumeric(each.affinity)) &&
    pair.some((each) => typeof each.literal === 'string' && !each.namesCollation)
  )
    return pair.map((each) => (isNumber(each) ? `(CASE WHEN ${each.sql} IS NOT NULL THEN 0 END)` : '1'));
  return refuse(`it compares ${described(left)} with ${described(right)}`);
}

export function compare(operator: string, left: Operand, right: Operand): Operand {
  return truth(comparable(left, right, !/^[<>]=?$/.test(operator)).join(` ${operator} `));
}

/** SQLite goes on with a real where an integer overflows, and Tenet fails. */
export function integerResult(sql: string, magnitude: number): Operand {
  if (magnitude >= INTEGER_LIMIT) refuse('its integers may overflow, which SQLite turns into reals');
  return { kind: 'integer', sql, magnitude };
}

function wideSql(operand: Operand): string {
  return operand.affinity ? operand.sql : cast(operand.sql, 'bigint');
}

export function bitwise(operator: string, left: Operand, right: Operand): Operand {
  const [a, b] = [left, right].map(asInteger);
  return {
    kind: 'integer',
    sql: `(${wideSql(a)} ${operator} ${b.sql})`,
    magnitude: 2 * Math.max(a.magnitude!, b.magnitude!),
  };
}

export function arithmetic(operator: string, left: Operand, right: Operand): Operand {
  const [a, b] = [left, right].map(operator === '%' ? asInteger : asNumber);
  const divides = operator === '/' || operator === '%';
  const apply = (x: string, y: string): string => `(${x} ${operator} ${divides && !b.literal ? `NULLIF(${y}, 0)` : y})`;
  const [m, n] = [a.magnitude ?? 0, b.magnitude ?? 0];
  const magnitude = divides ? m : operator === '*' ? m * n : m + n;
  if (isWhole(a) && isWhole(b)) return integerResult(apply(wideSql(a), b.sql), magnitude);
  const mayBeInteger = [a, b].every((each) => each.kind !== 'real' || each.mayBeInteger);
  if (divides && mayBeInteger) refuse('it divides numbers that SQLite divides as integers whenever they are whole');
  const real = apply(realSql(a), realSql(b));
  const [x, y] = [a, b].map(decimalOf);
  if (divides || !x || !y || (a.kind !== 'decimal' && b.kind !== 'decimal'))
    return { kind: 'real', sql: mayBeInteger ? apply(exactRealSql(a), exactRealSql(b)) : real, mayBeInteger };
  const scale =
    x.scale === undefined || y.scale === undefined
      ? undefined
      : operator === '*'
        ? x.scale + y.scale
        : Math.max(x.scale, y.scale);
  return { kind: 'decimal', sql: apply(x.sql, y.sql), realSql: real, scale, magnitude };
}
