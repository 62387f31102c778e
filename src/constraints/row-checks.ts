/** The rules about a single row: NOT NULL, CHECK and domains. */
import type { ConstraintError } from '../base/errors.js';
import { type Catalog, perCatalog, positionOf } from '../catalog/catalog.js';
import type { Check, Domain, NotNull, Table } from '../catalog/definitions.js';
import { type TableLayout, describeValues, tableLayout } from '../catalog/table-layout.js';
import { bindDomainCheck, bindRowExpression } from '../query/bind/index.js';
import type { BoundRowExpression } from '../query/bound.js';
import { compileRowFunction } from '../query/compile/row-function.js';
import { visitPlan, volatilityOf } from '../query/plan-walk.js';
import type { Reader } from '../txn/store.js';
import { identical } from '../values/compare.js';
import { type Row, type Value, domainsWithin } from '../values/types.js';
import { compileRowProgram } from './compiler.js';
import { type Rule, type RuleContext, EVERYTHING } from './context.js';
import { inBatches, rowsChangedSince } from './rows.js';
import { firstOffenders, violation } from './violation.js';

export interface RowCheck {
  readonly name: string;
  /** True if a row that passed once will always pass. One that reads the clock, say, is only for rows being written. */
  readonly lasting: boolean;
  /** For NOT NULL, its column. */
  readonly requires: number | undefined;
  passes(context: RuleContext, row: Row, before?: Row): boolean;
  refusal(rows: readonly Row[]): ConstraintError;
}

function checkRefusal(table: Table, name: string, rows: readonly Row[]): ConstraintError {
  const shown = table.columns.flatMap((column, position) => (column.hidden ? [] : [position]));
  const row = describeValues(
    shown.map((i) => table.columns[i]),
    shown.map((i) => rows[0][i]),
  );
  return violation(
    '23514',
    `a row of table "${table.name}" violates check constraint "${name}": ${row}`,
    name,
    table,
    rows,
  );
}

function notNullCheck(table: Table, position: number, name: string): RowCheck {
  const message = `null value in column "${table.columns[position].name}" of table "${table.name}" violates not-null constraint "${name}"`;
  return {
    name,
    refusal: (rows) => violation('23502', message, name, table, rows),
    lasting: true,
    requires: position,
    passes: (_context, row) => row[position] !== null,
  };
}

function conditionCheck(
  catalog: Catalog,
  table: Table,
  name: string,
  bound: BoundRowExpression,
  pure: boolean,
): RowCheck {
  const refusal = (rows: readonly Row[]): ConstraintError => checkRefusal(table, name, rows);
  if (pure && volatilityOf(bound.value) === 'immutable') {
    const evaluate = compileRowFunction(bound);
    return { name, refusal, lasting: true, requires: undefined, passes: (_context, row) => evaluate(row) !== false };
  }
  const start = compileRowProgram(catalog, bound);
  return {
    name,
    refusal,
    lasting: false,
    requires: undefined,
    passes: (context, row, before) => start(context.reader, context.host)(row, before) !== false,
  };
}

export const rowCheck = perCatalog((catalog, rule: NotNull | Check): RowCheck => {
  const table = catalog.get('table', rule.table);
  if (rule.kind === 'not null') return notNullCheck(table, positionOf(table, rule.column), rule.name);
  const bound = bindRowExpression(catalog, table, rule.condition.sql, { purpose: 'check' });
  const check = conditionCheck(catalog, table, rule.name, bound, rule.form === 'row');
  return rule.notValid ? { ...check, lasting: false } : check;
});

function domainChecks(catalog: Catalog, table: Table, position: number, domain: Domain): RowCheck[] {
  const own = domain.checks.map(({ name, condition }): RowCheck => {
    const check = conditionCheck(catalog, table, name, bindDomainCheck(catalog, domain.type, condition.sql), true);
    return { ...check, passes: (context, row) => check.passes(context, [row[position]]) };
  });
  return [
    ...(domain.parent === undefined
      ? []
      : domainChecks(catalog, table, position, catalog.get('domain', domain.parent))),
    ...(domain.notNull ? [notNullCheck(table, position, `${domain.name}_not_null`)] : []),
    ...own,
  ];
}

