/** Finds the name that someone probably meant. */
import { readable } from './qualified-names.js';

/** Insertions, deletions, replacements and swaps of neighbours each count as one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(row[j - 1] + 1, rows[i - 1][j] + 1, rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
  }
  return rows[a.length][b.length];
}

/** A sentence to append to an error message, or '' if no candidate is near. */
export function suggestion(name: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let least = Math.min(Math.floor(name.length / 3), 2) + 1;
  for (const candidate of candidates) {
    const distance = candidate === name ? Infinity : editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  if (best === undefined) return '';
  return `. Did you mean "${readable(best)}"?${least === 0 ? " Only double quotes keep a name's capitals." : ''}`;
}

const SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^auto_?increment$/, 'GENERATED ALWAYS AS IDENTITY'],
  [/^datetime2?$/, 'TIMESTAMP or TIMESTAMPTZ'],
  [/^((tiny|medium|long)?blob|(var)?binary)$/, 'BYTEA'],
  [/^((tiny|medium|long)text|clob|nvarchar|string)$/, 'TEXT'],
  [/^tinyint$/, 'SMALLINT or BOOLEAN'],
  [/^double$/, 'DOUBLE PRECISION'],
  [/^(ifnull|isnull|nvl)$/, 'coalesce'],
  [/^group_concat$/, 'string_agg'],
  [/^instr$/, 'strpos'],
  [/^strftime$/, 'to_char'],
  [/^last_insert_(row)?id$/, 'RETURNING'],
  [/^i?if$/, 'CASE WHEN'],
];

/** For a word of another database's SQL, a sentence that names ours. Otherwise ''. */
export function foreignSpelling(word: string): string {
  const ours = SPELLINGS.find(([theirs]) => theirs.test(word))?.[1];
  return ours ? `. Use ${ours}.` : '';
}
