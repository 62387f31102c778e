/**
 * A spreadsheet runs a cell that starts with = + - or @, and shows it as text if an apostrophe comes first. Text that
 * already looks guarded gets one more apostrophe, so taking one off always gives the original back.
 */
const RISKY = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

export function guard(text: string): string {
  return RISKY.test(text) ? `'${text}` : text;
}

export function isGuarded(text: string): boolean {
  return text.startsWith("'") && RISKY.test(text);
}
