/** One line on standard error that is rewritten as work goes on. Only a terminal gets it. */
import { printable } from './text.js';

const INTERVAL_MS = 200;
const ERASE_LINE = '\r\x1b[K';

let visible = false;
let shownMs: number | undefined;

/** For work that gives no sign of how far it is. */
export function announce(text: string): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
  process.stderr.write(ERASE_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
  visible = true;
}

/** May be called often. Quick work shows nothing. */
export function showProgress(describe: () => string): void {
  const nowMs = performance.now();
  if (nowMs - (shownMs ??= nowMs) < INTERVAL_MS) return;
  shownMs = nowMs;
  announce(describe());
}

export function clearProgress(): void {
  if (visible) process.stderr.write(ERASE_LINE);
  visible = false;
}

export function megabytes(bytes: number): string {
  return `${(bytes / 1e6).toFixed(1)} MB`;
}

process.on('exit', clearProgress);
