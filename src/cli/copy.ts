/** COPY in a script, whose data follows the statement or goes to standard output. */
import { CopyReader, formatCopyRow, loaderFor, queryOf } from '../copy/copy-format.js';
import type { RowLoader } from '../copy/row-loader.js';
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

  async #start(copy: Copy): Promise<number | undefined> {
    if (copy.direction === 'from') {
      const target = this.targetOf(copy.source as string);
      const loader = await loaderFor(
        this.connection,
        target === copy.source ? copy : { ...copy, written: quoteName(target) },
      );
      this.#running = { loader, reader: new CopyReader(copy.format, loader.columns.length) };
      return undefined;
    }
    const output = new StandardOutput();
    let count = 0;
    const { columns } = await loaderFor(this.connection, copy);
    if (copy.format.hasHeader) output.add(formatCopyRow(columns, copy.format));
    for await (const row of this.connection.iterateText(queryOf({ ...copy, columns }), NO_TEXT_PARAMETERS)) {
      if (output.add(formatCopyRow(row, copy.format))) await output.flush();
      count++;
    }
    await output.flush();
    return count;
  }
}
