/** SQL text to syntax trees. The rules are in grammar/; this file applies the limits around them. */
import { DatabaseError } from '../base/errors.js';
import { DEFAULT_THRESHOLDS } from '../runtime/thresholds.js';
import type { Action } from './ast-actions.js';
import type { Statement } from './ast-schema.js';
import type { Expression, Query, TypeName } from './ast.js';
import { parseAction as actionRule, parseBlock } from './grammar/action.js';
import { type Grammar, type SearchPath, Cursor } from './grammar/cursor.js';
import { parseExpression as expressionRule } from './grammar/expression.js';
import { parseQuery as queryRule } from './grammar/query.js';
import { parseStatement as statementRule } from './grammar/statement.js';
import { parseTypeName } from './grammar/type-name.js';
import { Lexer } from './lexer.js';
import { MAX_NESTING, MAX_STATEMENT_BYTES, checkStatementSize, checkTreeDepth, mayBeTooLarge } from './limits.js';
import { printStatement } from './printer.js';
import { isUnclosed } from './syntax-error.js';
import { transform } from './walk.js';

const GRAMMAR: Grammar = { expression: expressionRule, query: queryRule, statement: statementRule };

export interface ScriptStatement<Syntax = Statement> {
  readonly syntax: Syntax;
  readonly text: string;
  /** Where its text starts in the script. */
  readonly start: number;
}

/** Statements that have all been found free of syntax errors. It can be gone through any number of times. */
export interface Script<Syntax = Statement> extends Iterable<ScriptStatement<Syntax>> {
  readonly length: number;
  /** Each kind of statement that it has, in the order of their last appearances. */
  readonly kinds: readonly string[];
}

/** `otherRule` is tried first, for statements that only the caller can run. */
export function splitScript<Other extends { kind: string } = never>(
  text: string,
  otherRule?: (cursor: Cursor) => Other | undefined,
  { keptScriptCharacters } = DEFAULT_THRESHOLDS,
): Script<Statement | Other> {
  const kept: ScriptStatement<Statement | Other>[] = [];
  const kinds = new Set<string>();
  let restStart = text.length;
  let length = 0;
  for (const statement of statementsFrom(text, undefined, otherRule)) {
    if (length++ === 0 || statement.start + statement.text.length <= keptScriptCharacters) kept.push(statement);
    else restStart = Math.min(restStart, statement.start);
    const { kind } = statement.syntax;
    kinds.delete(kind);
    kinds.add(kind);
  }
  return {
    length,
    kinds: [...kinds],
    *[Symbol.iterator]() {
      yield* kept;
      if (kept.length < length) yield* statementsFrom(text, restStart, otherRule);
    },
  };
}

function* statementsFrom<Other extends object>(
  text: string,
  offset: number | undefined,
  otherRule: ((cursor: Cursor) => Other | undefined) | undefined,
): Generator<ScriptStatement<Statement | Other>> {
  const cursor = new Cursor(text, GRAMMAR, offset);
  while (skipSemicolons(cursor)) {
    if (mayBeTooLarge(text.length - cursor.token.start)) checkSizeAhead(text, cursor.token.start);
    const { start } = cursor.token;
    const syntax = otherRule?.(cursor) ?? parseBounded(cursor, storableStatementRule);
    if (!cursor.atStatementEnd()) throw cursor.unexpected('the end of the statement');
    yield { syntax, start, text: text.slice(start, cursor.consumedEnd) };
  }
}

/** Where the first statement of a script ends, with its semicolon. It is incomplete if more text could end it. */
export function endOfStatement(text: string): number | 'incomplete' | 'faulty' {
  try {
    const cursor = new Cursor(text, GRAMMAR);
    statementRule(cursor);
    return cursor.at(';') ? cursor.token.end : cursor.atEnd() ? 'incomplete' : 'faulty';
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    return isUnclosed(error) || error.position === text.length + 1 ? 'incomplete' : 'faulty';
  }
}

