/** The scalar functions of SQLite that have a twin here, and CAST. */
import { quoteText } from '../../../sql/quote.js';
import { affinityOf } from './affinity.js';
import { type MomentKind, USUAL_SHAPES } from './moments.js';
import {
  type Operand,
  TYPES,
  asInteger,
  asNumber,
  cast,
  conditionSql,
  described,
  exactRealSql,
  isNumber,
  isWhole,
  literal,
  realSql,
  textSql,
  truth,
  unify,
  withoutCollation,
} from './operands.js';
import { compare, integerResult, sortKeySql } from './operators.js';
import { refuse } from './untranslatable.js';

type Translation = (...operands: Operand[]) => Operand;

/** No value is longer. */
const MAX_LENGTH = 2 ** 26;
const TEMPLATES: Record<string, string> = {
  Y: 'YYYY',
  m: 'MM',
  d: 'DD',
  H: 'HH24',
  M: 'MI',
  S: 'SS',
  j: 'DDD',
  f: 'SS.MS',
};

function text(sql: string): Operand {
  return { kind: 'text', sql };
}

function position(sql: string): Operand {
  return { kind: 'integer', sql: cast(sql, 'bigint'), magnitude: MAX_LENGTH };
}

function ofTexts(name: string): Translation {
  return (...operands) => text(`${name}(${operands.map(textSql).join(', ')})`);
}

function constantText(operand: Operand, role: string): string {
  return typeof operand.literal === 'string' ? operand.literal : refuse(`only a constant is translated as ${role}`);
}

/** One of several values, which `build` picks. */
export function choice(operands: readonly Operand[], build: (sqls: string[]) => string): Operand {
  const plain = operands.map(withoutCollation);
  const { type, sqls } = unify(plain);
  if (type.kind === 'null') return literal(null);
  const inReals = type.kind === 'decimal' && plain.some((each) => each.realSql);
  return { ...type, sql: build(sqls), realSql: inReals ? build(plain.map(realSql)) : undefined };
}

function coalesce(...operands: Operand[]): Operand {
  return choice(operands, (sqls) => `COALESCE(${sqls.join(', ')})`);
}

/** SQLite's is NULL if any operand is. */
function extreme(name: string): Translation {
  return (...operands) => {
    if (operands.some(({ collation = 'binary' }) => collation !== 'binary'))
      refuse('it takes min or max under a collation');
    const anyNull = operands.map(({ sql }) => `${sql} IS NULL`).join(' OR ');
    const result = choice(operands, (sqls) => `(CASE WHEN NOT (${anyNull}) THEN ${name}(${sqls.join(', ')}) END)`);
    return { ...result, sql: sortKeySql(result) };
  };
}

/** A negative start counts from the end, and a negative length takes what comes before the start. */
function substr(whole: Operand, from: Operand, count?: Operand): Operand {
  const subject = textSql(whole);
  const [start, length] = [from, count].map((each) => {
    if (each && asInteger(each).magnitude! > 2 ** 29) refuse('it gives substr a position that is too large');
    return each && cast(asInteger(each).sql, 'integer');
  });
  const fromEnd = `length(${subject}) + 1 + ${start}`;
  const first =
    typeof from.literal === 'bigint'
      ? from.literal < 0n
        ? fromEnd
        : start
      : `CASE WHEN ${start} < 0 THEN ${fromEnd} ELSE ${start} END`;
  if (!count) return text(`substr(${subject}, ${first})`);
  if (typeof count.literal === 'bigint' && count.literal >= 0n) return text(`substr(${subject}, ${first}, ${length})`);
  return text(`substr(${subject}, ${first} + LEAST(${length}, 0), abs(${length}))`);
}

/** Halves go away from zero. Tenet rounds a real to the even neighbour, and so is given its digits. */
function round(value: Operand, places = literal(0n)): Operand {
  if (typeof places.literal !== 'bigint' || places.literal > 15n)
    refuse('only a constant is translated as the places of round');
  const scale = Math.max(0, Number(places.literal));
  const digits = cast(cast(realSql(value), 'text'), 'numeric');
  return { kind: 'real', sql: cast(`round(${digits}, ${scale})`, TYPES.real), scale };
}

