/** Tests on a text where it lies encoded. A text has only one encoding, and in UTF-8 no character lies within another. */
import { ByteWriter } from '../../../values/byte-writer.js';
import { equalsNatively } from '../../../values/compare.js';
import { NIL, skipValue, stringStart, writeString } from '../../../values/message-pack.js';
import { isTextual, trimPadding } from '../../../values/text.js';
import type { SqlType } from '../../../values/types.js';
import type { Expr } from '../../plan.js';
import type { CodeBuilder } from './code-builder.js';

const MOST_TEXTS = 8;
const MOST_TEXT_LENGTH = 200;
/** A longer run of a pattern could make trying it at each position slow. */
const MOST_SEGMENT_BYTES = 32;

/** Given the variable that holds the field's offset, writes an expression that is true only for TRUE. */
export type TextTest = (source: CodeBuilder, at: string) => string;

function hasAt(bytes: Buffer, at: number, expected: Buffer): boolean {
  for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false;
  return true;
}

/** `segments` are the runs between the pattern's `%` signs, of which there is at least one. */
function isLike(bytes: Buffer, field: number, segments: readonly Buffer[]): boolean {
  const last = segments[segments.length - 1];
  const end = skipValue(bytes, field) - last.length;
  let at = stringStart(bytes, field);
  if (at + segments[0].length > end || !hasAt(bytes, at, segments[0]) || !hasAt(bytes, end, last)) return false;
  at += segments[0].length;
  for (let i = 1; i < segments.length - 1; i++) {
    const segment = segments[i];
    const first = segment[0];
    const latest = end - segment.length;
    while (at <= latest && !(bytes[at] === first && hasAt(bytes, at, segment))) at++;
    if (at > latest) return false;
    at += segment.length;
  }
  return true;
}

function textOf(e: Expr): string | undefined {
  return e.kind === 'constant' && typeof e.value === 'string' && e.value.length <= MOST_TEXT_LENGTH
    ? e.value
    : undefined;
}

/** The one stored text that equals this one. A CHAR is stored with its padding. */
function storedForm(text: string, column: SqlType, as: SqlType): string | undefined {
  if (equalsNatively(as)) return text;
  if (as.kind !== 'char' || as.collation === 'nocase' || column.kind !== 'char' || column.length === undefined)
    return undefined;
  const trimmed = trimPadding(text);
  return trimmed + ' '.repeat(Math.max(column.length - [...trimmed].length, 0));
}

function equality(column: SqlType, as: SqlType, others: readonly Expr[]): TextTest | undefined {
  const texts = others.map(textOf).map((text) => (text === undefined ? text : storedForm(text, column, as)));
  if (texts.length > MOST_TEXTS || !texts.every((text) => text !== undefined)) return undefined;
  return (source, at) => {
    const tests = texts.map((text) => {
      const writer = new ByteWriter(text.length + 8);
      writeString(writer, text);
      return `${source.refer(hasAt)}(bytes, ${at}, ${source.refer(writer.buffer.subarray(0, writer.length))})`;
    });
    return `(${tests.join(' || ')})`;
  };
}

function likeness([subject, pattern, escape]: readonly Expr[]): TextTest | undefined {
  const text = textOf(pattern);
  if (escape || !text?.includes('%') || /[_\\]/.test(text)) return undefined;
  if (subject.type.collation === 'nocase' || pattern.type.collation === 'nocase') return undefined;
  const segments = text.split(/%+/).map((segment) => Buffer.from(segment));
  if (segments.some(({ length }) => length > MOST_SEGMENT_BYTES)) return undefined;
  return (source, at) =>
    `(bytes[${at}] !== ${NIL} && ${source.refer(isLike)}(bytes, ${at}, ${source.refer(segments)}))`;
}

function negated(test: TextTest | undefined): TextTest | undefined {
  return test && ((source, at) => `(bytes[${at}] !== ${NIL} && !${test(source, at)})`);
}

/** For a condition on one column, which is its `subjectOf`, and on constants. */
export function textTest(e: Expr, column: SqlType): TextTest | undefined {
  if (!isTextual(column)) return undefined;
  if (e.kind === 'not') return negated(textTest(e.args[0], column));
  if (e.kind === 'call') return e.callee.name === 'like' ? likeness(e.args) : undefined;
  if (e.kind !== 'in' && e.kind !== 'compare') return undefined;
  const isEqual = equality(column, e.as, e.args.slice(1));
  if (e.kind === 'in' || e.operator === '=') return isEqual;
  return e.operator === '<>' ? negated(isEqual) : undefined;
}

export function subjectOf(e: Expr): Expr | undefined {
  return e.kind === 'not' ? subjectOf(e.args[0]) : 'args' in e ? e.args[0] : undefined;
}
