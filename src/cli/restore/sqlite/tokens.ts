/** SQLite's tokens, which differ from Tenet's in quotes, comments and numbers. */
import { lowerAscii } from '../../../values/text.js';
import { refuse } from './untranslatable.js';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'blob' | 'number' | 'symbol' | 'end';
  /** As it was written. */
  readonly text: string;
  /** Without its quotes. */
  readonly value: string;
  readonly start: number;
}

const PATTERNS = {
  space: /[ \t\n\f\r\uFEFF]+|--[^\n]*|\/\*[^]*?(?:\*\/|$)/y,
  blob: /x'[\da-f]*'/iy,
  string: /(?:'[^']*')+/y,
  quoted: /(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]/y,
  number: /0x[\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?/iy,
  word: /[\w$\0\u0080-\uFFFF]+/y,
  symbol: /->>|->|\|\||<<|>>|<=|>=|<>|==|!=|[^]/y,
};

function unquoted(kind: Token['kind'], text: string): string {
  if (kind !== 'string' && kind !== 'quoted') return text;
  return text[0] === '[' ? text.slice(1, -1) : text.slice(1, -1).replaceAll(text[0].repeat(2), text[0]);
}

function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  const kinds = Object.keys(PATTERNS) as (keyof typeof PATTERNS)[];
  for (let start = 0; start < sql.length;) {
    for (const kind of kinds) {
      PATTERNS[kind].lastIndex = start;
      const text = PATTERNS[kind].exec(sql)?.[0];
      if (text === undefined) continue;
      if (kind !== 'space') tokens.push({ kind, text, value: unquoted(kind, text), start });
      start += text.length;
      break;
    }
  }
  return tokens;
}

/** What SQLite tells names apart by. */
export function keyOf(name: Token | string): string {
  return lowerAscii(typeof name === 'string' ? name : name.value);
}

export class TokenReader {
  readonly #tokens: Token[];
  #at = 0;

  constructor(private readonly sql: string) {
    this.#tokens = tokensOf(sql);
  }

  peek(ahead = 0): Token {
    return this.#tokens[this.#at + ahead] ?? { kind: 'end', text: '', value: '', start: this.sql.length };
  }

  next(): Token {
    return this.peek().kind === 'end' ? this.unexpected() : this.#tokens[this.#at++];
  }

  /** A phrase is keywords and symbols in lower case, with spaces between them. */
  sees(...phrases: string[]): boolean {
    return phrases.some((phrase) => phrase.split(' ').every((word, i) => lowerAscii(this.peek(i).text) === word));
  }

  /** Passes the first of the phrases that comes next, and gives it. */
  take<Phrase extends string>(...phrases: Phrase[]): Phrase | undefined {
    const found = phrases.find((phrase) => this.sees(phrase));
    if (found) this.#at += found.split(' ').length;
    return found;
  }

  expect<Phrase extends string>(...phrases: Phrase[]): Phrase {
    return this.take(...phrases) ?? this.unexpected();
  }

  expectEnd(): void {
    if (this.peek().kind !== 'end') this.unexpected();
  }

  unexpected(): never {
    return refuse(`the syntax at "${this.sql.slice(this.peek().start).slice(0, 30)}" is not translated`);
  }

  get seesName(): boolean {
    return ['word', 'quoted', 'string'].includes(this.peek().kind);
  }

  name(): Token {
    return this.seesName ? this.next() : this.unexpected();
  }

  /** The schema can only be the file's own. */
  objectName(): Token {
    const first = this.name();
    return this.take('.') ? this.name() : first;
  }

  list<Item>(item: () => Item): Item[] {
    const items = [item()];
    while (this.take(',')) items.push(item());
    return items;
  }

  enclosed<Content>(content: () => Content): Content {
    this.expect('(');
    const result = content();
    this.expect(')');
    return result;
  }

  names(): Token[] {
    return this.enclosed(() => this.list(() => this.name()));
  }

  /** The source from `first` to the token that was read last. */
  textFrom(first: Token): string {
    const last = this.#tokens[this.#at - 1];
    return this.sql.slice(first.start, Math.max(first.start, last.start + last.text.length));
  }

  /** Passes a parenthesis and all that it holds, and gives their source. */
  group(): string {
    const first = this.peek();
    this.enclosed(() => {
      while (!this.sees(')')) void (this.sees('(') ? this.group() : this.next());
    });
    return this.textFrom(first);
  }
}
