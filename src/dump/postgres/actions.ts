/** The actions of triggers and repairs as PL/pgSQL. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Column } from '../../catalog/definitions.js';
import { rewriteTree } from '../../schema/rewrite-tree.js';
import type { Action, ActionStatement } from '../../sql/ast-actions.js';
import type { Expression } from '../../sql/ast.js';
import { parseExpression } from '../../sql/parser.js';
import { printQuery } from '../../sql/print/query.js';
import { printGuardedBlock } from '../../sql/print/rule.js';
import { printExpression, printStatement, quoteName, quoteText } from '../../sql/printer.js';
import { inDoubleQuotes } from '../../sql/quote.js';
import { Untranslatable } from './translate-sql.js';

/** The words that PL/pgSQL reserves beyond SQL's own. */
const RESERVED = /^(begin|by|declare|execute|foreach|if|loop|strict|while)$/;

/** SQL text holds no NUL, so it can mark the names that the printer is to put in quotes. */
const MARK = '\ud800';

/** Prints SQL that is to stand inside a PL/pgSQL function. */
export function embedded<Tree extends object>(tree: Tree, print: (tree: Tree) => string): string {
  const marked = (name: string): string => (RESERVED.test(name) ? name + MARK : name);
  const quoted = rewriteTree(tree, (node) =>
    node.kind === 'column' ? { ...node, table: node.table && marked(node.table), name: marked(node.name) } : node,
  );
  return print(quoted).replaceAll(MARK, '');
}

export function embeddedExpression(sql: string): string {
  return `(${embedded(parseExpression(sql), printExpression)})`;
}

export function variableName(name: string): string {
  return RESERVED.test(name) ? inDoubleQuotes(name) : quoteName(name);
}

export function defaultValue(catalog: Catalog, column: Column): string {
  if (column.identity)
    return `nextval(${quoteText(quoteName(catalog.get('sequence', column.identity.sequence).name))})`;
  let stored = column.default;
  for (let id = column.domain; !stored && id !== undefined; id = catalog.get('domain', id).parent) {
    stored = catalog.get('domain', id).default;
  }
  return stored ? embeddedExpression(stored.sql) : 'NULL';
}

export function printStep(statement: ActionStatement): string {
  switch (statement.kind) {
    case 'setNew':
      return `${variableName(statement.row)}.${variableName(statement.column)} := (${embedded(statement.value, printExpression)});`;
    case 'signal': {
      const code = quoteText(statement.sqlState);
      const extra = (option: string, text: Expression | undefined): string =>
        text ? `, ${option} = coalesce(CAST(${embedded(text, printExpression)} AS text), '')` : '';
      const given = statement.message && `CAST(${embedded(statement.message, printExpression)} AS text)`;
      return `RAISE EXCEPTION USING ERRCODE = ${code}, MESSAGE = ${given ? `coalesce(${given}, ${code})` : code}${extra('DETAIL', statement.detail)}${extra('HINT', statement.hint)};`;
    }
    case 'if': {
      const body = (action: Action): string => action.map(printStep).join(' ');
      const branches = statement.branches.map(
        ({ condition, action }) => `IF (${embedded(condition, printExpression)}) THEN ${body(action)} `,
      );
      return `${branches.join('ELS')}ELSE ${body(statement.otherwise)} END IF;`;
    }
    case 'return':
      return `RETURN ${statement.row?.toUpperCase() ?? 'coalesce(NEW, OLD)'};`;
    case 'notice':
      return `RAISE NOTICE '%', ${embedded(statement.message, printExpression)};`;
    case 'perform':
      return `PERFORM * FROM (${embedded(statement.query, printQuery)}) AS performed;`;
    case 'block':
      return `${printGuardedBlock(statement, printStep, '')};`;
    case 'reraise':
      return 'RAISE;';
    case 'execute':
    case 'command':
      throw new Untranslatable('only a DO block has such a statement');
    case 'callStatement':
      return `PERFORM public.${quoteName(statement.name)}(${statement.args.map((arg) => embedded(arg, printExpression)).join(', ')});`;
    default:
      return `${embedded(statement, printStatement)};`;
  }
}

export function raise(code: string, constraint: string, message: string): string {
  return `RAISE EXCEPTION USING ERRCODE = '${code}', CONSTRAINT = ${quoteText(constraint)}, MESSAGE = ${quoteText(message)};`;
}
