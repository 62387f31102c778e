/** What the command says on standard error. */
import { ConstraintError, DatabaseError } from '../base/errors.js';
import { clearProgress } from './output/progress.js';
import { drawTable } from './output/table.js';
import { printable } from './output/text.js';

export const EXIT = { failed: 1, usage: 2, untranslated: 3 } as const;

/** The library's messages name its options. */
const FLAG_ADVICE = [
  ['maxTransactionBytes', '--max-transaction-mb raises that limit.'],
  ['salvage: true', 'The commands sql, dump and backup take --salvage for that.'],
];

/** A failure with its place. `details` are lines shown below the message. */
export class Failure extends Error {
  readonly details: readonly string[];
  readonly exitCode: number;

  constructor(message: string, options: { cause?: unknown; details?: string[]; exitCode?: number } = {}) {
    super(message, { cause: options.cause });
    this.details = options.details ?? [];
    this.exitCode = options.exitCode ?? EXIT.failed;
  }
}

export function tell(text: string): void {
  clearProgress();
  process.stderr.write(`${text}\n`);
}

export function note(text: string): void {
  tell(`note: ${printable(text)}`);
}

function refusal({ constraint, table, rows }: ConstraintError): string[] {
  const heading = printable(`Refused by rule "${constraint}"${table === undefined ? '' : ` of table "${table}"`}`);
  const names = Object.keys(rows[0] ?? {});
  if (names.length === 0) return [`${heading}.`];
  const cells = rows.map((row) => names.map((name) => row[name]));
  return [`${heading}. Offending rows${rows.length >= 10 ? ' (the first ten)' : ''}:`, drawTable(names, cells)];
}

/** Prints the error, and returns the exit code for it. */
export function report(error: unknown): number {
  const failure = error instanceof Failure ? error : undefined;
  const cause = failure?.cause ?? error;
  const isExpected = failure || error instanceof DatabaseError || (error instanceof Error && 'syscall' in error);
  if (!isExpected) {
    tell(`error: ${error instanceof Error ? error.stack : String(error)}`);
    return EXIT.failed;
  }
  const code = cause instanceof DatabaseError ? ` [${cause.code}]` : '';
  const lines = [`error: ${printable((error as Error).message)}${code}`, ...(failure?.details ?? [])];
  if (cause instanceof ConstraintError) lines.push(...refusal(cause));
  if (cause instanceof DatabaseError) {
    for (const [option, advice] of FLAG_ADVICE) if (cause.message.includes(option)) lines.push(advice);
  }
  tell(lines.join('\n'));
  return failure?.exitCode ?? EXIT.failed;
}