export function domainChecksOf(catalog: Catalog, table: Table, columns = table.columns): RowCheck[] {
  return columns.flatMap(({ id, type, domain }) => {
    const position = positionOf(table, id);
    const checksOf = (each: number): RowCheck[] => domainChecks(catalog, table, position, catalog.get('domain', each));
    // An element or a field is judged as if it stood in the column itself.
    const inner = domainsWithin(type).flatMap((place) =>
      checksOf(place.domain).map((check): RowCheck => ({
        ...check,
        requires: undefined,
        passes: (context, row) =>
          place.valuesIn(row[position]).every((part) => check.passes(context, row.with(position, part))),
      })),
    );
    return domain === undefined ? inner : [...inner, ...checksOf(domain)];
  });
}

export function verifyRows(context: RuleContext, check: RowCheck, rows: Iterable<Row>): void {
  const offenders = firstOffenders(rows, (row) => !check.passes(context, row));
  if (offenders.length > 0) throw check.refusal(offenders);
}

function hasNullAt(row: Row, positions: readonly number[]): boolean {
  for (let i = 0; i < positions.length; i++) if (row[positions[i]] === null) return true;
  return false;
}

/** What happens to each row on its way in, after the BEFORE triggers. */
export class RowGate {
  readonly #generated: readonly { position: number; compute: (row: Row) => Value }[];
  readonly #checks: readonly RowCheck[];
  /** The same, split into the columns that must not be NULL and the rest. */
  readonly #required: readonly number[];
  readonly #conditions: readonly RowCheck[];
  readonly #transitions: readonly RowCheck[];
  /** Checks with a subquery, and the column that each is limited to. */
  readonly #watched: readonly { id: number; position: number | undefined }[];
  readonly #layout: TableLayout;

