/** A CREATE TABLE cut into pieces, so that a table keeps its rows when only a piece of it is beyond Tenet. */
import type { Token } from '../../sql/lexer.js';
import { tokensOf } from '../tokens.js';
import type { Restoration } from './restoration.js';
import { CREATE_TABLE } from './script-patterns.js';

export interface ColumnOutline {
  readonly name: string;
  readonly written: string;
  readonly type: string;
  readonly clauses: readonly string[];
}

/** All of it is SQL, but the columns' names. */
export interface TableOutline {
  readonly head: string;
  readonly columns: readonly ColumnOutline[];
  readonly constraints: readonly string[];
  /** What follows the list, without any PARTITION BY. */
  readonly tail: string;
}

const CLAUSE_STARTS = ['collate', 'default', 'generated', 'constraint', 'check', 'primary', 'unique', 'references'];
const CONSTRAINT_STARTS = ['constraint', 'check', 'primary', 'unique', 'foreign', 'like', 'not'];
const GENERATED = /^generated\s+always\s+as\s*\(/i;
export const NOT_NULL = /\bnot\s+null$/i;

/** Cuts before each token outside parentheses and brackets that `isStart` picks. */
function cut(tokens: readonly Token[], isStart: (i: number) => boolean): Token[][] {
  const runs: Token[][] = [];
  let depth = 0;
  for (const [i, token] of tokens.entries()) {
    if (i === 0 || (depth === 0 && isStart(i))) runs.push([]);
    if (token.key === '(' || token.key === '[') depth++;
    else if (token.key === ')' || token.key === ']') depth--;
    runs.at(-1)!.push(token);
  }
  return runs;
}

function startsClause(tokens: readonly Token[], i: number): boolean {
  if (['by', 'set', 'is', '.'].includes(tokens[i - 1].key) || tokens[i - 2]?.key === 'constraint') return false;
  return CLAUSE_STARTS.includes(tokens[i].key) || (tokens[i].key === 'not' && tokens[i + 1]?.key === 'null');
}

/** A virtual column has the same values when it is stored. */
function stored(clause: string): string {
  return GENERATED.test(clause) ? clause.replace(/\)(\s*virtual)?$/i, ') STORED') : clause;
}

/** Undefined unless the statement creates a table from a list of columns. */
export function outlineOf(text: string): TableOutline | undefined {
  const [head] = CREATE_TABLE.exec(text) ?? [];
  if (head === undefined || !text.slice(head.length).trimStart().startsWith('(')) return undefined;
  const tokens = tokensOf(text).filter(({ start, key }) => start >= head.length && key !== ';');
  const [list, ...rest] = cut(tokens, () => true);
  const sqlOf = (run: readonly Token[]): string => (run.length > 0 ? text.slice(run[0].start, run.at(-1)!.end) : '');
  const tail = rest.flat();
  if (list.at(-1)!.key !== ')' || rest.some(([{ key }]) => key === 'as')) return undefined;
  const inner = list.slice(1, -1);
  const columns: ColumnOutline[] = [];
  const constraints: string[] = [];
  for (const run of cut(inner, (i) => inner[i].key === ',')) {
    const [first, ...others] = run[0].key === ',' ? run.slice(1) : run;
    if (others.length === 0) return undefined;
    if (CONSTRAINT_STARTS.includes(first.key) || (first.key === 'exclude' && ['using', '('].includes(others[0].key))) {
      constraints.push(sqlOf([first, ...others]));
      continue;
    }
    const [type, ...clauses] = cut(others, (i) => startsClause(others, i)).map(sqlOf);
    columns.push({ name: first.value, written: sqlOf([first]), type, clauses: clauses.map(stored) });
  }
  return { head, columns, constraints, tail: tail[0]?.key === 'partition' ? '' : sqlOf(tail) };
}

function printOutline({ head, columns, constraints, tail }: TableOutline): string {
  const items = columns.map(({ written, type, clauses }) => [written, type, ...clauses].join(' '));
  return `${head} (${[...items, ...constraints].join(', ')}) ${tail}`;
}

/** The definition without what Tenet lacks, which is listed. `subject` names the table. */
export async function possibleTable(restoration: Restoration, whole: TableOutline, subject: string): Promise<string> {
  const { connection, omissions } = restoration;
  const obstacleTo = async (outline: TableOutline): Promise<string | undefined> => {
    await connection.query('BEGIN');
    return restoration.obstacleTo(printOutline(outline)).finally(() => connection.query('ROLLBACK'));
  };
  const isPossible = async (outline: TableOutline, piece: string): Promise<boolean> => {
    const obstacle = await obstacleTo(outline);
    if (obstacle !== undefined) omissions.push(`${piece} of ${subject}: ${obstacle}`);
    return obstacle === undefined;
  };
  const bare: TableOutline = { ...whole, columns: [], constraints: [] };
  if (!(await obstacleTo(whole)) || (await obstacleTo(bare))) return printOutline(whole);

  let table = bare;
  for (const column of whole.columns) {
    const plain = { ...column, clauses: [] };
    const isKnown = await isPossible(
      { ...bare, columns: [plain] },
      `the type (loaded as text) of column "${column.name}"`,
    );
    table = { ...table, columns: [...table.columns, isKnown ? plain : { ...plain, type: 'text' }] };
  }
  for (const [i, { name, clauses }] of whole.columns.entries()) {
    let hasValues = true;
    for (const clause of clauses) {
      const column = table.columns[i];
      const next = { ...table, columns: table.columns.with(i, { ...column, clauses: [...column.clauses, clause] }) };
      const piece = `${nameOfClause(clause)} of column "${name}"`;
      if (!hasValues && NOT_NULL.test(clause)) omissions.push(`${piece} of ${subject}: its values are left out`);
      else if (await isPossible(next, piece)) table = next;
      else hasValues &&= !GENERATED.test(clause);
    }
  }
  for (const constraint of whole.constraints) {
    const next = { ...table, constraints: [...table.constraints, constraint] };
    if (await isPossible(next, nameOfClause(constraint))) table = next;
  }
  return printOutline(table);
}

export function nameOfClause(clause: string): string {
  if (GENERATED.test(clause)) return 'the expression and the values';
  if (/^default\b/i.test(clause)) return 'the default';
  return /^collate\b/i.test(clause) ? 'the collation' : clause.split('(', 1)[0].trim();
}
