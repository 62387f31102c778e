/** Translates a trigger's text, and notes what it touches. `trigger-order.ts` judges whether that makes it act differently. */
import { names, words } from '../../../sql/print/words.js';
import { quoteName, quoteText } from '../../../sql/quote.js';
import { headOf } from './definitions.js';
import { condition, translate } from './expressions.js';
import { spellingOf } from './names.js';
import { storedSql } from './operands.js';
import type { Parser } from './parser.js';
import { QueryTranslator } from './queries.js';
import { findsOneRow } from './row-order.js';
import { type Range, type Scope, rangeOf } from './scope.js';
import type { Expression, Select } from './syntax.js';
import type { Table } from './tables.js';
import { keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

export type Event = 'insert' | 'update' | 'delete';

export interface Access {
  readonly table: Table;
  readonly action: Event | 'read';
  readonly isByKey: boolean;
}

/** The condition and the message of a SELECT that does nothing but RAISE. */
function refusalOf({ outputs, from, where, groups }: Select): { tests: Expression[]; message: string } {
  let { expression } = outputs[0];
  const tests = where ? [where] : [];
  if (expression?.kind === 'case' && expression.branches.length === 1 && !expression.otherwise) {
    tests.push(expression.branches[0].when);
    expression = expression.branches[0].then;
  }
  if (expression?.kind !== 'raise' || outputs.length > 1 || from.length + groups.length > 0)
    return refuse('a SELECT is translated only if it does nothing but RAISE');
  return { tests, message: expression.message };
}

export class Trigger {
  readonly name: string;
  readonly timing: string;
  readonly event: Event;
  readonly accesses: Access[] = [];
  raises = false;
  /** The statement after the name. */
  readonly definition: string;
  readonly #parser: Parser;
  readonly #queries: QueryTranslator;
  readonly #scope: Scope;
  readonly #guards: string[] = [];

  constructor(
    sql: string,
    readonly table: Table,
    private readonly tableNamed: (key: string) => Table,
  ) {
    const { parser, name } = headOf(sql);
    this.#parser = parser;
    this.name = spellingOf(name);
    this.timing = parser.take('before', 'after') ?? 'before';
    this.event = parser.expect('insert', 'update', 'delete');
    const columns = parser.take('of') && parser.list(() => table.column(keyOf(parser.name())).name);
    parser.expect('on');
    parser.objectName();
    parser.take('for each row');
    this.#queries = new QueryTranslator(
      (token) => tableNamed(keyOf(token)),
      (relation, isByKey) =>
        void (relation.uniqueKeys && this.accesses.push({ table: relation as Table, action: 'read', isByKey })),
    );
    this.#scope = this.#queries.scope(
      { insert: ['new'], update: ['old', 'new'], delete: ['old'] }[this.event].map((key) => this.#row(key)),
    );
    const when = parser.clause('when');
    if (when) this.#guards.push(condition(when, this.#scope));
    parser.expect('begin');
    let body = '';
    while (!parser.take('end')) {
      body += `${this.#step(body === '')}; `;
      parser.expect(';');
    }
    this.definition = words(
      `${this.timing} ${this.event}`,
      columns && `OF ${names(columns)}`,
      `ON ${table.sql} FOR EACH ROW`,
      this.#guards.length > 0 && `WHEN (${this.#guards.join(' AND ')})`,
      `BEGIN ATOMIC ${body}END`,
    );
  }

  /** The columns of NEW and OLD have no affinity, apart from the rowid. */
  #row(key: string): Range {
    const range = rangeOf(key, this.table, key);
    const fields = range.fields.map((field, i) => {
      const column = this.table.columns[i];
      const isRowid = column === this.table.rowid;
      const isUnsettled =
        key === 'new' && this.timing === 'before' && (column.syntax.generated || (isRowid && this.event === 'insert'));
      return {
        ...field,
        operand: () =>
          isUnsettled
            ? refuse(`NEW.${column.name} is not settled before the write`)
            : { ...field.operand(), affinity: isRowid ? column.type.affinity : undefined },
      };
    });
    return { ...range, fields, needsQualifier: true };
  }

  #step(isFirst: boolean): string {
    const parser = this.#parser;
    if (parser.sees('select')) {
      const query = parser.query();
      const { tests, message } = refusalOf(query.selects[0]);
      if (query.limit || query.operators.length > 0 || (tests.length > 0 && !(isFirst && parser.sees('; end'))))
        refuse('a RAISE with a condition is translated only as the one step');
      this.#guards.push(...tests.map((test) => condition(test, this.#scope)));
      this.raises = true;
      return `SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = ${quoteText(message)}`;
    }
    const verb =
      parser.sees('update or') || this.timing === 'before'
        ? undefined
        : parser.take('insert into', 'update', 'delete from');
    if (!verb)
      return refuse('only RAISE(ABORT), and a plain INSERT, UPDATE or DELETE in an AFTER trigger, are translated');
    const action = verb.split(' ')[0] as Event;
    const table = this.tableNamed(keyOf(parser.name()));
    if (
      table.syntax.resolutions.length > 0 ||
      table.columns.some((column) => column.syntax.generated && !column.isGenerated)
    )
      refuse(`it writes to ${table.subject}, which has lost an ON CONFLICT or an expression`);
    const alias = this.#queries.alias(table.name);
    const range = rangeOf(keyOf(table.syntax.name), table, alias);
    const target = `${table.sql} AS ${alias}`;
    return action === 'insert' ? this.#insert(table, target, range) : this.#change(action, table, target, range);
  }

  #assignments(table: Table, scope: Scope): { keys: string[]; sql: string } {
    const parser = this.#parser;
    parser.expect('set');
    const keys: string[] = [];
    const items = parser.list(() => {
      const column = table.column(keyOf(parser.name()));
      keys.push(column.key);
      parser.expect('=', '==');
      return `${quoteName(column.name)} = ${storedSql(translate(parser.expression(), scope), column.type)}`;
    });
    return { keys, sql: `SET ${items.join(', ')}` };
  }

  #change(action: Event, table: Table, target: string, range: Range): string {
    const scope = this.#queries.scope([range], this.#scope);
    const earlier = this.accesses.length;
    const set = action === 'update' ? this.#assignments(table, scope) : undefined;
    const readsItself = this.accesses.slice(earlier).some((access) => access.table === table);
    const where = this.#parser.clause('where');
    const isByKey = findsOneRow(where, range);
    if (!isByKey && (readsItself || set?.keys.some((key) => table.uniqueKeys.flat().includes(key))))
      refuse(`its UPDATE of ${table.subject} depends on the order of the rows`);
    this.accesses.push({ table, action, isByKey });
    return words(
      set ? `UPDATE ${target} ${set.sql}` : `DELETE FROM ${target}`,
      where && `WHERE ${condition(where, scope)}`,
    );
  }

  #insert(table: Table, target: string, range: Range): string {
    const parser = this.#parser;
    const columns = parser.sees('(')
      ? parser.names().map((name) => table.column(keyOf(name)))
      : table.columns.filter((column) => !column.syntax.generated);
    const isValues = parser.sees('values');
    const query = parser.query();
    let source;
    if (isValues) {
      const rows = query.selects.map(({ outputs }) =>
        outputs.map(({ expression }) => translate(expression ?? parser.unexpected(), this.#scope)),
      );
      if (rows.some((row) => row.length !== columns.length) || query.selects.some(({ from }) => from.length > 0))
        refuse('its INSERT has more or fewer values than columns');
      source = `VALUES ${rows.map((row) => `(${row.map((value, i) => table.insertedSql(columns[i], value)).join(', ')})`).join(', ')}`;
    } else {
      const rows = this.#queries.query(query, this.#scope);
      if (rows.columns.length !== columns.length) refuse('its INSERT has more or fewer values than columns');
      const values = rangeOf('', rows, 'members').fields.map((field, i) =>
        table.insertedSql(columns[i], field.operand()),
      );
      source = `SELECT ${values.join(', ')} FROM (${rows.sql}) AS members`;
    }
    this.accesses.push({ table, action: 'insert', isByKey: true });
    const upsert = parser.take('on conflict') && this.#upsert(table, range, isValues && query.selects.length === 1);
    return words(`INSERT INTO ${target} (${names(columns.map((column) => column.name))})`, source, upsert);
  }

  #upsert(table: Table, range: Range, isOneRow: boolean): string {
    const parser = this.#parser;
    const head = words(
      'ON CONFLICT',
      parser.sees('(') && `(${names(parser.names().map((name) => table.column(keyOf(name)).name))})`,
    );
    if (parser.expect('do nothing', 'do update') === 'do nothing') return `${head} DO NOTHING`;
    if (!isOneRow) refuse('DO UPDATE is translated only for one row');
    const scope = this.#queries.scope(
      [range, { ...rangeOf('excluded', table, 'excluded'), needsQualifier: true }],
      this.#scope,
    );
    const { sql } = this.#assignments(table, scope);
    const where = parser.clause('where');
    this.accesses.push({ table, action: 'update', isByKey: true });
    return words(head, 'DO UPDATE', sql, where && `WHERE ${condition(where, scope)}`);
  }
}
