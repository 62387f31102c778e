/** Values as text, and text made safe for a terminal. */

const ESCAPES = new Map(Object.entries({ '\n': '\\n', '\r': '\\r', '\t': '\\t' }));
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;
const EXCERPT_LENGTH = 60;

let graphemes: Intl.Segmenter | undefined;

/** The value must not be null. */
export function valueText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  return value instanceof Date ? value.toISOString() : JSON.stringify(value);
}

/** Spells out control characters, so that stored text cannot steer the terminal or break a table's lines. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => ESCAPES.get(character) ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** In a terminal's cells. */
export function displayWidth(text: string): number {
  // Segmenting takes quadratic time, and a cell this long has no alignment left to keep.
  if (text.length > 1000 || !/[^ -\u02ff]/.test(text)) return text.length;
  let width = 0;
  for (const { segment } of (graphemes ??= new Intl.Segmenter()).segment(text)) {
    width += WIDE.test(segment) || segment.includes('\ufe0f') ? 2 : /^[\p{M}\p{Cf}]/u.test(segment) ? 0 : 1;
  }
  return width;
}

export function excerpt(text: string): string {
  return `"${text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text}"`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}
