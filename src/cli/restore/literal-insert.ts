/** The INSERT statements that pg_dump writes, as rows of text. So they load as those of COPY do, at any size. */
import type { Text } from '../../database/backend.js';
import { LenientLexer } from '../tokens.js';

/** Undefined stands for DEFAULT. */
type Item = Text | undefined;

export interface LiteralInsert {
  readonly columns: string[] | undefined;
  readonly rows: Item[][];
}

const WORDS = new Map<string, Item>([
  ['null', null],
  ['default', undefined],
  ['true', 'true'],
  ['false', 'false'],
]);

/** Reads what follows the table's name. Undefined if that is more than literals. */
export function literalInsert(text: string): LiteralInsert | undefined {
  const lexer = new LenientLexer(text);
  let token = lexer.next();
  const take = (): string => {
    const { value } = token;
    token = lexer.next();
    return value;
  };
  const accept = (key: string): boolean => token.key === key && take() !== '';
  const acceptAll = (words: string): boolean => words.split(' ').every(accept);

  let columns: string[] | undefined;
  if (accept('(')) {
    columns = [];
    do columns.push(take());
    while (accept(','));
    if (!accept(')')) return undefined;
  }
  if (token.key === 'overriding' && !acceptAll('overriding system value')) return undefined;
  if (!accept('values')) return undefined;
  const rows: Item[][] = [];
  do {
    if (!accept('(')) return undefined;
    const row: Item[] = [];
    do {
      const sign = accept('-') ? '-' : '';
      const isBits = !sign && accept('B');
      if (token.type === 'number' && !isBits) row.push(sign + take());
      else if (token.type === 'string' && !sign) row.push(take());
      else if (WORDS.has(token.key) && !sign && !isBits) row.push(WORDS.get(take()));
      else return undefined;
    } while (accept(','));
    if (!accept(')')) return undefined;
    rows.push(row);
  } while (accept(','));
  // pg_dump's rows have met the same keys in their source.
  if (token.key === 'on' && !acceptAll('on conflict do nothing')) return undefined;
  return accept(';') ? { columns, rows } : undefined;
}