/** Exactly one statement, with or without a semicolon. */
export function parseStatement(text: string, searchPath?: SearchPath): Statement {
  return parseWhole(text, storableStatementRule, searchPath);
}

/** The body of a trigger function. */
export function parseProcedure(text: string): Action {
  return parseWhole(text, (cursor) => parseBlock(cursor, 'trigger'));
}

export interface DoBlock {
  readonly action: Action;
  /** One of its expressions, with the names that a search path gives. The block itself may change what those are. */
  resolve(operand: Expression, searchPath: SearchPath): Expression;
}

export function parseDoBlock(text: string): DoBlock {
  const sources = new Map<object, string>();
  const expression: Grammar['expression'] = (cursor, ...rest) => {
    const { start } = cursor.token;
    const node = expressionRule(cursor, ...rest);
    if (cursor.openExpressions === 0) sources.set(node, text.slice(start, cursor.consumedEnd));
    return node;
  };
  return {
    action: parseWhole(text, (cursor) => parseBlock(cursor, 'do'), undefined, { ...GRAMMAR, expression }),
    resolve: (operand, searchPath) =>
      transform(operand, (node) =>
        sources.has(node) ? parseWhole(sources.get(node)!, expressionRule, searchPath) : undefined,
      ),
  };
}

export function parseType(text: string): TypeName {
  return parseWhole(text, parseTypeName);
}

export function parseExpression(text: string): Expression {
  return parseWhole(text, expressionRule);
}

export function parseQuery(text: string): Query {
  return parseWhole(text, queryRule);
}

/** The action of a trigger or a repair: one statement, or `BEGIN [ATOMIC] statement; … END`. */
export function parseAction(text: string): Action {
  return parseWhole(text, actionRule);
}

function parseWhole<Tree extends object>(
  text: string,
  rule: (cursor: Cursor) => Tree,
  searchPath?: SearchPath,
  grammar = GRAMMAR,
): Tree {
  checkStatementSize(text, 0, text.length);
  const cursor = new Cursor(text, grammar);
  cursor.searchPath = searchPath;
  skipSemicolons(cursor);
  const tree = parseBounded(cursor, rule);
  if (!cursor.atStatementEnd()) throw cursor.unexpected('the end of the statement');
  if (skipSemicolons(cursor)) throw cursor.error('only one statement is allowed here; run a script with exec');
  return tree;
}

/** Returns whether any text is left. */
function skipSemicolons(cursor: Cursor): boolean {
  while (cursor.at(';')) cursor.advance();
  return !cursor.atEnd();
}

function parseBounded<Tree extends object>(cursor: Cursor, rule: (cursor: Cursor) => Tree): Tree {
  const { start } = cursor.token;
  cursor.consumedTokens = 0;
  cursor.copiedWindowNodes = 0;
  const tree = rule(cursor);
  checkStatementSize(cursor.text, start, cursor.consumedEnd);
  if (mayBeDeep(cursor)) checkTreeDepth(tree);
  return tree;
}

/** Every level takes a token, so most statements are too short to come near a limit. */
function mayBeDeep(cursor: Cursor): boolean {
  return cursor.consumedTokens > MAX_NESTING;
}

/** A definition is stored as printed text, which may have parentheses that the source did without. It must read back. */
function storableStatementRule(cursor: Cursor): Statement {
  const statement = statementRule(cursor);
  if (mayBeDeep(cursor) && (statement.kind.startsWith('create') || statement.kind === 'alterTable')) {
    checkTreeDepth(statement);
    parseWhole(printStatement(statement), statementRule);
  }
  return statement;
}

/** Finds an oversized statement by its tokens alone, before its tree can fill the memory. */
function checkSizeAhead(text: string, start: number): void {
  const lexer = new Lexer(text, start);
  let end = start;
  while (end - start <= MAX_STATEMENT_BYTES) {
    const token = lexer.next();
    if (token.type === 'end' || token.key === ';') break;
    end = token.end;
  }
  checkStatementSize(text, start, end);
}
