import { isBlank } from './text.js';

/** A position in the text of a value, for the parsers of containers. */
export class TextScanner {
  position = 0;

  constructor(readonly text: string) {}

  /** Skips white space, and gives the next character, or '' at the end. */
  peek(): string {
    while (isBlank(this.text.charCodeAt(this.position))) this.position++;
    return this.text.charAt(this.position);
  }

  /** Takes `token` if it comes next, after any white space. */
  accept(token: string): boolean {
    this.peek();
    if (!this.text.startsWith(token, this.position)) return false;
    this.position += token.length;
    return true;
  }

  /** Takes what a sticky pattern matches at this very position. */
  match(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match !== null) this.position = pattern.lastIndex;
    return match ?? undefined;
  }

  /**
   * Reads a field of a record or a bound of a range, up to one of the `stops`. Quotes may begin and end anywhere in
   * it. Gives null if nothing at all is written, and undefined if the text ends first.
   */
  field(stops: string): string | null | undefined {
    const start = this.position;
    let value = '';
    for (let isQuoted = false; this.position < this.text.length; this.position++) {
      const character = this.text[this.position];
      if (!isQuoted && stops.includes(character)) return this.position === start ? null : value;
      const isDoubledQuote = isQuoted && character === '"' && this.text[this.position + 1] === '"';
      if (character === '\\' || isDoubledQuote) value += this.text.charAt(++this.position);
      else if (character === '"') isQuoted = !isQuoted;
      else value += character;
    }
    return undefined;
  }
}

/** Writes what `field` reads. `special` finds the characters that need quotes. */
export function quoteField(text: string, special: RegExp): string {
  return text === '' || special.test(text) ? `"${text.replace(/["\\]/g, '$&$&')}"` : text;
}
