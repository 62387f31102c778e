/** The statements of a script in a file. Reading fails if the script shows that it was cut short. */
import { createReadStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { MAX_ROW_CHARACTERS } from '../../copy/copy-format.js';
import { DUMP_HEADING, withLineFeeds } from '../dump-load.js';
import { decodeStream, markedEncoding } from '../encoding.js';
import { Failure } from '../failure.js';
import { megabytes, showProgress } from '../output/progress.js';
import { boundaryOf } from '../runner.js';
import { type Statement, COPY_DATA, COPY_END, StatementSplitter } from '../statements.js';
import { tokensOf } from '../tokens.js';
import { decodeDeclared, encodingDeclaredBy } from './client-encodings.js';

const LANDMARK = /^-- PostgreSQL database (cluster )?dump( complete)?[ \t]*$/gm;
const CONFORMING = /^set\s+(?:session\s+|local\s+)?standard_conforming_strings\s*(?:=|to)\s*'?(\w+)/i;
/** Neither a setting nor the making of a role or a database, which come before a database's own settings. */
const CONTENT = /^(copy|insert|create\s+(?!role|user|database|tablespace))/i;
const TAR_MARK_OFFSET = 257;

function notWhole(reason: string): Failure {
  return new Failure(`the script is not whole: ${reason}`);
}

/** Rewrites strings in which a backslash escapes, as it does without `standard_conforming_strings`. */
function withEscapeStrings(text: string, isCode: boolean): string {
  let [result, at] = ['', 0];
  for (const { type, value, start, end } of tokensOf(text)) {
    const written = text.slice(start, end);
    if ((type !== 'string' && type !== 'nationalString') || !written.includes('\\')) continue;
    let rewritten = written;
    if (/^n?'/i.test(written)) {
      if (written.replaceAll('\\\\', '').includes("\\'"))
        throw new Failure(`a string has \\' for a quote. Write '' instead, or make the dump with pg_dump.`);
      rewritten = ` E${written.slice(written.indexOf("'"))}`;
    } else if (isCode && written.startsWith('$')) {
      const tag = written.slice(0, written.indexOf('$', 1) + 1);
      rewritten = tag + withEscapeStrings(value, false) + tag;
    }
    result += text.slice(at, start) + rewritten;
    at = end;
  }
  return result + text.slice(at);
}

export class ScriptFile {
  /** As its comments tell, once its first statement has been read. */
  author: 'pg_dump' | 'tenet' | undefined;

  /** `name` is what the user calls it. `encoding` is a label of TextDecoder's, which overrides what the script declares. */
  constructor(
    private readonly path: string,
    private readonly name: string,
    private readonly encoding?: string,
  ) {
    if (statSync(path).isDirectory()) throw this.#archive();
  }

  #archive(): Failure {
    return new Failure(
      `"${this.name}" is no script. Turn an archive of pg_dump into one with: pg_restore -f script.sql ${this.name}`,
    );
  }

  async *#bytes(): AsyncGenerator<Buffer> {
    const [start] = (await createReadStream(this.path, { end: 1 }).toArray()) as Buffer[];
    const file = createReadStream(this.path);
    try {
      yield* start?.toString('hex') === '1f8b' ? pipeline(file, createGunzip(), () => undefined) : file;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw code?.startsWith('Z_') ? notWhole(`gzip reports "${message}"`) : error;
    }
  }

  /** What it has declared when its content starts. The declaration is in ASCII. A byte-order mark overrides it. */
  async #declaredEncoding(): Promise<string | undefined> {
    const splitter = new StatementSplitter();
    let declared: string | undefined;
    let isFirst = true;
    for await (const chunk of this.#bytes()) {
      const text = chunk.toString('latin1');
      if (isFirst && (text.startsWith('PGDMP') || text.startsWith('ustar\0', TAR_MARK_OFFSET))) throw this.#archive();
      if (isFirst && (this.encoding !== undefined || markedEncoding(chunk) !== undefined)) return undefined;
      isFirst = false;
      for (const statement of splitter.add(text)) {
        if (CONTENT.test(statement.text)) return declared;
        declared = encodingDeclaredBy(statement.text) ?? declared;
      }
    }
    return declared;
  }

  async *#split(activity: string): AsyncGenerator<Statement> {
    const unfinished = new Set<string>();
    const splitter = new StatementSplitter(MAX_ROW_CHARACTERS, (comments) => {
      if (comments.startsWith(DUMP_HEADING)) this.author ??= 'tenet';
      for (const [, part = '', isEnd] of comments.matchAll(LANDMARK)) {
        this.author ??= 'pg_dump';
        if (isEnd && !unfinished.delete(part)) throw notWhole('it has the last comment of a dump, but not the first');
        if (!isEnd && unfinished.has(part)) throw notWhole('a dump starts before the one above it is complete');
        if (!isEnd) unfinished.add(part);
      }
    });
    const declared = await this.#declaredEncoding();
    const text = declared ? decodeDeclared(this.#bytes(), declared) : decodeStream(this.#bytes(), this.encoding);
    let characters = 0;
    for await (const piece of withLineFeeds(text)) {
      characters += piece.length;
      showProgress(() => `${activity}: ${megabytes(characters)}`);
      yield* splitter.add(piece);
    }
    const last = splitter.end();
    if (unfinished.size > 0) throw notWhole('it lacks the comment "dump complete", with which pg_dump ends');
    yield* last;
  }

  /** Their strings are as the standard has them. */
  async *statements(activity: string): AsyncGenerator<Statement> {
    let [isEmpty, isRestricted, inTransaction, hasEscapes] = [true, false, false, false];
    for await (const statement of this.#split(activity)) {
      const { verb, text, line } = statement;
      isEmpty = false;
      if (verb === COPY_END && text === '') throw notWhole('it ends in the middle of a COPY');
      if (verb === 'rollback' || verb === 'abort')
        throw new Failure(`line ${line}: a dump has no ROLLBACK. Run this script with tenet sql.`);
      if (boundaryOf(statement)) inTransaction = boundaryOf(statement) === 'begin';
      if (verb === '\\' && /^\\(un)?restrict\b/.test(text)) isRestricted = text.startsWith('\\restrict');
      const [, conforming] = (verb === 'set' && CONFORMING.exec(text)) || [];
      if (conforming) hasEscapes = /^(off|f|n|0)/i.test(conforming);
      const isRewritten = hasEscapes && ![COPY_DATA, COPY_END, '\\'].includes(verb) && text.includes('\\');
      const isCode = isRewritten && (verb === 'do' || /^create\b[^$']*\breturns\s+"?trigger\b/i.test(text));
      yield isRewritten ? { ...statement, text: withEscapeStrings(text, isCode) } : statement;
    }
    if (isEmpty && this.author !== 'tenet') throw notWhole('it has no statement');
    if (isRestricted) throw notWhole('it has a \\restrict without the \\unrestrict, with which pg_dump ends');
    if (inTransaction) throw notWhole('it has a BEGIN without a COMMIT');
  }
}