function like(pattern: Operand, subject: Operand, escape?: Operand): Operand {
  const mark = escape ? constantText(escape, 'an ESCAPE') : '';
  if (
    escape &&
    (!/^[^\w%]$/.test(mark) ||
      constantText(pattern, 'a pattern with ESCAPE')
        .replaceAll(mark + mark, '')
        .endsWith(mark))
  )
    refuse('SQLite reads this ESCAPE differently');
  const isPlain = !escape && typeof pattern.literal === 'string' && !pattern.literal.includes('\\');
  return truth(`${textSql(subject)} ILIKE ${textSql(pattern)}${isPlain ? '' : ` ESCAPE ${quoteText(mark)}`}`);
}

function glob(pattern: Operand, subject: Operand): Operand {
  const parts = constantText(pattern, 'a GLOB pattern').replace(/\[\^?(?:\w-\w|[\w .@+])+-?\]|[^]/gu, (part) => {
    if (part === '[') refuse('this GLOB pattern is not translated');
    if (part === '*' || part === '?') return part === '*' ? '.*' : '.';
    return /^[\\^$.|+(){}\]]$/.test(part) ? `\\${part}` : part;
  });
  return truth(`${textSql(subject)} ~ ${quoteText(`^${parts}$`)}`);
}

/** The timestamp that a date function starts from. */
function timestampSql(operand?: Operand): string {
  if (!operand || (typeof operand.literal === 'string' && operand.literal.toLowerCase() === 'now'))
    return 'LOCALTIMESTAMP';
  if (operand.shapes && operand.kind !== 'time') return cast(operand.sql, 'timestamp');
  return refuse(`it reads a date from ${described(operand)}`);
}

function moment(kind: MomentKind): Translation {
  return (operand) => ({
    kind,
    sql: cast(`date_trunc('second', ${timestampSql(operand)})`, kind),
    shapes: [USUAL_SHAPES[kind]],
  });
}

function unixepoch(operand?: Operand): Operand {
  return integerResult(cast(`floor(EXTRACT(epoch FROM ${timestampSql(operand)}))`, 'bigint'), 2 ** 38);
}

