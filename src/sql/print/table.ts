/** CREATE TABLE and ALTER TABLE as text. */
import type {
  AlterTableAction,
  ColumnDefinition,
  Constraint,
  CreateTable,
  ForeignKeyConstraint,
  Identity,
  ReferentialAction,
  SequenceOptions,
  Timing,
} from '../ast-schema.js';
import { quoteName } from '../quote.js';
import { clause, expressions, printExpression, printIndexKey } from './query.js';
import { collate, nameList, printTypeName, words } from './words.js';

export const TIMINGS: Readonly<Record<Timing, string>> = {
  notDeferrable: 'NOT DEFERRABLE',
  immediate: 'DEFERRABLE INITIALLY IMMEDIATE',
  deferred: 'DEFERRABLE INITIALLY DEFERRED',
};

/** Constraints keep their order, which decides their default names, so a table's own may come between columns. */
export function printCreateTable(table: CreateTable): string {
  const onColumn = new Map(table.columns.map(({ name }) => [name, [] as Constraint[]]));
  const before = new Map<string, Constraint[]>();
  let onTable: Constraint[] = [];
  for (const constraint of table.constraints) {
    const own = constraint.column === undefined ? undefined : onColumn.get(constraint.column);
    if (own?.length === 0) {
      before.set(constraint.column!, onTable);
      onTable = [];
    }
    (own ?? onTable).push(constraint);
  }
  const likesAt = (at: number): string[] =>
    (table.likes ?? [])
      .filter(({ position }) => position === at)
      .map((like) =>
        words('LIKE', quoteName(like.table), ...like.including.map((part) => `INCLUDING ${part.toUpperCase()}`)),
      );
  const elements = table.columns.flatMap((column, i) => [
    ...likesAt(i),
    ...(before.get(column.name) ?? []).map(printTableConstraint),
    printColumn(column, onColumn.get(column.name)!),
  ]);
  const lines = [...elements, ...likesAt(table.columns.length), ...onTable.map(printTableConstraint)].map(
    (element) => `\n  ${element}`,
  );
  return words(
    'CREATE TABLE',
    table.ifNotExists && 'IF NOT EXISTS',
    quoteName(table.name),
    `(${lines.join(',')}\n)`,
    table.onCommit && `ON COMMIT ${table.onCommit.toUpperCase()}`,
  );
}

function printColumn(column: ColumnDefinition, constraints: readonly Constraint[]): string {
  return words(
    quoteName(column.name),
    printTypeName(column.type),
    collate(column.collation),
    column.default && `DEFAULT ${expressions.restricted(column.default)}`,
    column.identity && printIdentity(column.identity),
    column.generated && `GENERATED ALWAYS AS (${printExpression(column.generated)}) STORED`,
    constraints.map((constraint) => printConstraint(constraint, false)).join(' '),
  );
}

function printIdentity({ always, options }: Identity): string {
  const text = printSequenceOptions(options);
  return words('GENERATED', always ? 'ALWAYS' : 'BY DEFAULT', 'AS IDENTITY', text && `(${text})`);
}

function printIdentityChanges(always: boolean | undefined, { restart, ...settings }: SequenceOptions): string {
  return words(
    always !== undefined && `SET GENERATED ${always ? 'ALWAYS' : 'BY DEFAULT'}`,
    ...Object.entries(settings).map(([option, value]) => `SET ${printSequenceOptions({ [option]: value })}`),
    printSequenceOptions({ restart }),
  );
}

export function printSequenceOptions(options: SequenceOptions): string {
  const { minValue, maxValue, cycle, restart, ownedBy } = options;
  return words(
    options.sequenceName && `SEQUENCE NAME ${quoteName(options.sequenceName)}`,
    options.type && `AS ${printTypeName(options.type)}`,
    options.start && `START WITH ${options.start}`,
    options.increment && `INCREMENT BY ${options.increment}`,
    minValue === null ? 'NO MINVALUE' : minValue && `MINVALUE ${minValue}`,
    maxValue === null ? 'NO MAXVALUE' : maxValue && `MAXVALUE ${maxValue}`,
    options.cache && `CACHE ${options.cache}`,
    cycle !== undefined && (cycle ? 'CYCLE' : 'NO CYCLE'),
    restart === null ? 'RESTART' : restart && `RESTART WITH ${restart}`,
    ownedBy === null ? 'OWNED BY NONE' : ownedBy && `OWNED BY ${quoteName(ownedBy.table)}.${quoteName(ownedBy.column)}`,
  );
}

export function printTableConstraint(constraint: Constraint): string {
  return printConstraint(constraint, true);
}

function printConstraint(constraint: Constraint, onTable: boolean): string {
  return words(
    constraint.name && `CONSTRAINT ${quoteName(constraint.name)}`,
    printConstraintBody(constraint, onTable),
    constraint.timing !== 'notDeferrable' && TIMINGS[constraint.timing],
    'notValid' in constraint && constraint.notValid && 'NOT VALID',
  );
}

