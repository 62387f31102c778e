/** A file as text that can be read more than once. */
import { createReadStream, statSync } from 'node:fs';
import { decodeStream } from '../encoding.js';
import { Failure } from '../failure.js';
import { rereadable } from '../spool.js';

const OTHER_FORMATS = /^(504b0304|d0cf11e0|1f8b)/;

export class InputFile {
  /** How far the latest reading has come, from 0 to 1. */
  fraction = 0;
  #path: string;
  #bytes = 0;

  constructor(
    readonly name: string,
    private readonly encoding: string | undefined,
  ) {
    this.#path = name;
  }

  async open(): Promise<void> {
    const stats = this.name === '-' ? undefined : statSync(this.name, { throwIfNoEntry: false });
    if (this.name !== '-' && !stats) throw new Failure(`the file "${this.name}" does not exist`);
    if (stats?.isDirectory()) throw new Failure(`"${this.name}" is a folder, not a CSV file`);
    this.#path = await rereadable(this.name);
    this.#bytes = statSync(this.#path).size;
    for await (const start of this.#chunks()) {
      if (!OTHER_FORMATS.test(start.toString('hex', 0, 4))) break;
      throw new Failure(`${this.name} is a workbook or an archive. Save it as CSV in UTF-8.`);
    }
  }

  failure(line: number, problem: string, cause?: unknown): Failure {
    return new Failure(`${this.name}, line ${line}${problem.startsWith('column') ? ',' : ':'} ${problem}`, { cause });
  }

  text(): AsyncGenerator<string> {
    return decodeStream(this.#chunks(), this.encoding, this.name);
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of createReadStream(this.#path) as AsyncIterable<Buffer>) {
      this.fraction = (bytes += chunk.length) / this.#bytes;
      yield chunk;
    }
  }
}
