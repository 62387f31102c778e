import { lowerAscii } from '../../values/text.js';
import type { Cast, Expression, TypeName } from '../ast.js';
import { quoteName } from '../quote.js';
import type { Cursor } from './cursor.js';

/** A literal that is cast to regclass or regtype is a name, and is resolved by the search path like any other. */
export function castOf({ searchPath }: Cursor, operand: Expression, type: TypeName): Cast {
  if (searchPath && operand.kind === 'string' && !type.array && /^reg(class|type)$/.test(type.name)) {
    const [, quoted, plain, suffix] =
      /^\s*(?:"((?:[^"]|"")+)"|([^\s\d."[-][^\s."[]*))(\[\])?\s*$/.exec(operand.value) ?? [];
    const name = quoted?.replaceAll('""', '"') ?? (plain && lowerAscii(plain));
    const found = name && searchPath.existing(name, type.name === 'regtype');
    if (found !== name) operand = { kind: 'string', value: quoteName(found) + (suffix ?? '') };
  }
  return { kind: 'cast', operand, type };
}
