/** Bounds on SQL text. They let every later pass recurse over a syntax tree without watching the stack. */
import { DatabaseError } from '../base/errors.js';

export const MAX_STATEMENT_BYTES = 64 * 1024 * 1024;
/** Parentheses, CASE and runs of prefix operators inside one another. */
export const MAX_NESTING = 200;
/** Nodes from the root to a leaf, which a chain such as `a + b + …` adds to without nesting. */
export const MAX_TREE_DEPTH = 1000;
export const MAX_PARAMETER = 1_000_000;

function statementTooLarge(): DatabaseError {
  return new DatabaseError('54000', 'the statement is larger than 64 MiB; split it, or pass values as parameters');
}

export function nestedTooDeeply(): DatabaseError {
  return new DatabaseError('54001', `the statement nests more than ${MAX_NESTING} levels deep; simplify it`);
}

export function chainTooLong(): DatabaseError {
  return new DatabaseError(
    '54001',
    `the statement chains more than ${MAX_TREE_DEPTH} operators, tables or queries; split it into smaller ones`,
  );
}

export function checkStatementSize(text: string, start: number, end: number): void {
  const length = end - start;
  if (!mayBeTooLarge(length)) return;
  if (length > MAX_STATEMENT_BYTES || Buffer.byteLength(text.slice(start, end)) > MAX_STATEMENT_BYTES) {
    throw statementTooLarge();
  }
}

/** One UTF-16 unit takes at most three bytes of UTF-8. */
export function mayBeTooLarge(length: number): boolean {
  return length * 3 > MAX_STATEMENT_BYTES;
}

/** Its own recursion is bounded too, because it stops at the first path that is too long. */
export function checkTreeDepth(tree: object, depth = 0): void {
  if (Array.isArray(tree)) {
    for (const item of tree) if (typeof item === 'object' && item !== null) checkTreeDepth(item, depth);
    return;
  }
  const fields = tree as Record<string, unknown>;
  const { kind } = fields;
  if (kind === 'number' || kind === 'string') return;
  // Queries and select items only wrap the node that does the work.
  if (kind !== undefined && kind !== 'query' && kind !== 'selectItem' && ++depth > MAX_TREE_DEPTH) throw chainTooLong();
  for (const field in fields) {
    const child = fields[field];
    if (typeof child === 'object' && child !== null) checkTreeDepth(child, depth);
  }
}

/** A guess at what a statement's syntax tree takes. Beyond the first characters it is most likely a long literal. */
export function treeBytes(text: string): number {
  return text.length + 32 * Math.min(text.length, 64 * 1024);
}
