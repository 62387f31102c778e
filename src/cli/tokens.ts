/** The tokens of a script that may hold what Tenet cannot read, such as a bit string. */
import { DatabaseError } from '../base/errors.js';
import { type Token, Lexer } from '../sql/lexer.js';
import { isUnclosed } from '../sql/syntax-error.js';

const NEXT_CHARACTER = /((?:[ \t-\r]|--[^\r\n]*|\/\*[^]*?\*\/)*)(""|[^])/y;

/** Gives the first character of a faulty token as punctuation, and goes on. It throws only for what is unclosed. */
export class LenientLexer {
  #lexer: Lexer;

  constructor(
    private readonly text: string,
    private position = 0,
  ) {
    this.#lexer = new Lexer(text, position);
  }

  next(): Token {
    try {
      const token = this.#lexer.next();
      this.position = token.end;
      return token;
    } catch (error) {
      if (!(error instanceof DatabaseError) || isUnclosed(error)) throw error;
      NEXT_CHARACTER.lastIndex = this.position;
      const [, blank, value] = NEXT_CHARACTER.exec(this.text)!;
      const start = this.position + blank.length;
      this.position = start + value.length;
      this.#lexer = new Lexer(this.text, this.position);
      return { type: 'punctuation', key: value, value, start, end: this.position };
    }
  }
}

export function tokensOf(text: string): Token[] {
  const lexer = new LenientLexer(text);
  const tokens: Token[] = [];
  for (let token = lexer.next(); token.type !== 'end'; token = lexer.next()) tokens.push(token);
  return tokens;
}
