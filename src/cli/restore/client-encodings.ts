/** The encodings that a script can declare with PostgreSQL's `client_encoding`. */
import { decodeStream } from '../encoding.js';
import { Failure } from '../failure.js';

const LABELS = new Map(
  Object.entries({
    UTF8: 'utf-8',
    UNICODE: 'utf-8',
    // It says nothing of what the bytes mean.
    SQLASCII: 'utf-8',
    LATIN2: 'iso-8859-2',
    LATIN3: 'iso-8859-3',
    LATIN4: 'iso-8859-4',
    LATIN5: 'iso-8859-9',
    LATIN6: 'iso-8859-10',
    LATIN7: 'iso-8859-13',
    LATIN8: 'iso-8859-14',
    LATIN9: 'iso-8859-15',
    ISO88595: 'iso-8859-5',
    ISO88596: 'iso-8859-6',
    ISO88597: 'iso-8859-7',
    ISO88598: 'iso-8859-8',
    WIN866: 'ibm866',
    WIN874: 'windows-874',
    ...Object.fromEntries(Array.from({ length: 9 }, (_, i) => [`WIN125${i}`, `windows-125${i}`])),
    KOI8R: 'koi8-r',
    KOI8U: 'koi8-u',
    SJIS: 'shift_jis',
    EUCJP: 'euc-jp',
    EUCKR: 'euc-kr',
    UHC: 'euc-kr',
    EUCCN: 'gbk',
    GBK: 'gbk',
    GB18030: 'gb18030',
  }),
);

const SWAPPED_CONTROLS = new RegExp(`[${String.fromCharCode(0x1a, 0x1c, 0x7f)}]`);
/** What TextDecoder gives for bytes that PostgreSQL reads as another character. */
const MISREAD: Readonly<Record<string, RegExp | undefined>> = {
  LATIN5: /[\u0152\u0153\u0160\u0161\u0178\u0192\u02c6\u02dc\u2013-\u2122]/,
  WIN866: SWAPPED_CONTROLS,
  SJIS: SWAPPED_CONTROLS,
  UHC: /[\u0080-\u009f]/,
  EUCCN: /[\u00b7\u2014]/,
  GB18030: /[\u1e3f\ue7c7\u9fb4-\u9fbb\ufe10-\ufe19]/,
};

const ADVICE = 'Make the dump with: pg_dump --encoding UTF8';

/** The name in a statement that sets the encoding. */
export function encodingDeclaredBy(statement: string): string | undefined {
  const declaration = /^(?:set\s+(?:session\s+)?(?:client_encoding\s*(?:=|to)|names)|\\encoding)\s*['"]?([\w-]+)/i;
  return declaration.exec(statement)?.[1].toUpperCase();
}

export async function* decodeDeclared(bytes: AsyncIterable<Buffer>, declared: string): AsyncGenerator<string> {
  const name = declared.replace(/[_-]/g, '');
  if (name === 'LATIN1' || name === 'ISO88591') {
    // TextDecoder takes this name for Windows-1252.
    for await (const chunk of bytes) yield chunk.toString('latin1');
    return;
  }
  const label = LABELS.get(name);
  if (label === undefined) throw new Failure(`the script is in the encoding ${declared}, which Tenet lacks. ${ADVICE}`);
  for await (const piece of decodeStream(bytes, label)) {
    if (MISREAD[name]?.test(piece))
      throw new Failure(`the script has a character on which the tables for ${declared} disagree. ${ADVICE}`);
    yield piece;
  }
}
