/** Parses CREATE TABLE. Expressions stay text, so that one which cannot be parsed does not take its table with it. */
import { Parser } from './parser.js';
import { type Token, keyOf } from './tokens.js';

export interface ColumnSyntax {
  name: Token;
  type: string;
  collation: string;
  isNotNull: boolean;
  /** With its place in the statement. */
  default?: { text: string; start: number };
  generated?: string;
  isVirtual?: boolean;
}

export interface KeySyntax {
  isPrimary: boolean;
  parts: { column: string; collation?: string }[];
}

export interface ForeignKeySyntax {
  columns: string[];
  parent: string;
  parentColumns?: string[];
  onDelete: string;
  onUpdate: string;
  isDeferred: boolean;
}

export interface TableSyntax {
  name: Token;
  columns: ColumnSyntax[];
  keys: KeySyntax[];
  checks: { name?: Token; text: string }[];
  foreignKeys: ForeignKeySyntax[];
  /** Each ON CONFLICT that is not the default, ABORT. */
  resolutions: { action: string; columns: string[] }[];
  /** The INTEGER PRIMARY KEY. */
  rowid?: ColumnSyntax;
  isStrict: boolean;
}

const TABLE_CONSTRAINTS = ['constraint', 'primary', 'unique', 'check', 'foreign'];
const AFTER_TYPE = [
  ...TABLE_CONSTRAINTS,
  ...'not null default collate references as deferrable'.split(' '),
  'generated always',
];

export function parseTable(sql: string): TableSyntax {
  return new TableParser(sql).table();
}

class TableParser extends Parser {
  #table!: TableSyntax;
  /** SQLite takes `INTEGER PRIMARY KEY DESC` on a column for an ordinary key. */
  #isKeyDescending = false;

  table(): TableSyntax {
    this.expect('create table if not exists', 'create table');
    const name = this.objectName();
    const table = (this.#table = {
      name,
      columns: [],
      keys: [],
      checks: [],
      foreignKeys: [],
      resolutions: [],
      isStrict: false,
    } as TableSyntax);
    this.enclosed(() =>
      this.list(() => this.#constraints(this.sees(...TABLE_CONSTRAINTS) ? undefined : this.#column())),
    );
    const options = this.seesName ? this.list(() => this.expect('without rowid', 'strict')) : [];
    table.isStrict = options.includes('strict');
    const parts = table.keys.find((key) => key.isPrimary)?.parts;
    if (parts?.length === 1 && !options.includes('without rowid') && !this.#isKeyDescending)
      table.rowid = table.columns.find(
        (column) => keyOf(column.name) === parts[0].column && keyOf(column.type) === 'integer',
      );
    return table;
  }

  #column(): ColumnSyntax {
    const column = { name: this.name(), type: this.typeName(AFTER_TYPE), collation: 'binary', isNotNull: false };
    this.#table.columns.push(column);
    return column;
  }

  #constraints(column?: ColumnSyntax): void {
    const table = this.#table;
    while (!this.sees(',', ')')) {
      const name = this.take('constraint') && this.name();
      if (this.sees(',', ')', 'constraint')) continue;
      if (this.sees('primary', 'unique')) this.#key(column);
      else if (this.take('check')) {
        table.checks.push({ name, text: this.group() });
        if (this.take('on conflict')) this.next();
      } else if (this.take('foreign key')) this.#foreignKey(this.names());
      else if (this.sees('deferrable', 'not deferrable')) {
        const isDeferrable = this.take('deferrable', 'not deferrable') === 'deferrable';
        const isDeferred = this.take('initially deferred', 'initially immediate') === 'initially deferred';
        if (table.foreignKeys.length > 0) table.foreignKeys.at(-1)!.isDeferred = isDeferrable && isDeferred;
      } else this.#columnConstraint(column ?? this.unexpected());
    }
  }

  #columnConstraint(column: ColumnSyntax): void {
    if (this.sees('references')) this.#foreignKey([column.name]);
    else if (this.take('collate')) column.collation = keyOf(this.name());
    else if (this.take('generated always as', 'as')) {
      column.generated = this.group();
      column.isVirtual = this.take('stored', 'virtual') !== 'stored';
    } else if (this.take('default')) {
      const first = this.peek();
      this.take('-', '+');
      void (this.sees('(') ? this.group() : this.next());
      column.default = { text: this.textFrom(first), start: first.start };
    } else {
      if (this.expect('not null', 'null') === 'not null') column.isNotNull = true;
      this.#resolution([keyOf(column.name)]);
    }
  }

  #resolution(columns: string[]): void {
    const action = this.take('on conflict') && this.next().text.toUpperCase();
    if (action && action !== 'ABORT') this.#table.resolutions.push({ action, columns });
  }

  #key(column?: ColumnSyntax): void {
    const isPrimary = this.expect('primary key', 'unique') === 'primary key';
    if (this.take('asc', 'desc') === 'desc') this.#isKeyDescending = true;
    const parts = column ? [{ column: keyOf(column.name) }] : this.enclosed(() => this.list(() => this.#keyPart()));
    this.#resolution(parts.map((part) => part.column));
    this.take('autoincrement');
    this.#table.keys.push({ isPrimary, parts });
  }

  #keyPart(): KeySyntax['parts'][number] {
    const part = this.sees('(') ? this.enclosed(() => this.#keyPart()) : { column: keyOf(this.name()) };
    while (this.take('collate')) part.collation = keyOf(this.name());
    this.take('asc', 'desc');
    this.take('autoincrement');
    return part;
  }

  #foreignKey(columns: Token[]): void {
    this.expect('references');
    const parent = keyOf(this.name());
    const parentColumns = this.sees('(') ? this.names().map(keyOf) : undefined;
    const key = {
      columns: columns.map(keyOf),
      parent,
      parentColumns,
      onDelete: 'no action',
      onUpdate: 'no action',
      isDeferred: false,
    };
    // SQLite reads MATCH and ON INSERT, and ignores them.
    for (let clause; (clause = this.take('on delete', 'on update', 'on insert', 'match'));) {
      const action =
        clause === 'match'
          ? this.name().value
          : this.expect('set null', 'set default', 'cascade', 'restrict', 'no action');
      if (clause === 'on delete') key.onDelete = action;
      if (clause === 'on update') key.onUpdate = action;
    }
    this.#table.foreignKeys.push(key);
  }
}
