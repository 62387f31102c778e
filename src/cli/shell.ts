/** The interactive shell. */
import { readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { type OpenOptions } from '../index.js';
import { complete } from './completion.js';
import { isMissing, withFile } from './database-file.js';
import { note, report, tell } from './failure.js';
import type { FormatOptions } from './output/formats.js';
import { counted } from './output/text.js';
import { Runner } from './runner.js';
import { runShellCommand } from './shell-commands.js';
import { type Statement, StatementSplitter } from './statements.js';

const HISTORY_LINES = 1000;

function historyPath(): string {
  return process.env.TENET_HISTORY ?? join(homedir(), '.tenet_history');
}

/** Newest first. The shell works without a history where there is nowhere to keep one. */
function loadHistory(): string[] {
  try {
    return readFileSync(historyPath(), 'utf8').split('\n').filter(Boolean).reverse().slice(0, HISTORY_LINES);
  } catch {
    return [];
  }
}

function saveHistory(lines: readonly string[]): boolean {
  try {
    writeFileSync(historyPath(), `${lines.toReversed().join('\n')}\n`, { mode: 0o600 });
    return true;
  } catch {
    return false;
  }
}

/**
 * A statement runs without a pause, so no handler could answer Ctrl-C: the terminal gets the key back, and it ends
 * the process, which the database survives. Once rows are flowing there are pauses, and it only stops the listing.
 */
async function runInterruptibly(runner: Runner, statement: Statement): Promise<void> {
  let interrupted = false;
  const interrupt = (): void => void (interrupted = true);
  runner.shouldStop = () => {
    if (!interrupted && process.listenerCount('SIGINT') === 0) process.once('SIGINT', interrupt);
    return interrupted;
  };
  if (!process.stdin.readableEnded) process.stdin.setRawMode(false);
  try {
    const { fields, written } = await runner.run(statement);
    if (interrupted) tell('\nStopped.');
    else if (fields.length === 0) tell(written === undefined ? 'OK' : `OK, ${counted(written, 'row')}`);
  } finally {
    process.off('SIGINT', interrupt);
    if (!process.stdin.readableEnded) process.stdin.setRawMode(true);
  }
}

async function converse(runner: Runner): Promise<void> {
  const terminal = createInterface({
    input: process.stdin,
    output: process.stdout.isTTY ? process.stdout : process.stderr,
    history: loadHistory(),
    historySize: HISTORY_LINES,
    completer: (line: string, done: (error: null, result: [string[], string]) => void) =>
      void complete(runner.connection, line).then((result) => done(null, result)),
  });
  let splitter = new StatementSplitter();
  let closed = false;
  const prompt = (): void => {
    if (closed) return;
    terminal.setPrompt(splitter.isPending ? '  ...> ' : runner.inTransaction ? 'tenet*> ' : 'tenet> ');
    terminal.prompt();
  };
  terminal.on('close', () => (closed = true));
  terminal.on('history', saveHistory);
  terminal.on('SIGINT', () => {
    splitter = new StatementSplitter();
    terminal.write('', { ctrl: true, name: 'e' });
    terminal.write('', { ctrl: true, name: 'u' });
    tell('^C');
    prompt();
  });
  prompt();
  try {
    for await (const line of terminal) {
      try {
        if (!splitter.isPending) splitter = new StatementSplitter();
        const isCommand = /^\s*([.\\][a-z?]|(help|quit|exit);?\s*$)/.test(line) && !splitter.isPending;
        if (splitter.isPending && /^\s*(\.(quit|exit|help|tables)|\\q)\s*$/.test(line)) {
          note(
            `the statement above has no semicolon yet. Type ; to run it, or Ctrl-C to drop it, and then ${line.trim()}`,
          );
          prompt();
          continue;
        }
        if (isCommand && !(await runShellCommand(runner, line))) return;
        for (const statement of isCommand ? [] : splitter.add(`${line}\n`)) await runInterruptibly(runner, statement);
      } catch (error) {
        report(error);
        splitter = new StatementSplitter();
      }
      prompt();
    }
    tell('');
    if (splitter.isPending) note('the unfinished statement was not run');
  } finally {
    terminal.close();
    process.stdin.pause();
  }
}

export async function runShell(file: string, settings: OpenOptions, format: FormatOptions): Promise<void> {
  const isNew = isMissing(file);
  await withFile(file, settings, async (db) => {
    tell(`${isNew ? 'Created' : 'Opened'} ${file}. Type .help for help.`);
    const runner = new Runner(await db.connect({ schemaConflicts: 'wait' }), format);
    await converse(runner);
    if (runner.inTransaction) note('the open transaction was rolled back');
  });
}