function strftime(format: Operand, operand?: Operand): Operand {
  const given = constantText(format, 'a format');
  if (given === '%s') return { ...text(textSql(unixepoch(operand))), integerSql: unixepoch(operand).sql };
  const template = given.replace(/%(.?)|[^%]+/gs, (part, letter?: string) =>
    letter === undefined && !/["\\]/.test(part)
      ? `"${part}"`
      : `${TEMPLATES[letter ?? ''] ?? refuse(`the format ${part} is not translated`)}""`,
  );
  const sql = `to_char(${timestampSql(operand)}, ${quoteText(template)})`;
  return { ...text(sql), integerSql: /^(%[YmdHMSj])+$/.test(given) ? cast(sql, 'bigint') : undefined };
}

/** Only of a value whose storage class is the same in every row. */
function typeOf(operand: Operand): Operand {
  const name = isWhole(operand) ? 'integer' : operand.shapes ? 'text' : operand.kind;
  if (operand.mayBeInteger || !['integer', 'real', 'text', 'blob', 'null'].includes(name))
    refuse(`it asks for the storage class of ${described(operand)}`);
  return text(`(CASE WHEN ${operand.sql} IS NULL THEN 'null' ELSE '${name}' END)`);
}

function abs(operand: Operand): Operand {
  const number = withoutCollation(asNumber(operand));
  const sql = `abs(${number.kind === 'integer' ? cast(number.sql, 'bigint') : number.sql})`;
  return { ...number, literal: undefined, sql, realSql: number.realSql && `abs(${number.realSql})` };
}

function toWhole(name: string): Translation {
  return (operand) => {
    const { kind, mayBeInteger } = asNumber(operand);
    if (kind === 'integer') return withoutCollation(asNumber(operand));
    const sql = `${name}(${exactRealSql(operand)})`;
    return { kind: 'real', sql, scale: 0, mayBeInteger: mayBeInteger || kind === 'decimal' };
  };
}

function nullif(value: Operand, other: Operand): Operand {
  const equal = compare('=', { ...value, affinity: undefined }, { ...other, affinity: undefined });
  return choice([value], ([sql]) => `(CASE WHEN ${equal.sql} THEN NULL ELSE ${sql} END)`);
}

function iif(test: Operand, ...values: Operand[]): Operand {
  return choice(values, ([yes, no]) => `(CASE WHEN ${conditionSql(test)} THEN ${yes} ELSE ${no} END)`);
}

/** With the least and the most operands that are translated. */
const FUNCTIONS = new Map<string, [number, number, Translation]>([
  ['abs', [1, 1, abs]],
  ['ceil', [1, 1, toWhole('ceil')]],
  ['ceiling', [1, 1, toWhole('ceil')]],
  ['coalesce', [2, Infinity, coalesce]],
  ['date', [0, 1, moment('date')]],
  ['datetime', [0, 1, moment('timestamp')]],
  ['floor', [1, 1, toWhole('floor')]],
  ['glob', [2, 2, glob]],
  ['ifnull', [2, 2, coalesce]],
  ['iif', [3, 3, iif]],
  ['instr', [2, 2, (whole, part) => position(`strpos(${textSql(whole)}, ${textSql(part)})`)]],
  ['length', [1, 1, (value) => position(`length(${value.kind === 'blob' ? value.sql : textSql(value)})`)]],
  ['like', [2, 3, like]],
  ['lower', [1, 1, ofTexts('lower')]],
  ['ltrim', [1, 2, ofTexts('ltrim')]],
  ['max', [2, Infinity, extreme('GREATEST')]],
  ['min', [2, Infinity, extreme('LEAST')]],
  ['nullif', [2, 2, nullif]],
  ['replace', [3, 3, replace]],
  ['round', [1, 2, round]],
  ['rtrim', [1, 2, ofTexts('rtrim')]],
  ['strftime', [1, 2, strftime]],
  ['substr', [2, 3, substr]],
  ['substring', [2, 3, substr]],
  ['time', [0, 1, moment('time')]],
  ['trim', [1, 2, ofTexts('btrim')]],
  ['typeof', [1, 1, typeOf]],
  ['unixepoch', [0, 1, unixepoch]],
  ['upper', [1, 1, ofTexts('upper')]],
]);

/** With nothing to look for, SQLite gives its first operand back, whatever the third is. */
function replace(whole: Operand, part: Operand, replacement: Operand): Operand {
  const replaced = ofTexts('replace')(whole, part, replacement);
  if (typeof part.literal === 'string' && part.literal !== '') return replaced;
  if (whole.kind !== 'text') refuse(`it replaces in ${described(whole)}`);
  return text(`(CASE WHEN ${textSql(part)} = '' THEN ${textSql(whole)} ELSE ${replaced.sql} END)`);
}

export function scalarCall(name: string, operands: Operand[]): Operand {
  const [least, most, translate] = FUNCTIONS.get(name) ?? refuse(`the function ${name} is not translated`);
  if (operands.length < least || operands.length > most)
    refuse(`${name} is not translated with ${operands.length} arguments`);
  return translate(...operands);
}

/** A cast to an integer cuts the fraction off, and stops at the ends of the range. */
function truncatedSql(operand: Operand): string {
  const value = operand.realSql ?? asNumber(operand).sql;
  return `(CASE WHEN ${value} >= 9223372036854775807 THEN 9223372036854775807 WHEN ${value} <= -9223372036854775808 THEN -9223372036854775807 - 1 ELSE CAST(trunc(${value}) AS bigint) END)`;
}

export function castTo(type: string, operand: Operand): Operand {
  const affinity = affinityOf(type);
  if (operand.namesCollation || (operand.collation ?? 'binary') !== 'binary')
    refuse('it casts a value that has a collation');
  const kept = { affinity, collation: operand.collation };
  if (affinity === 'text') return { ...kept, ...text(textSql(operand)) };
  if (affinity === 'real') return { ...kept, kind: 'real', sql: realSql(operand) };
  if (affinity === 'numeric' && isNumber(operand)) return { ...asNumber(operand), ...kept, literal: undefined };
  if (affinity !== 'integer') return refuse(`CAST to ${type} is not translated`);
  const sql = operand.integerSql ?? (isWhole(operand) ? cast(asNumber(operand).sql, 'bigint') : truncatedSql(operand));
  return { ...kept, kind: 'integer', sql, magnitude: operand.magnitude ?? 1 };
}
