/** Restores an SQLite database: each value and rule as it was meant, or listed as left out. */
import { RowLoader } from '../../../copy/row-loader.js';
import { quoteName } from '../../../sql/quote.js';
import { showProgress } from '../../output/progress.js';
import { counted } from '../../output/text.js';
import type { Restoration } from '../restoration.js';
import { withSqliteSnapshot } from '../sqlite-source.js';
import { isTooLarge, textOf } from './columns.js';
import { foreignKeySql, headOf, indexSql, viewOf } from './definitions.js';
import { Namespace, spellingOf } from './names.js';
import { Plan } from './plan.js';
import { type SchemaObject, SqliteReader } from './reader.js';
import type { Relation } from './scope.js';
import { parseTable } from './table-syntax.js';
import { Table } from './tables.js';
import { keyOf } from './tokens.js';
import { firingName, requireSameEffect } from './trigger-order.js';
import { Trigger } from './triggers.js';
import { refuse } from './untranslatable.js';

/** The tables in which full-text and R-tree indexes keep their state. The library knows only some of those modules. */
const SHADOW =
  /^CREATE TABLE (?:'(.*?)_(?:content|data|idx|docsize|config|segments|segdir|stat)'|"(.*?)_(?:node|parent|rowid)")/;

function subjectOf({ type, name }: SchemaObject): string {
  return `${type} "${name}"`;
}

function isVirtual({ sql }: SchemaObject): boolean {
  return /^create\s+virtual/i.test(sql);
}

class SqliteRestorer {
  readonly #plan: Plan;
  readonly #objects: SchemaObject[];
  readonly #names = new Map<SchemaObject, string>();
  readonly #tables = new Map<string, Table>();
  /** A view that is left out, or is being translated, is here without a value. */
  readonly #views = new Map<SchemaObject, Relation | undefined>();

  constructor(
    private readonly restoration: Restoration,
    private readonly reader: SqliteReader,
  ) {
    this.#plan = new Plan(restoration);
    const virtual = reader.objects.filter(isVirtual).map(({ name }) => name);
    const isShadow = ({ sql }: SchemaObject): boolean =>
      virtual.some((name) => SHADOW.exec(sql)?.slice(1).includes(name));
    this.#objects = reader.objects.filter((object) => !keyOf(object.table).startsWith('sqlite_') && !isShadow(object));
  }

  #all(type: string): SchemaObject[] {
    return this.#objects.filter((object) => object.type === type);
  }

  #table(key: string): Table {
    return this.#tables.get(key) ?? refuse(`it uses "${key}", which is not among the restored tables`);
  }

  async run(): Promise<void> {
    const plan = this.#plan;
    // The user's names come first, so that those which are made up for keys and sequences give way.
    for (const object of ['table', 'view', 'index'].flatMap((type) => this.#all(type)))
      this.#names.set(
        object,
        plan.relations.claim(spellingOf(headOf(object.sql).name), (name) => plan.omitName(subjectOf(object), name)),
      );
    await this.#createTables();
    for (const index of this.#all('index'))
      plan.defer(subjectOf(index), () => indexSql(index.sql, this.#names.get(index)!, this.#table(keyOf(index.table))));
    for (const table of this.#tables.values())
      for (const key of table.syntax.foreignKeys)
        plan.defer(
          `the foreign key (${key.columns.join(', ')}) of ${table.subject}`,
          () => foreignKeySql(table, key, this.#table(key.parent)),
          { maySpareRows: true },
        );
    for (const view of this.#all('view')) this.#view(view);
    // Triggers wait for the rows, which already hold what they did in SQLite.
    this.#deferTriggers();
    await plan.rehearseDeferred();
    for (const table of this.#tables.values()) await this.#load(table);
    await plan.defineDeferred();
  }

  async #createTables(): Promise<void> {
    const { reader } = this;
    const counters = reader.objects.some(({ name }) => name === 'sqlite_sequence')
      ? [...reader.rows('sqlite_sequence', ['name', 'seq'])]
      : [];
    for (const object of this.#all('table')) {
      const syntax = this.#plan.translated(subjectOf(object), () =>
        isVirtual(object) ? refuse("SQLite's virtual tables are not translated") : parseTable(object.sql),
      );
      if (!syntax) continue;
      const table = new Table(syntax, this.#names.get(object)!, this.#plan, reader);
      const last = counters.find(([name]) => name === object.name)?.[1];
      await table.create(typeof last === 'bigint' ? last : 0n);
      this.#tables.set(keyOf(object.name), table);
    }
  }

  /** A view may be older than one that it uses, which is then defined first. */
  #view(object: SchemaObject): Relation | undefined {
    if (this.#views.has(object)) return this.#views.get(object);
    this.#views.set(object, undefined);
    this.#plan.defer(subjectOf(object), () => {
      const view = viewOf(object.sql, this.#names.get(object)!, (name) => {
        const used = this.#all('view').find((each) => keyOf(each.name) === keyOf(name));
        return used
          ? (this.#view(used) ?? refuse(`it uses ${subjectOf(used)}, which is left out`))
          : this.#table(keyOf(name));
      });
      this.#views.set(object, view);
      return view.statement;
    });
    return this.#views.get(object);
  }

  #deferTriggers(): void {
    const objects = this.#all('trigger');
    const tables = [...this.#tables.values()];
    const hasTriggers = ({ syntax }: Table): boolean =>
      objects.some(({ table }) => keyOf(table) === keyOf(syntax.name));
    const translated = objects.flatMap((object) => {
      const trigger = this.#plan.translated(
        subjectOf(object),
        () => new Trigger(object.sql, this.#table(keyOf(object.table)), (key) => this.#table(key)),
      );
      return trigger ? [{ object, trigger }] : [];
    });
    const all = translated.map(({ trigger }) => trigger);
    const namespace = new Namespace();
    for (const { object, trigger } of translated) {
      this.#plan.defer(subjectOf(object), () => {
        requireSameEffect(trigger, all, tables, hasTriggers);
        return `CREATE TRIGGER ${quoteName(namespace.claim(firingName(trigger, all, tables)))} ${trigger.definition}`;
      });
    }
  }

  async #load(table: Table): Promise<void> {
    const columns = table.columns.filter((column) => column.isReadable && !column.isGenerated);
    const types = columns.map(({ survey }) => survey.type);
    const names = columns.map(({ name }) => name);
    const loader = new RowLoader(this.restoration.connection, table.sql, names);
    for (const row of table.rows(columns)) {
      await loader.add([row.map((value, i) => (value === null || isTooLarge(value) ? null : textOf(value, types[i])))]);
      showProgress(() => `Loading ${table.name}: ${counted(loader.count, 'row')}`);
    }
    await loader.flush();
    this.restoration.rows += loader.count;
  }
}

export function restoreSqlite(restoration: Restoration, path: string): Promise<void> {
  return withSqliteSnapshot(path, (sqlite) => new SqliteRestorer(restoration, new SqliteReader(sqlite)).run());
}