  constructor(catalog: Catalog, table: Table) {
    this.#layout = tableLayout(catalog, table);
    this.#generated = table.columns.flatMap(({ generated, type }, position) => {
      if (!generated) return [];
      const bound = bindRowExpression(catalog, table, generated.sql, { purpose: 'generated', assignTo: type });
      return [{ position, compute: compileRowFunction(bound) }];
    });
    // PostgreSQL's order, so that a row that breaks two rules is refused by the same one.
    const notNulls = catalog
      .on('not null', table.id)
      .sort((a, b) => positionOf(table, a.column) - positionOf(table, b.column));
    const checks = catalog.on('check', table.id).sort((a, b) => (a.name < b.name ? -1 : 1));
    const compile = (rule: NotNull | Check): RowCheck => rowCheck(catalog, rule);
    const atOnce = [...notNulls, ...checks.filter(({ form }) => form === 'row')].filter(
      ({ timing }) => timing === 'not deferrable',
    );
    this.#checks = [...domainChecksOf(catalog, table), ...atOnce.map(compile)];
    this.#required = this.#checks.flatMap(({ requires }) => requires ?? []);
    this.#conditions = this.#checks.filter(({ requires }) => requires === undefined);
    this.#transitions = checks.filter(({ form }) => form === 'transition').map(compile);
    this.#watched = checks
      .filter(({ form }) => form === 'subquery')
      .map(({ id, column }) => ({ id, position: column === undefined ? undefined : positionOf(table, column) }));
  }

  admit(context: RuleContext, row: Value[], before?: Row): void {
    if (this.#generated.length > 0) this.#generate(row);
    // Which check refuses a row depends on their order, so a NULL is left to the whole list.
    const checks = hasNullAt(row, this.#required) ? this.#checks : this.#conditions;
    for (let i = 0; i < checks.length; i++) if (!checks[i].passes(context, row)) throw checks[i].refusal([row]);
    if (before !== undefined && this.#transitions.length > 0) this.#checkTransitions(context, row, before);
  }

  #generate(row: Value[]): void {
    for (const { position, compute } of this.#generated) row[position] = compute(row);
  }

  #checkTransitions(context: RuleContext, row: Row, before: Row): void {
    for (const check of this.#transitions) if (!check.passes(context, row, before)) throw check.refusal([row]);
  }

  /** For a stored row that moves to a new tree. */
  admitCopy(context: RuleContext, row: Value[]): void {
    this.#generate(row);
    for (const check of this.#checks) if (check.lasting && !check.passes(context, row)) throw check.refusal([row]);
  }

  /** A subquery CHECK is due when its column is written, even with the same value, which the write set cannot tell. */
  noteWritten(context: RuleContext, row: Row, before?: Row, assigned?: readonly number[]): void {
    if (this.#watched.length > 0) this.#enqueueWatched(context, row, before, assigned);
  }

  #enqueueWatched(context: RuleContext, row: Row, before?: Row, assigned?: readonly number[]): void {
    for (const { id, position } of this.#watched) {
      const written =
        !before ||
        position === undefined ||
        assigned!.includes(position) ||
        !identical(before[position], row[position]);
      const key = this.#layout.keyOf(row);
      const oldKey = before ? this.#layout.keyOf(before) : key;
      if (written || oldKey !== key)
        context.notes.writtenRows.add(id, { key, movedFrom: written ? undefined : oldKey });
    }
  }
}

export const rowGate = perCatalog((catalog, table: Table) => new RowGate(catalog, table));

/** A NOT NULL or a plain CHECK, when deferrable or new. */
export function rowRule(catalog: Catalog, definition: NotNull | Check): Rule {
  const table = tableLayout(catalog, catalog.get('table', definition.table));
  return {
    definition,
    tables: [table],
    check: (context, from) =>
      verifyRows(context, rowCheck(catalog, definition), rowsChangedSince(context, table, from)),
    checkAll: (context) =>
      inBatches(context, table, (rows) => verifyRows(context, rowCheck(catalog, definition), rows)),
  };
}

export function subqueryCheckRule(catalog: Catalog, definition: Check): Rule {
  const table = catalog.get('table', definition.table);
  const layout = tableLayout(catalog, table);
  const bound = bindRowExpression(catalog, table, definition.condition.sql, { purpose: 'check' });
  const start = compileRowProgram(catalog, bound);
  const tables = new Set([layout]);
  visitPlan(bound.value, { relation: (node) => node.kind === 'scan' && tables.add(tableLayout(catalog, node.table)) });

  function dueRows(context: RuleContext): Row[] {
    const keys = new Set<string>();
    for (const { key, movedFrom } of context.notes.writtenRows.take(definition.id)) {
      if (movedFrom === undefined || keys.has(movedFrom)) keys.add(key);
    }
    return [...keys].map((key) => context.reader.get(layout, key)).filter((row) => row !== undefined);
  }

  const rule: Rule = {
    definition,
    tables: [...tables],
    check(context, from) {
      const { transaction, host } = context;
      const due = dueRows(context);
      if (due.length === 0 && from !== EVERYTHING) return;
      const { mark } = transaction.writes;
      const offendersIn = (reader: Reader): Row[] => {
        const evaluate = start(reader, host);
        return firstOffenders(
          from === EVERYTHING ? rowsChangedSince(context, layout, from) : due,
          (row) => evaluate(row) === false,
        );
      };
      // Recorded first: if the check fails, the rollback turns this into locks on what it read.
      context.recheckAtCommit({
        rule,
        stillHolds: () => from === EVERYTHING || offendersIn(transaction.readerAt(mark)).length === 0,
      });
      const offenders = offendersIn(transaction.readerAt(mark));
      if (offenders.length > 0) throw checkRefusal(table, definition.name, offenders);
    },
  };
  return rule;
}
