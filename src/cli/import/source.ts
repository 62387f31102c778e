/** A file as text that can be read more than once. */
import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { decode, isBadEncoding, markedEncoding } from '../encoding.js';
import { EXIT, Failure, note } from '../failure.js';
import { countLineEnds, excerpt } from '../output/text.js';

/** These are matched against bytes. UTF-8 for Latin letters and common punctuation: */
const UTF8_SEQUENCE = /[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]/;
/** Bytes that Windows-1252 lacks, a word with no plain letter, or a symbol within a word. */
const NOT_WESTERN =
  /[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}|[\xa1-\xff]{5}|(?<![A-Za-z\x80-\xff])[\xb0-\xff]{3}|[A-Za-z][\x83\x86-\x89\xa3\xa5\xb1\xb3\xb9\xbc\xbe\xbf][a-z]|[a-z][\x8a\x8c\x8e\x9f][a-z]/;
/** Letters of Central European and Mac files, and the first bytes of Japanese and Chinese ones. */
const RARE_IN_WESTERN =
  /[\x83\x86-\x8b\x8e\x98\x9a\x9b\x9e\x9f]|[\x82\x84\x8c][\x80-\xff]|[\x91-\x97][\x80-\xff]{2}|[A-Za-z][\xa5\xb3\xb9\xbe\xbf]|[a-z]\x9c(?![iu])/;

/** How much surer the detector must be of another encoding than of a Western one, out of 100. */
const DETECTION_MARGIN = 10;

const OTHER_FORMATS = /^(504b0304|d0cf11e0|1f8b)/;

export class Source {
  encoding = 'utf-8';
  /** How far the latest reading has come, from 0 to 1. */
  fraction = 0;
  #path: string;
  #bytes = 0;
  #scratchFolder: string | undefined;

  constructor(readonly name: string) {
    this.#path = name;
  }

  async open(encoding: string | undefined): Promise<void> {
    const stats = this.name === '-' ? undefined : statSync(this.name, { throwIfNoEntry: false });
    if (this.name !== '-' && !stats) throw new Failure(`the file "${this.name}" does not exist`);
    if (stats?.isDirectory()) throw new Failure(`"${this.name}" is a folder, not a CSV file`);
    if (!stats?.isFile()) {
      this.#scratchFolder = mkdtempSync(join(tmpdir(), 'tenet-import-'));
      this.#path = join(this.#scratchFolder, 'data');
      await pipeline(stats ? createReadStream(this.name) : process.stdin, createWriteStream(this.#path));
    }
    this.#bytes = statSync(this.#path).size;
    this.encoding = await this.#detect(encoding);
  }

  close(): void {
    if (this.#scratchFolder) rmSync(this.#scratchFolder, { recursive: true, force: true });
  }

  failure(line: number, problem: string, cause?: unknown): Failure {
    return new Failure(`${this.name}, line ${line}${problem.startsWith('column') ? ',' : ':'} ${problem}`, { cause });
  }

  async *text(): AsyncGenerator<string> {
    try {
      yield* decode(this.#chunks(), this.encoding);
    } catch (error) {
      if (!isBadEncoding(error)) throw error;
      const { line, text } = (await this.#find(this.encoding, /\ufffd/))!;
      throw this.failure(line, `${text} is not valid ${this.encoding}. Mend it, or name the encoding with --encoding.`);
    }
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of createReadStream(this.#path) as AsyncIterable<Buffer>) {
      this.fraction = (bytes += chunk.length) / this.#bytes;
      yield chunk;
    }
  }

  /** The first line with a match. Without an encoding, each byte is one character. */
  async #find(encoding: string | undefined, pattern: RegExp): Promise<{ line: number; text: string } | undefined> {
    const decoder = encoding === undefined ? undefined : new TextDecoder(encoding);
    let line = 1;
    let text = '';
    const match = (): { line: number; text: string } | undefined => {
      const at = text.search(pattern);
      if (at < 0) return undefined;
      const before = /[^\r\n]*$/.exec(text.slice(Math.max(0, at - 20), at))![0];
      const after = /^[^\r\n]*/.exec(text.slice(at, at + 30))![0];
      return { line: line + countLineEnds(text.slice(0, at)), text: excerpt(before + after) };
    };
    for await (const chunk of this.#chunks()) {
      text += decoder?.decode(chunk, { stream: true }) ?? chunk.toString('latin1');
      const found = match();
      if (found) return found;
      // A match may straddle two chunks.
      const overlap = text.slice(-32);
      line += countLineEnds(text) - countLineEnds(overlap);
      text = overlap;
    }
    text += decoder?.decode() ?? '';
    return match();
  }

  async #isUtf8(): Promise<boolean> {
    try {
      for await (const piece of decode(this.#chunks(), 'utf-8')) void piece;
      return true;
    } catch (error) {
      if (isBadEncoding(error)) return false;
      throw error;
    }
  }

  /** The first line that is not ASCII, if the start of the file reads better in another encoding than Windows-1252. */
  async #looksForeign(start: Buffer): Promise<{ line: number; text: string } | undefined> {
    const { analyse } = await import('chardet');
    const matches = analyse(start);
    const western = matches.find(({ name }) => /^(ISO-8859-1|windows-1252)$/.test(name))?.confidence ?? 0;
    const other =
      matches.find(({ name }) => /^(ISO-8859-2|windows-1250|Shift_JIS|EUC|GB|Big5)/.test(name))?.confidence ?? 0;
    return other > western + DETECTION_MARGIN ? this.#find('windows-1252', /\P{ASCII}/u) : undefined;
  }

  async #detect(given: string | undefined): Promise<string> {
    let start: Buffer = Buffer.alloc(0);
    for await (start of this.#chunks()) break;
    const marked = markedEncoding(start);
    if (marked === 'utf-32' || OTHER_FORMATS.test(start.toString('hex', 0, 4))) {
      throw new Failure(`${this.name} is a workbook, an archive or UTF-32. Save it as CSV in UTF-8.`);
    }
    if (marked) return marked;
    if (given !== undefined) return knownEncoding(given);

    const sample = start.subarray(0, 200);
    const zeros = (parity: number): number => sample.filter((byte, i) => byte === 0 && i % 2 === parity).length;
    if (Math.abs(zeros(1) - zeros(0)) > sample.length / 5) return zeros(1) > zeros(0) ? 'utf-16le' : 'utf-16be';
    if (await this.#isUtf8()) return 'utf-8';

    const foreign =
      (await this.#find(undefined, NOT_WESTERN)) ??
      (await this.#find(undefined, RARE_IN_WESTERN)) ??
      (await this.#looksForeign(start));
    // Where most of a file is UTF-8, reading it reports the byte that is not.
    if (await this.#find(undefined, UTF8_SEQUENCE)) return 'utf-8';
    if (foreign) {
      throw this.failure(
        foreign.line,
        `the text is not UTF-8, and as Windows-1252 it would read ${foreign.text}. Name its encoding with --encoding, such as windows-1250, windows-1251, windows-1252, macintosh, gbk or shift_jis.`,
      );
    }
    const { line, text } = (await this.#find('windows-1252', /\P{ASCII}/u))!;
    note(`${this.name} is read as Windows-1252, so line ${line} has ${text}. --encoding names another encoding.`);
    return 'windows-1252';
  }
}

function knownEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new Failure(`--encoding does not know "${label}". Try a name like windows-1250, utf-16le or shift_jis.`, {
      exitCode: EXIT.usage,
    });
  }
}
