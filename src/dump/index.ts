/**
 * A database as a SQL script. Tables come first, then their rows, and only then whatever would judge or react to
 * those rows. So loading fires no trigger and no repair, and rows may refer to each other in any order.
 * It is one transaction, so a script that is cut short commits nothing.
 */
import { TEMPORARY, readable } from '../base/qualified-names.js';
import { homeOf } from '../catalog/catalog.js';
import { printComments } from './comments.js';
import { printAfterRows, printBeforeRows } from './definitions.js';
import { PostgresTranslation } from './postgres/index.js';
import { printRows } from './rows.js';
import { printRules, reportUnloadableRules } from './rules.js';
import { printSequencePositions } from './sequences.js';
import type { DumpSource, Report } from './source.js';
import { markUnverifiableChecks } from './unverifiable-checks.js';

export type { DumpSource } from './source.js';
export type Dialect = 'tenet' | 'postgres';

/** Each piece is one whole statement or comment, and ends in a line break. */
export function* dumpScript(source: DumpSource, dialect: Dialect, untranslated: Report): Iterable<string> {
  const notes: string[] = [];
  const report: Report = (what) => {
    untranslated(readable(what));
    // A line break in a name would end the comment.
    notes.push(`-- Not translated: ${readable(what).replace(/[\r\n]/g, ' ')}\n`);
  };
  const passing = source.catalog.definitions().filter((each) => homeOf(source.catalog, each).startsWith(TEMPORARY));
  const original = markUnverifiableChecks(source.catalog.without(...passing.map(({ id }) => id)));
  const postgres = dialect === 'postgres' ? new PostgresTranslation(original, report) : undefined;
  const catalog = postgres?.catalog ?? original;
  reportUnloadableRules(catalog, report);
  const before = [...(postgres?.opening ?? ['BEGIN']), ...printBeforeRows(catalog, report)];
  const after = [
    ...printSequencePositions(catalog, source),
    ...printAfterRows(catalog),
    ...printRules(catalog),
    ...printComments(catalog),
    ...(postgres?.closing ?? ['COMMIT']),
  ];
  yield postgres
    ? '-- A Tenet database for PostgreSQL 15 or later. Load it with: psql -v ON_ERROR_STOP=1 -f FILE\n'
    : '-- A Tenet database.\n';
  yield* notes;
  for (const statements of [before, printRows(catalog, source), after]) {
    for (const statement of statements) yield `${statement};\n`;
  }
}
