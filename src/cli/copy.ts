/** COPY in a script, whose data follows the statement or goes to standard output. */
import { unsupported } from '../base/errors.js';
import { CopyReader, columnsCopied, formatCopyRow, queryOf } from '../copy/copy-format.js';
import { RowLoader } from '../copy/row-loader.js';
import { type TextConnection, NO_TEXT_PARAMETERS } from '../database/backend.js';
import type { Copy } from '../sql/ast-session.js';
import { parseStatement } from '../sql/parser.js';
import { quoteName } from '../sql/quote.js';
import { StandardOutput } from './output/standard-output.js';
import { type Statement, COPY_DATA, COPY_END } from './statements.js';

export function isCopy({ verb }: Statement): boolean {
  return verb === 'copy' || verb === COPY_DATA || verb === COPY_END;
}

export class ScriptCopy {
  #running: { loader: RowLoader; reader: CopyReader } | undefined;

  /** `targetOf` may send a table's rows to another table. */
  constructor(
    private readonly connection: TextConnection,
    private readonly targetOf = (table: string): string => table,
  ) {}

  /** Gives the number of rows, once a COPY has ended. */
  async step({ verb, text }: Statement): Promise<number | undefined> {
    if (verb === 'copy') return this.#start(parseStatement(text) as Copy);
    const { loader, reader } = this.#running!;
    await loader.add(verb === COPY_DATA ? reader.add(text) : reader.add('', true));
    if (verb === COPY_DATA) return undefined;
    await loader.flush();
    return loader.count;
  }

  async #start(given: Copy): Promise<number | undefined> {
    if (given.format.isBinary) throw unsupported('binary COPY in a script (use a PostgreSQL client)');
    const target = given.direction === 'from' ? this.targetOf(given.source as string) : undefined;
    const copy = target === undefined || target === given.source ? given : { ...given, written: quoteName(target) };
    const columns = (await columnsCopied(this.connection, copy)).map(({ name }) => name);
    if (copy.direction === 'from') {
      const loader = new RowLoader(this.connection, copy.written, columns);
      this.#running = { loader, reader: new CopyReader(copy.format, columns.length) };
      return undefined;
    }
    const output = new StandardOutput();
    let count = 0;
    if (copy.format.hasHeader) output.add(formatCopyRow(columns, copy.format));
    for await (const row of this.connection.iterateText(queryOf({ ...copy, columns }), NO_TEXT_PARAMETERS)) {
      if (output.add(formatCopyRow(row, copy.format))) await output.flush();
      count++;
    }
    await output.flush();
    return count;
  }
}
