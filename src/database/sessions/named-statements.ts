/** PREPARE and EXECUTE. The arguments are evaluated by a query of their own, and passed on as typed text. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { resolveType } from '../../query/bind/index.js';
import { watchHeap } from '../../runtime/heap.js';
import type { Execute, Prepare } from '../../sql/ast-session.js';
import type { Expression, Query, SelectItem } from '../../sql/ast.js';
import { treeBytes } from '../../sql/limits.js';
import { parseType } from '../../sql/parser.js';
import { printStatement } from '../../sql/printer.js';
import { visit } from '../../sql/walk.js';
import { canCast } from '../../values/cast.js';
import { formatType, typeName } from '../../values/type-names.js';
import { TypedText } from '../../values/typed-text.js';
import type { Description } from '../backend.js';
import { ParsedStatement } from '../plans/statement-cache.js';
import { type NamedStatement, type SessionState, needsConnection } from './session-state.js';

const MAX_NAMED = 10_000;

export type Describe = (statement: ParsedStatement, params: readonly TypedText[]) => Description;

export function prepare(catalog: Catalog, syntax: Prepare, describe: Describe): NamedStatement {
  const statement = new ParsedStatement(syntax.statement, printStatement(syntax.statement));
  const declared = syntax.types.map((name) => ({ name, type: resolveType(catalog, name).type }));
  const used = describe(
    statement,
    declared.map(({ type }) => new TypedText(null, type)),
  ).parameters;
  const inferred = used.slice(declared.length).map((type) => ({ name: parseType(formatType(type)), type }));
  return { statement, parameters: [...declared, ...inferred], usedCount: used.length };
}

export function parametersFor(
  { parameters, usedCount }: NamedStatement,
  texts: readonly (string | null)[] = [],
): TypedText[] {
  return parameters.slice(0, usedCount).map(({ type }, i) => new TypedText(texts[i] ?? null, type));
}

function selectOf(values: readonly Expression[]): ParsedStatement {
  const items = values.map((expression): SelectItem => ({ kind: 'selectItem', expression }));
  const query: Query = {
    kind: 'query',
    body: { kind: 'select', distinct: false, items, from: [] },
    orderBy: [],
    locking: [],
  };
  return new ParsedStatement(query, printStatement(query));
}

/** A query that gives the arguments of an EXECUTE, each in the type of its parameter. */
export function argumentsQuery(
  { parameters }: NamedStatement,
  { name, args }: Execute,
  describe: Describe,
): ParsedStatement {
  if (args.length !== parameters.length)
    throw new DatabaseError(
      '42601',
      `prepared statement "${name}" takes ${parameters.length} parameters, not ${args.length}`,
    );
  visit(args, ({ kind }) => {
    if (kind === 'parameter') throw unsupported('a parameter in EXECUTE (pass it to the statement itself)');
  });
  describe(selectOf(args), []).columns?.forEach(({ type }, i) => {
    if (args[i].kind === 'string' || args[i].kind === 'null' || canCast(type, parameters[i].type, 'assignment')) return;
    throw new DatabaseError(
      '42804',
      `parameter $${i + 1} is of type ${typeName(parameters[i].type)}, not ${typeName(type)}`,
    );
  });
  return selectOf(args.map((operand, i) => ({ kind: 'cast', operand, type: parameters[i].name })));
}

/** What all sessions have been given so far. */
let preparedBytes = 0;

export function addNamed(session: SessionState, name: string, statement: NamedStatement): void {
  if (session.span === 'statement') throw needsConnection('a prepared statement');
  const named = session.prepared ?? new Map<string, NamedStatement>();
  if (named.has(name)) throw new DatabaseError('42P05', `prepared statement "${name}" already exists`);
  if (named.size >= MAX_NAMED)
    throw new DatabaseError(
      '54000',
      `a connection can have at most ${MAX_NAMED} prepared statements. DEALLOCATE some.`,
    );
  const bytes = treeBytes(statement.statement.text);
  watchHeap((preparedBytes += bytes), bytes);
  session.prepared = named.set(name, statement);
}

export function requireNamed(session: SessionState, name: string): NamedStatement {
  const found = session.prepared?.get(name);
  if (!found) throw new DatabaseError('26000', `prepared statement "${name}" does not exist`);
  return found;
}

/** Without a name, all of them. */
export function deallocate(session: SessionState, name?: string): void {
  if (name === undefined) return void (session.prepared = undefined);
  requireNamed(session, name);
  forgetNamed(session, name);
}

export function forgetNamed(session: SessionState, name: string): void {
  session.prepared?.delete(name);
}
