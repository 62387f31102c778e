/** Telling statements apart by their first words, which works also for those that Tenet cannot parse. */
import type { LockTable } from '../../sql/ast-session.js';
import { parseStatement } from '../../sql/parser.js';
import type { Statement } from '../statements.js';

export const NAME = String.raw`(?:"(?:[^"]|"")+"|[\w$\u0080-\u{10ffff}]+)`;
export const TABLE = String.raw`${NAME}(?:\.${NAME})?`;
export const ALTER_TABLE = String.raw`alter table (?:if exists )?(?:only )?`;
export const pattern = (source: string): RegExp => new RegExp(source.replaceAll(' ', String.raw`\s+`), 'iu');

export const CREATE_TABLE = pattern(String.raw`^create (?:unlogged )?table (?:if not exists )?(${TABLE})`);
const ON_TABLE = String.raw`create (?:or replace )?(?:unique |constraint )?(?:index|trigger|policy)(?:[\s,]+${NAME})*? on (?:only )?`;
const SUBJECT_TABLE = pattern(
  String.raw`^(?:${ALTER_TABLE}|${ON_TABLE}|comment on table |comment on ${NAME} ${NAME} on |insert into |copy |drop table (?:if exists )?|truncate (?:table )?(?:only )?)(${TABLE})`,
);

export function nameOf(written: string): string {
  return (parseStatement(`LOCK ${written}`) as LockTable).tables[0];
}

/** The table that a statement alters, fills or puts something on, as it is written. */
export function subjectTableOf({ text }: Statement): string | undefined {
  return SUBJECT_TABLE.exec(text)?.[1];
}

/** For a message. */
export function subjectOf({ text, line }: Statement): string {
  return `line ${line}, ${text
    .split(/\(|\sAS\s|;/i, 1)[0]
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, 160)}`;
}
