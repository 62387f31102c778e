/**
 * Splits a schema in two for PostgreSQL. What it can declare goes into a catalog of its own, which is printed like
 * any other. The rest becomes PL/pgSQL, or is reported and left out together with whatever needs it.
 */
import { Catalog } from '../../catalog/catalog.js';
import type * as Schema from '../../catalog/definitions.js';
import { dependenciesOf } from '../../catalog/dependencies.js';
import { bindRowExpression } from '../../query/bind/index.js';
import { columnById, describe, isInternal } from '../../schema/draft.js';
import { defaultSite, domainCheckSite, rowSite } from '../../schema/sites.js';
import { parseAction } from '../../sql/parser.js';
import { names as nameList } from '../../sql/print/words.js';
import { quoteName } from '../../sql/printer.js';
import { isTextual } from '../../values/text.js';
import { formatType } from '../../values/type-names.js';
import { type SqlType, BOOLEAN } from '../../values/types.js';
import { inDependencyOrder } from '../order.js';
import type { Report } from '../source.js';
import { printAssertions } from './assertions.js';
import { isDeclarable, printCheckTrigger } from './checks.js';
import { HelperNames, immutableFunction } from './helpers.js';
import { printExclusion, withFoldedKeys } from './indexes.js';
import { dependsOnSettings, hasNocaseKey } from './plan-facts.js';
import { Untranslatable, sqlTranslator, translateSql } from './translate-sql.js';
import { printTriggers, requireTranslatable } from './triggers.js';

const SYSTEM_COLUMNS = /^(tableoid|[xc]min|[xc]max|ctid)$/;

const OPENING = [
  "SET client_encoding = 'UTF8'",
  'SET standard_conforming_strings = on',
  'SET search_path = public',
  "SET TimeZone = 'UTC'",
  "SET DateStyle = 'ISO, MDY'",
  'SET IntervalStyle = postgres',
  'SET check_function_bodies = off',
  'BEGIN',
];

/** Whatever the locale of the new database, text must keep the order that the rules were written for. */
function inCodePointOrder(type: SqlType): SqlType {
  return isTextual(type) ? { ...type, collation: 'C' } : type;
}

export class PostgresTranslation {
  readonly catalog: Catalog;
  /** Statements for the start and the end of the script. */
  readonly opening = [...OPENING];
  readonly closing: string[] = [];
  readonly #source: Catalog;
  readonly #report: Report;
  readonly #names: HelperNames;
  readonly #declared: Schema.Definition[] = [];
  readonly #assertions: Schema.Assertion[] = [];
  readonly #omitted = new Set<number>();
  #spareId = -1;

  constructor(source: Catalog, report: Report) {
    this.#source = source;
    this.#report = report;
    this.#names = new HelperNames(source);
    const definitions = source.definitions().filter((each) => !isInternal(each));
    for (const each of inDependencyOrder(source, definitions)) {
      const translated = this.#attempt(describe(source, each), () => this.#translate(each) ?? true);
      if (!translated) this.#omitted.add(each.id);
    }
    this.catalog = new Catalog(this.#declared);
    this.closing.push(...printAssertions(source, this.#names, this.#assertions), 'COMMIT');
  }

  #attempt<Result>(subject: string, translate: () => Result): Result | undefined {
    try {
      return translate();
    } catch (error) {
      if (!(error instanceof Untranslatable)) throw error;
      this.#report(`${subject} is left out, because ${error.message}`);
      return undefined;
    }
  }

  #translate(definition: Schema.Definition): void {
    const source = this.#source;
    const missing = dependenciesOf(definition).find(({ object }) => this.#omitted.has(object));
    if (missing) throw new Untranslatable(`it needs ${describe(source, source.find(missing.object)!)}`);
    switch (definition.kind) {
      case 'table':
        this.#declared.push({
          ...definition,
          columns: definition.columns.map((each) => this.#column(definition, each)),
        });
        return;
      case 'domain':
        return this.#domain(definition);
      case 'view':
        return this.#view(translateSql(source, definition));
      case 'index':
        return this.#index(translateSql(source, definition));
      case 'not null':
      case 'check':
        return this.#check(translateSql(source, definition));
      case 'foreign key':
        return this.#foreignKey(definition);
      case 'trigger':
        return this.#trigger(translateSql(source, definition));
      case 'assertion':
        if (definition.exclusion) {
          this.opening.push('CREATE EXTENSION IF NOT EXISTS btree_gist');
          return void this.#declared.push(definition);
        }
        if (definition.notValid)
          throw new Untranslatable(
            'PostgreSQL cannot spare the rows that break it already. Correct them and VALIDATE it first',
          );
        return this.#assertion(translateSql(source, definition));
      default:
        this.#declared.push(translateSql(source, definition));
    }
  }

  /** An index or a generated column needs an expression that PostgreSQL takes to be immutable. */
  #immutable(
    table: Schema.Table,
    stored: Schema.StoredSql,
    original: Schema.StoredSql,
    type: SqlType,
  ): Schema.StoredSql {
    if (!dependsOnSettings(bindRowExpression(this.#source, table, original.sql, { assignTo: type }))) return stored;
    const columns = stored.uses.flatMap(({ column }) => (column === undefined ? [] : columnById(table, column)));
    const routine = this.#names.prefixed(table.name, 'expression');
    const parameters = columns.map((column) => `${quoteName(column.name)} ${formatType(column.type)}`);
    this.opening.push(
      immutableFunction(`${routine}(${parameters.join(', ')})`, formatType(type), `SELECT ${stored.sql}`),
    );
    return { ...stored, sql: `${routine}(${nameList(columns.map((column) => column.name))})` };
  }

  #column(table: Schema.Table, column: Schema.Column): Schema.Column {
    if (column.hidden) return column;
    const subject = `column "${column.name}" of table "${table.name}"`;
    if (SYSTEM_COLUMNS.test(column.name))
      this.#report(`${subject} has a name that PostgreSQL reserves, so the script will not load`);
    if (column.type.collation === 'nocase') this.#reportNocase(subject);
    const translate = sqlTranslator(this.#source, table);
    const { default: value, generated, type } = column;
    return {
      ...column,
      type: inCodePointOrder(type),
      default: value && this.#attempt(`the default of ${subject}`, () => translate(value, defaultSite(type))),
      generated:
        generated &&
        this.#attempt(`the expression of ${subject}`, () =>
          this.#immutable(table, translate(generated, rowSite(table.id, 'generated', type)), generated, type),
        ),
    };
  }

  #domain(domain: Schema.Domain): void {
    const translate = sqlTranslator(this.#source, domain);
    const { name, type, default: value } = domain;
    if (type.collation === 'nocase') this.#reportNocase(`domain "${name}"`);
    const checks = domain.checks.flatMap((check) => {
      const condition = this.#attempt(`constraint "${check.name}" of domain "${name}"`, () =>
        translate(check.condition, domainCheckSite(type)),
      );
      return condition ? { ...check, condition } : [];
    });
    const translated =
      value && this.#attempt(`the default of domain "${name}"`, () => translate(value, defaultSite(type)));
    this.#declared.push({ ...domain, type: inCodePointOrder(type), default: translated, checks });
  }

  #view(view: Schema.View): void {
    for (const { name, type } of view.columns) {
      if (type.collation === 'nocase') this.#reportNocase(`column "${name}" of view "${view.name}"`);
    }
    this.#declared.push(view);
  }

