/** The places where a definition holds SQL text, and how each is parsed, bound and printed. */
import type { Catalog } from '../catalog/catalog.js';
import type { Definition, StoredSql, Trigger } from '../catalog/definitions.js';
import {
  type BindObserver,
  bindAssertion,
  bindDefaultExpression,
  bindDomainCheck,
  bindRowExpression,
  bindTrigger,
  bindViewQuery,
} from '../query/bind/index.js';
import { bindMessage } from '../query/bind/rules.js';
import type { Action } from '../sql/ast-actions.js';
import type { Expression, Query } from '../sql/ast.js';
import { parseAction, parseExpression, parseQuery } from '../sql/parser.js';
import { printAction, printExpression, printQuery } from '../sql/printer.js';
import type { Node } from '../sql/walk.js';
import type { SqlType } from '../values/types.js';
import { nodesOf } from './rewrite-tree.js';

export interface SqlSite<Tree> {
  parse(sql: string): Tree;
  print(tree: Tree): string;
  bind(catalog: Catalog, tree: Tree, observer?: BindObserver): unknown;
  /** The table whose row the text sees under the table's own name. */
  readonly rowOf?: number;
  /** The table or view that `SET NEW.column` writes. */
  readonly triggerOn?: number;
}

function expressionSite(bind: SqlSite<Expression>['bind']): SqlSite<Expression> {
  return { parse: parseExpression, print: printExpression, bind };
}

function actionSite(bind: SqlSite<Action>['bind']): SqlSite<Action> {
  return { parse: parseAction, print: printAction, bind };
}

export function rowSite(
  table: number,
  purpose: 'check' | 'index' | 'generated',
  assignTo?: SqlType,
): SqlSite<Expression> {
  const bind: SqlSite<Expression>['bind'] = (catalog, tree, observer) =>
    bindRowExpression(catalog, catalog.get('table', table), tree, { purpose, assignTo, observer });
  return { ...expressionSite(bind), rowOf: table };
}

export function defaultSite(type: SqlType): SqlSite<Expression> {
  return expressionSite((catalog, tree, observer) => bindDefaultExpression(catalog, tree, type, observer));
}

export function domainCheckSite(type: SqlType): SqlSite<Expression> {
  return expressionSite((catalog, tree, observer) => bindDomainCheck(catalog, type, tree, observer));
}

export function querySite(): SqlSite<Query> {
  return { parse: parseQuery, print: printQuery, bind: bindViewQuery };
}

export function assertionSite(): SqlSite<Expression> {
  return expressionSite((catalog, tree, observer) => bindAssertion(catalog, tree, undefined, observer));
}

/** A repair is bound after its condition, whose outputs it reads. `condition` gives that text for a catalog. */
export function repairSite(condition: (catalog: Catalog) => string): SqlSite<Action> {
  return actionSite((catalog, tree, observer) => bindAssertion(catalog, condition(catalog), tree, observer));
}

export function messageSite(condition: (catalog: Catalog) => string): SqlSite<Expression> {
  return expressionSite((catalog, tree, observer) => bindMessage(catalog, condition(catalog), tree, observer));
}

export function triggerWhenSite(trigger: Trigger): SqlSite<Expression> {
  return expressionSite((catalog, when, observer) => bindTrigger(catalog, trigger, { when, action: [] }, observer));
}

export function triggerActionSite(trigger: Trigger): SqlSite<Action> {
  const site = actionSite((catalog, action, observer) => bindTrigger(catalog, trigger, { action }, observer));
  return { ...site, triggerOn: trigger.table };
}

export type SqlMapper = <Tree extends object>(stored: StoredSql, site: SqlSite<Tree>) => StoredSql;

/** Replaces each piece of SQL in a definition. Gives the same object back if none of them changed. */
export function mapStoredSql(definition: Definition, mapper: SqlMapper): Definition {
  let changed = false;
  const update = <Holder extends { readonly [Key in Field]?: StoredSql }, Field extends string, Tree extends object>(
    holder: Holder,
    field: Field,
    site: SqlSite<Tree>,
  ): Holder => {
    const stored = holder[field];
    const mapped = stored && mapper(stored, site);
    if (mapped === stored) return holder;
    changed = true;
    return { ...holder, [field]: mapped };
  };
  const updated = (): Definition => {
    switch (definition.kind) {
      case 'table': {
        const columns = definition.columns
          .map((column) => update(column, 'default', defaultSite(column.type)))
          .map((column) => update(column, 'generated', rowSite(definition.id, 'generated', column.type)));
        return { ...definition, columns };
      }
      case 'view': {
        const columns = definition.columns.map((column) => update(column, 'default', defaultSite(column.type)));
        return { ...update(definition, 'query', querySite()), columns };
      }
      case 'index': {
        const site = rowSite(definition.table, 'index');
        const keys = definition.keys.map((key) => update(key, 'expression', site));
        return { ...update(definition, 'where', site), keys };
      }
      case 'check':
        return update(definition, 'condition', rowSite(definition.table, 'check'));
      case 'assertion': {
        const condition = (catalog: Catalog): string => catalog.get('assertion', definition.id).condition.sql;
        const checked = update(definition, 'condition', assertionSite());
        return update(update(checked, 'repair', repairSite(condition)), 'message', messageSite(condition));
      }
      case 'trigger':
        return update(update(definition, 'when', triggerWhenSite(definition)), 'action', triggerActionSite(definition));
      case 'domain': {
        const checks = definition.checks.map((check) => update(check, 'condition', domainCheckSite(definition.type)));
        return { ...update(definition, 'default', defaultSite(definition.type)), checks };
      }
      case 'type':
      case 'schema':
      case 'extension':
      case 'function':
      case 'not null':
      case 'foreign key':
      case 'sequence':
      case 'summary':
        return definition;
    }
  };
  const result = updated();
  return changed ? result : definition;
}

export function sqlPiecesOf(definition: Definition): { sql: string; site: SqlSite<object> }[] {
  const pieces: { sql: string; site: SqlSite<object> }[] = [];
  mapStoredSql(definition, (stored, site) => {
    pieces.push({ sql: stored.sql, site });
    return stored;
  });
  return pieces;
}

/** A cheap test to make before parsing or binding. It also matches inside names and literals. */
export function mentions(definition: Definition, word: RegExp): boolean {
  return sqlPiecesOf(definition).some(({ sql }) => word.test(sql));
}

export function callsFunction(definition: Definition, name: string): boolean {
  const isCall = (node: Node): boolean => node.kind === 'call' && node.name === name;
  return sqlPiecesOf(definition).some(({ sql, site }) => sql.includes(name) && nodesOf(site.parse(sql)).some(isCall));
}

export function castsTo(definition: Definition, type: string): boolean {
  const isCast = (node: Node): boolean => node.kind === 'cast' && node.type.name === type;
  return sqlPiecesOf(definition).some(({ sql, site }) => nodesOf(site.parse(sql)).some(isCast));
}
