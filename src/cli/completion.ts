/** Completes keywords, tables and columns in the shell. */
import type { Queryable } from '../database/types.js';
import { quoteName } from '../sql/quote.js';

const KEYWORDS =
  `ALTER AND ASSERTION BEGIN BETWEEN CASCADE CHECK COLUMN COMMIT CONFLICT CONSTRAINT CREATE DEFAULT DELETE DISTINCT DROP EXISTS
  EXPLAIN FOREIGN FROM GROUP HAVING INDEX INSERT INTEGER INTO JOIN LEFT LIMIT NOT NULL OFFSET ORDER PRIMARY REFERENCES RETURNING ROLLBACK SELECT SET
  TABLE TEXT TIMESTAMPTZ TRIGGER UNION UNIQUE UPDATE VALUES VIEW WHERE WITH`.split(/\s+/);
const COMMANDS = ['.columns', '.format', '.help', '.quit', '.rules', '.tables'];

/** Gives the candidates, and the end of the line that they would replace. */
export async function complete(db: Queryable, line: string): Promise<[string[], string]> {
  if (/^\s*\.\w*$/.test(line)) return [COMMANDS.filter((command) => command.startsWith(line.trim())), line.trim()];
  const [word] = /"?[\p{L}\d_]*$/u.exec(line)!;
  const { rows } = await db
    .query<{ name: string }>(
      'SELECT table_name AS name FROM information_schema.tables UNION SELECT column_name FROM information_schema.columns',
    )
    .catch(() => ({ rows: [] }));
  const keywords = word === word.toLowerCase() ? KEYWORDS.map((keyword) => keyword.toLowerCase()) : KEYWORDS;
  return [
    [...rows.map(({ name }) => quoteName(name)), ...keywords].filter((candidate) => candidate.startsWith(word)).sort(),
    word,
  ];
}