function printConstraintBody(constraint: Constraint, onTable: boolean): string {
  switch (constraint.kind) {
    case 'notNull':
      return words('NOT NULL', onTable && quoteName(constraint.column));
    case 'check':
      return `CHECK (${printExpression(constraint.condition)})`;
    case 'primaryKey':
      return words('PRIMARY KEY', onTable && nameList(constraint.columns));
    case 'unique':
      return words(
        'UNIQUE',
        constraint.nullsNotDistinct && 'NULLS NOT DISTINCT',
        onTable && nameList(constraint.columns),
      );
    case 'exclude': {
      const elements = constraint.elements.map(
        ({ key, operator }) => `${printIndexKey({ expression: key, descending: false })} WITH ${operator}`,
      );
      return words(
        `EXCLUDE USING gist (${elements.join(', ')})`,
        constraint.where && `WHERE (${printExpression(constraint.where)})`,
      );
    }
    case 'foreignKey':
      return words(onTable && `FOREIGN KEY ${nameList(constraint.columns)}`, printReferences(constraint));
  }
}

function printReferences(key: ForeignKeyConstraint): string {
  return words(
    `REFERENCES ${quoteName(key.referencedTable)}`,
    nameList(key.referencedColumns),
    key.match === 'full' && 'MATCH FULL',
    printReferentialAction('UPDATE', key.onUpdate),
    printReferentialAction('DELETE', key.onDelete),
  );
}

export function printReferentialAction(
  event: string,
  { action, columns, atCommit }: ReferentialAction,
): string | false {
  return (
    (action !== 'no action' || atCommit) &&
    words('ON', event, action.toUpperCase(), nameList(columns), atCommit && 'AT COMMIT')
  );
}

export function printTableAction(action: AlterTableAction): string {
  switch (action.kind) {
    case 'addColumn':
      return words('ADD COLUMN', action.ifNotExists && 'IF NOT EXISTS', printColumn(action.column, action.constraints));
    case 'dropColumn':
      return words(
        'DROP COLUMN',
        action.ifExists && 'IF EXISTS',
        quoteName(action.column),
        action.cascade && 'CASCADE',
      );
    case 'renameColumn':
      return `RENAME COLUMN ${quoteName(action.column)} TO ${quoteName(action.newName)}`;
    case 'addConstraint': {
      const { kind, column } = action.constraint;
      const addition = `ADD ${printTableConstraint(action.constraint)}`;
      return kind === 'check' && column !== undefined ? alterColumn({ column }, addition) : addition;
    }
    case 'dropConstraint':
      return words(
        'DROP CONSTRAINT',
        action.ifExists && 'IF EXISTS',
        quoteName(action.name),
        action.cascade && 'CASCADE',
      );
    case 'alterConstraint':
      return `ALTER CONSTRAINT ${quoteName(action.name)} ${TIMINGS[action.timing]}`;
    case 'renameConstraint':
      return `RENAME CONSTRAINT ${quoteName(action.name)} TO ${quoteName(action.newName)}`;
    case 'validateConstraint':
      return `VALIDATE CONSTRAINT ${quoteName(action.name)}`;
    case 'renameTable':
      return `RENAME TO ${quoteName(action.newName)}`;
    case 'setDefault':
      return alterColumn(action, `SET DEFAULT ${printExpression(action.value)}`);
    case 'dropDefault':
      return alterColumn(action, 'DROP DEFAULT');
    case 'setNotNull':
      return alterColumn(action, 'SET NOT NULL');
    case 'dropNotNull':
      return alterColumn(action, 'DROP NOT NULL');
    case 'setType':
      return alterColumn(
        action,
        words('TYPE', printTypeName(action.type), collate(action.collation), clause('USING', action.using)),
      );
    case 'addIdentity':
      return alterColumn(action, `ADD ${printIdentity(action.identity)}`);
    case 'setIdentity':
      return alterColumn(action, printIdentityChanges(action.always, action.options));
    case 'dropExpression':
      return alterColumn(action, words('DROP EXPRESSION', action.ifExists && 'IF EXISTS'));
    case 'addKeyFromIndex':
      return words(
        'ADD',
        action.name && `CONSTRAINT ${quoteName(action.name)}`,
        action.isPrimary ? 'PRIMARY KEY' : 'UNIQUE',
        `USING INDEX ${quoteName(action.index)}`,
        TIMINGS[action.timing],
      );
    case 'switchTrigger':
      return `${action.isEnabled ? 'ENABLE' : 'DISABLE'} TRIGGER ${action.name === undefined ? 'USER' : quoteName(action.name)}`;
    case 'setCheckOption':
      return action.checkOption ? `SET (check_option = ${action.checkOption})` : 'RESET (check_option)';
    case 'tune':
      if (action.column !== undefined) return alterColumn({ column: action.column }, 'SET STATISTICS -1');
      return action.index === undefined ? 'SET LOGGED' : `CLUSTER ON ${quoteName(action.index)}`;
    case 'dropIdentity':
      return alterColumn(action, words('DROP IDENTITY', action.ifExists && 'IF EXISTS'));
  }
}

function alterColumn({ column }: { column: string }, change: string): string {
  return `ALTER COLUMN ${quoteName(column)} ${change}`;
}
