import { splitScript } from '../../src/sql/parser.js';

export function parseScript(text) {
  return Array.from(splitScript(text), ({ syntax }) => syntax);
}
