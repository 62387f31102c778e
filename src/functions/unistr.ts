import { DatabaseError } from '../base/errors.js';
import { invalidArgument } from './overload.js';

const ESCAPE = /\\(?:u?([\da-fA-F]{4})|\+([\da-fA-F]{6})|U([\da-fA-F]{8})|(\\?))/g;

function malformed(): DatabaseError {
  return new DatabaseError(
    '42601',
    'write a Unicode escape as \\XXXX, \\+XXXXXX, \\uXXXX or \\UXXXXXXXX, and surrogates in pairs',
  );
}

export function decodeUnistr(text: string): string {
  const decoded = text.replace(ESCAPE, (escape, short?: string, middle?: string, long?: string, backslash?: string) => {
    if (backslash === '') throw malformed();
    if (backslash) return backslash;
    const code = parseInt((short ?? middle ?? long)!, 16);
    if (code === 0 || code > 0x10ffff) throw invalidArgument(`${escape} is not a Unicode code point`);
    return String.fromCodePoint(code);
  });
  if (/\p{Surrogate}/u.test(decoded)) throw malformed();
  return decoded;
}