  #reportNocase(subject: string): void {
    this.#report(`${subject} is NOCASE, but queries will compare it with its case`);
  }

  #index(translated: Schema.Index): void {
    const source = this.#source;
    const table = source.get('table', translated.table);
    const original = source.get('index', translated.id);
    const index: Schema.Index = {
      ...translated,
      where: translated.where && this.#immutable(table, translated.where, original.where!, BOOLEAN),
      keys: translated.keys.map((key, i) => ({
        ...key,
        expression: key.expression && this.#immutable(table, key.expression, original.keys[i].expression!, key.type),
      })),
    };
    this.#declared.push(index.constraint ? index : withFoldedKeys(source, index));
    if (!index.constraint || !hasNocaseKey(index)) return;
    // A key must be on plain columns, so a second index holds it to NOCASE.
    const name = this.#names.choose(index.name, 'nocase');
    const twin = {
      ...withFoldedKeys(source, index),
      id: this.#spareId--,
      name,
      constraint: undefined,
      comment: undefined,
    };
    if (index.timing === 'not deferrable') this.#declared.push(twin);
    else this.closing.push(printExclusion(source, twin));
    if (index.timing !== 'not deferrable' && !index.nullsDistinct) {
      this.#report(`${describe(source, index)} will tell case apart in keys that hold a NULL`);
    }
  }

  #check(rule: Schema.Check | Schema.NotNull): void {
    if (!isDeclarable(rule)) {
      this.closing.push(...printCheckTrigger(this.#source, this.#names, rule));
    } else if (rule.kind === 'not null' && rule.comment) {
      this.#report(
        `the comment on ${describe(this.#source, rule)} is left out, because NOT NULL has no name in PostgreSQL`,
      );
      this.#declared.push({ ...rule, comment: undefined });
    } else {
      this.#declared.push(rule);
    }
  }

  #foreignKey(key: Schema.ForeignKey): void {
    const source = this.#source;
    const isNocase = (table: number, columns: readonly number[]): boolean =>
      columns.some((id) => columnById(source.get('table', table), id).type.collation === 'nocase');
    if (isNocase(key.parent, key.parentColumns)) throw new Untranslatable('PostgreSQL cannot match keys under NOCASE');
    const declarable = (event: string, action: Schema.ReferentialAction): Schema.ReferentialAction => {
      if (!action.atCommit) return action;
      if (action.action !== 'no action') {
        this.#report(
          `${describe(source, key)} will refuse at commit, instead of ON ${event} ${action.action.toUpperCase()} AT COMMIT`,
        );
      }
      return { action: 'no action', atCommit: false };
    };
    this.#declared.push({
      ...key,
      onUpdate: declarable('UPDATE', key.onUpdate),
      onDelete: declarable('DELETE', key.onDelete),
    });
  }

  #reportCalls(rule: Schema.Definition, action: Schema.StoredSql | undefined): void {
    for (const statement of action ? parseAction(action.sql) : []) {
      if (statement.kind !== 'callStatement') continue;
      this.#report(
        `${describe(this.#source, rule)} calls the host function "${statement.name}", and fails until PostgreSQL has one of that name`,
      );
    }
  }

  #trigger(trigger: Schema.Trigger): void {
    requireTranslatable(trigger);
    this.#reportCalls(trigger, trigger.action);
    this.closing.push(...printTriggers(this.#source, this.#names, trigger));
  }

  #assertion(assertion: Schema.Assertion): void {
    if (assertion.timing === 'post commit') {
      this.#report(`assertion "${assertion.name}" will be repaired within the commit, instead of POST COMMIT`);
    }
    this.#reportCalls(assertion, assertion.repair);
    this.#assertions.push(assertion);
  }
}
