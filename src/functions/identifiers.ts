/** parse_ident, which splits a qualified name. */

import { checkElementCount } from '../values/array.js';
import { excerpt, lowerAscii } from '../values/text.js';
import { BOOLEAN, SqlArray, TEXT, arrayOf } from '../values/types.js';
import { type Overload, define, invalidArgument } from './overload.js';

const PART = /[ \t\n\r\f]*(?:((?:"[^"]*")+)|([a-zA-Z_\x80-\uffff][\w$\x80-\uffff]*))[ \t\n\r\f]*/y;

/** Unless `isStrict`, anything may follow the name. */
function parseIdentifier(text: string, isStrict = true): SqlArray {
  const parts: string[] = [];
  for (let at = 0; ; at++) {
    PART.lastIndex = at;
    const [all, quoted, bare] = PART.exec(text) ?? [];
    if (all === undefined || quoted === '""') break;
    const part = quoted?.slice(1, -1).replaceAll('""', '"') ?? lowerAscii(bare);
    checkElementCount(parts.push(part));
    at += all.length;
    if (text[at] === '.') continue;
    if (at === text.length || !isStrict) return SqlArray.of(parts);
    break;
  }
  throw invalidArgument(`${excerpt(text)} is not a valid name`);
}

export function identifierFunctions(): Overload[] {
  return [
    define('parse_ident', [TEXT, BOOLEAN], arrayOf(TEXT), parseIdentifier, {
      optional: 1,
      argumentNames: 'str strict',
    }),
  ];
}
