/** How SQLite converts a value that is stored in a column, or compared with one. */
export type Affinity = 'integer' | 'text' | 'blob' | 'real' | 'numeric';

export function affinityOf(declared: string): Affinity {
  if (/INT/i.test(declared)) return 'integer';
  if (/CHAR|CLOB|TEXT/i.test(declared)) return 'text';
  if (/BLOB|^$/i.test(declared)) return 'blob';
  return /REAL|FLOA|DOUB/i.test(declared) ? 'real' : 'numeric';
}

export function isNumeric(affinity: Affinity | undefined): boolean {
  return affinity === 'integer' || affinity === 'real' || affinity === 'numeric';
}

/** The number that a numeric affinity makes of a text, if it makes one. */
export function numberIn(text: string): bigint | number | undefined {
  const [, digits] = /^[ \t-\r]*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)[ \t-\r]*$/i.exec(text) ?? [];
  if (digits === undefined) return undefined;
  return /^[+-]?\d+$/.test(digits) && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits)
    ? BigInt(digits)
    : Number(digits);
}
