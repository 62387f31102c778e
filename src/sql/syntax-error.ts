import { DatabaseError } from '../base/errors.js';

/** Where an offset lies in SQL text. Lines and columns count from 1, and columns count code points. */
export function placeOf(text: string, offset: number): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let index = text.charCodeAt(0) === 0xfeff ? 1 : 0; index < offset; index++) {
    const unit = text.charCodeAt(index);
    if (unit === 0x0a || (unit === 0x0d && text.charCodeAt(index + 1) !== 0x0a)) {
      line++;
      column = 1;
    } else if (unit < 0xdc00 || unit > 0xdfff) {
      column++;
    }
  }
  return { line, column };
}

export function errorAt(text: string, offset: number, problem: string, code = '42601'): DatabaseError {
  const { line, column } = placeOf(text, offset);
  const lead = code === '42601' ? 'syntax error' : 'error';
  return new DatabaseError(code, `${lead} at line ${line}, column ${column}: ${problem}`, {
    line,
    column,
    position: offset + 1,
  });
}

/** Whether the text ended within a string, a quoted name or a comment. */
export function isUnclosed(error: unknown): boolean {
  return error instanceof DatabaseError && /has no closing|is never closed/.test(error.message);
}
