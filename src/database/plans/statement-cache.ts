import { isTemporary } from '../../base/qualified-names.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Statement } from '../../sql/ast-schema.js';
import type { DataStatement } from '../../sql/ast.js';
import type { SearchPath } from '../../sql/grammar/cursor.js';
import { parseStatement } from '../../sql/parser.js';
import { visit } from '../../sql/walk.js';
import type { Reader } from '../../txn/store.js';
import { TypedText } from '../../values/typed-text.js';
import { invalidArgument } from '../options.js';
import { StatementPlan } from './statement-plan.js';

const MAX_STATEMENTS = 1000;
/** A plan takes a few hundred times the memory of its text. */
const MAX_CHARACTERS = 200_000;
/** Old snapshots and parameters of other types each need a plan of their own. */
const MAX_PLANS = 4;

function highestParameter(syntax: Statement): number {
  let highest = 0;
  visit(syntax, (node) => {
    if (node.kind === 'parameter') highest = Math.max(highest, node.number);
  });
  return highest;
}

interface NameResolver {
  readonly temporarySchema: string | undefined;
  setting(name: 'search_path'): string | undefined;
  searchPath(catalog: Catalog): SearchPath;
}

export class ParsedStatement {
  readonly #plans: StatementPlan[] = [];

  /** A query, INSERT, UPDATE or DELETE. */
  readonly isData: boolean;

  readonly makesTemporary: boolean;
  #parameterCount: number | undefined;
  #resolved: { path: string; catalog: Catalog; statement: ParsedStatement } | undefined;

  constructor(
    readonly syntax: Statement,
    readonly text: string,
  ) {
    this.isData = ['query', 'insert', 'update', 'delete', 'merge'].includes(syntax.kind);
    this.makesTemporary = syntax.kind.startsWith('create') && 'name' in syntax && isTemporary(syntax.name ?? '');
  }

  /** The statement with its names resolved by a session's search path. */
  resolvedFor(state: NameResolver, catalog: Catalog): ParsedStatement {
    const path = `${state.temporarySchema} ${state.setting('search_path')}`;
    if (this.#resolved?.path !== path || this.#resolved.catalog !== catalog) {
      this.#resolved = {
        path,
        catalog,
        statement: new ParsedStatement(parseStatement(this.text, state.searchPath(catalog)), this.text),
      };
    }
    return this.#resolved.statement;
  }

  /** The plan that a run with parameters in text form will use. Those beyond `declared` have no type. */
  planForText(catalog: Catalog, declared: readonly unknown[], reader: Reader): StatementPlan {
    const length = (this.#parameterCount ??= highestParameter(this.syntax));
    const params = Array.from({ length }, (_, i) => declared[i] ?? new TypedText(null));
    return this.plan(catalog, params, reader);
  }

  plan(catalog: Catalog, params: readonly unknown[], reader: Reader): StatementPlan {
    const plans = this.#plans;
    for (let i = 0; i < plans.length; i++) if (plans[i].fits(catalog, params, reader)) return plans[i];
    const { syntax } = this;
    const plan = StatementPlan.of(
      catalog,
      syntax.kind === 'explain' ? syntax.statement : (syntax as DataStatement),
      params,
      reader,
    );
    if (plans.unshift(plan) > MAX_PLANS) plans.pop();
    return plan;
  }
}

/** Two generations: a statement survives as long as it is used once in each. */
export class StatementCache {
  #young = new Map<string, ParsedStatement>();
  #old = new Map<string, ParsedStatement>();
  #characters = 0;

  get(sql: string): ParsedStatement {
    return this.#young.get(sql) ?? this.#add(sql);
  }

  #add(sql: string): ParsedStatement {
    const statement = this.#old.get(sql) ?? new ParsedStatement(parseStatement(requireText(sql)), sql);
    if (sql.length > MAX_CHARACTERS / 2) return statement;
    if (this.#young.size >= MAX_STATEMENTS / 2 || this.#characters + sql.length > MAX_CHARACTERS / 2) {
      this.#old = this.#young;
      this.#young = new Map();
      this.#characters = 0;
    }
    this.#young.set(sql, statement);
    this.#characters += sql.length;
    return statement;
  }
}

export function requireText(sql: unknown): string {
  if (typeof sql !== 'string') throw invalidArgument(`SQL must be a string, not ${sql === null ? 'null' : typeof sql}`);
  return sql;
}
