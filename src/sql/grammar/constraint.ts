/** Column definitions and constraints, as CREATE TABLE and ALTER TABLE share them. */
import { unsupported } from '../../base/errors.js';
import type {
  ColumnDefinition,
  Constraint,
  ForeignKeyConstraint,
  Identity,
  ReferentialAction,
  Timing,
} from '../ast-schema.js';
import type { Expression } from '../ast.js';
import { Level } from '../precedence.js';
import { type Cursor, type Draft, compact } from './cursor.js';
import { parseSymbol } from './expression.js';
import { parseIndexKey } from './index-key.js';
import { parseCollation, parseNameList, parseObjectName, parseOptionalNameList } from './names.js';
import { parseSequenceOptions } from './sequence.js';
import { skipStorageParameters } from './tuning.js';
import { parseTypeName } from './type-name.js';

/** Adds the constraints written on the column to `constraints`. */
export function parseColumnDefinition(cursor: Cursor, constraints: Constraint[]): ColumnDefinition {
  const column: Draft<ColumnDefinition> = { name: cursor.name(), type: parseTypeName(cursor) };
  if (cursor.accept('compression')) cursor.expectOneOf(['pglz', 'lz4', 'default']);
  cursor.refuse(['storage', 'options'], 'a column with');
  let nullable = false;
  let notNull = false;
  for (;;) {
    const first = cursor.token;
    const name = parseConstraintName(cursor);
    if (cursor.accept('null')) {
      nullable = true;
    } else if (cursor.at('default') || cursor.at('generated')) {
      if (column.default || column.identity || column.generated) {
        throw cursor.error(`column "${column.name}" has more than one default, identity or generation`, first);
      }
      parseValueSource(cursor, column);
    } else if (name === undefined && column.collation === undefined && cursor.accept('collate')) {
      column.collation = parseCollation(cursor);
    } else {
      const constraint = parseConstraint(cursor, name, column.name);
      if (!constraint && name !== undefined) throw cursor.unexpected('a constraint');
      if (!constraint) return column;
      notNull ||= constraint.kind === 'notNull';
      constraints.push(constraint);
    }
    if (nullable && (notNull || column.identity)) {
      throw cursor.error(`column "${column.name}" is declared both NULL and NOT NULL`, first);
    }
  }
}

function parseValueSource(cursor: Cursor, column: Draft<ColumnDefinition>): void {
  if (cursor.accept('default')) {
    column.default = parseDefault(cursor);
  } else if (cursor.at('generated', 'always', 'as') && cursor.peek(3).key === '(') {
    cursor.expect('generated', 'always', 'as');
    column.generated = parseCondition(cursor);
    cursor.refuse(['virtual'], 'a generated column that is');
    cursor.expect('stored');
  } else {
    column.identity = parseIdentity(cursor);
  }
}

export function parseDefault(cursor: Cursor): Expression {
  return cursor.grammar.expression(cursor, Level.none, true);
}

/** An expression in parentheses. */
export function parseCondition(cursor: Cursor): Expression {
  return cursor.parenthesized(() => cursor.expression());
}

export function parseIdentity(cursor: Cursor): Identity {
  cursor.expect('generated');
  const always = cursor.expectOneOf(['always', 'by default']) === 'always';
  cursor.expect('as', 'identity');
  return {
    always,
    options: cursor.at('(') ? cursor.parenthesized(() => parseSequenceOptions(cursor, 'identity')) : {},
  };
}

export function parseConstraintName(cursor: Cursor): string | undefined {
  return cursor.accept('constraint') ? cursor.name() : undefined;
}

export function atTableConstraint(cursor: Cursor): boolean {
  const starts = ['constraint', 'check', 'unique', 'primary', 'foreign', 'not'];
  return starts.includes(cursor.token.key) || cursor.at('exclude', '(') || cursor.at('exclude', 'using');
}

export function atCheck(cursor: Cursor): boolean {
  return cursor.at('check') || (cursor.at('constraint') && cursor.peek(2).key === 'check');
}

/** A CHECK that ALTER TABLE adds, which may be NOT VALID. */
export function parseAddedCheck(cursor: Cursor, column?: string): Constraint {
  const name = parseConstraintName(cursor);
  cursor.expect('check');
  const condition = parseCondition(cursor);
  cursor.accept('no', 'inherit');
  const { deferrable, initially } = parseTimingClauses(cursor);
  const notValid = cursor.accept('not', 'valid') || undefined;
  cursor.accept('no', 'inherit');
  cursor.refuse(['not enforced'], 'a constraint that is');
  return compact({ kind: 'check', name, column, condition, timing: timingOf(deferrable, initially), notValid });
}

export function parseTableConstraint(cursor: Cursor): Constraint {
  const name = parseConstraintName(cursor);
  if (cursor.accept('exclude')) return parseExclusion(cursor, name);
  const constraint = parseConstraint(cursor, name, undefined);
  if (!constraint) throw cursor.unexpected('CHECK, UNIQUE, PRIMARY KEY or FOREIGN KEY');
  return constraint;
}

function parseConstraint(cursor: Cursor, name: string | undefined, column: string | undefined): Constraint | undefined {
  const parseColumns = (): string[] => (column === undefined ? parseNameList(cursor) : [column]);
  if (cursor.accept('not', 'null')) {
    return compact({ kind: 'notNull', name, column: column ?? cursor.name(), timing: parseConstraintTiming(cursor) });
  }
  if (cursor.accept('check')) {
    const condition = parseCondition(cursor);
    // No table inherits, so every CHECK is NO INHERIT.
    cursor.accept('no', 'inherit');
    return compact({ kind: 'check', name, column, condition, timing: parseConstraintTiming(cursor) });
  }
  if (cursor.at('primary') || cursor.at('unique')) {
    const kind = cursor.advance().key === 'unique' ? 'unique' : 'primaryKey';
    if (kind === 'primaryKey') cursor.expect('key');
    const nullsNotDistinct = kind === 'unique' && parseNullsNotDistinct(cursor);
    cursor.refuse(['using index'], 'a key with');
    const columns = parseColumns();
    if (cursor.accept('include')) parseNameList(cursor);
    skipStorageParameters(cursor);
    if (cursor.accept('using', 'index', 'tablespace') && !cursor.accept('pg_default'))
      throw unsupported('a tablespace');
    cursor.refuse(['using index'], 'a key with');
    return compact({ kind, name, column, columns, nullsNotDistinct, timing: parseConstraintTiming(cursor) });
  }
  if (column === undefined ? !cursor.accept('foreign', 'key') : !cursor.at('references')) return undefined;
  return compact({ kind: 'foreignKey', name, column, columns: parseColumns(), ...parseReferences(cursor) });
}

export function parseNullsNotDistinct(cursor: Cursor): boolean {
  return cursor.accept('nulls') && cursor.expectOneOf(['distinct', 'not distinct']) === 'not distinct';
}

function parseReferences(cursor: Cursor): Omit<ForeignKeyConstraint, 'kind' | 'columns'> {
  cursor.expect('references');
  const referencedTable = parseObjectName(cursor);
  const referencedColumns = parseOptionalNameList(cursor);
  cursor.refuse(['match partial']);
  const match = cursor.accept('match') ? cursor.expectOneOf(['simple', 'full']) : 'simple';
  const actions: { update?: ReferentialAction; delete?: ReferentialAction } = {};
  while (cursor.at('on')) {
    const first = cursor.advance();
    const event = cursor.expectOneOf(['update', 'delete']);
    if (actions[event]) throw cursor.error(`ON ${event.toUpperCase()} is given twice`, first);
    const action = cursor.expectOneOf(['no action', 'restrict', 'cascade', 'set null', 'set default']);
    const columns = action.startsWith('set') ? parseOptionalNameList(cursor) : undefined;
    if (columns && event === 'update') throw unsupported(`ON UPDATE ${action.toUpperCase()} with a list of columns`);
    actions[event] = compact({ action, columns, atCommit: cursor.accept('at', 'commit') });
  }
  const onUpdate = actions.update ?? { action: 'no action', atCommit: false };
  const onDelete = actions.delete ?? { action: 'no action', atCommit: false };
  const timing = parseConstraintTiming(cursor, onUpdate.atCommit || onDelete.atCommit);
  return { referencedTable, referencedColumns, match, onUpdate, onDelete, timing };
}

export function parseConstraintTiming(cursor: Cursor, actsAtCommit = false): Timing {
  const first = cursor.token;
  const { deferrable, initially } = parseTimingClauses(cursor);
  cursor.refuse(['no inherit', 'not enforced'], 'a constraint that is');
  if (actsAtCommit && (deferrable === false || initially === 'immediate')) {
    throw cursor.error('a foreign key with an AT COMMIT action must be INITIALLY DEFERRED', first, '42P17');
  }
  return actsAtCommit ? 'deferred' : timingOf(deferrable, initially);
}

function timingOf(deferrable: boolean | undefined, initially: string | undefined): Timing {
  return initially === 'deferred' ? 'deferred' : deferrable ? 'immediate' : 'notDeferrable';
}

/** `[NOT] DEFERRABLE` and `INITIALLY …`, in either order. */
export function parseTimingClauses(cursor: Cursor): { deferrable?: boolean; initially?: 'deferred' | 'immediate' } {
  const first = cursor.token;
  const phrases = ['deferrable', 'not deferrable'] as const;
  let phrase = cursor.acceptOneOf(phrases);
  const initially = cursor.accept('initially') ? cursor.expectOneOf(['deferred', 'immediate']) : undefined;
  phrase ??= cursor.acceptOneOf(phrases);
  if (phrase === 'not deferrable' && initially === 'deferred') {
    throw cursor.error('a rule that is INITIALLY DEFERRED must be DEFERRABLE', first);
  }
  return { deferrable: phrase && phrase === 'deferrable', initially };
}

function parseExclusion(cursor: Cursor, name: string | undefined): Constraint {
  if (cursor.accept('using')) cursor.expectOneOf(['gist', 'btree', 'spgist', 'hash']);
  const elements = cursor.parenthesizedList(() => {
    const key = parseIndexKey(cursor).expression;
    cursor.expect('with');
    return { key, operator: parseSymbol(cursor) };
  });
  if (cursor.accept('include')) parseNameList(cursor);
  skipStorageParameters(cursor);
  const where = cursor.accept('where') ? parseCondition(cursor) : undefined;
  return compact({ kind: 'exclude', name, elements, where, timing: parseConstraintTiming(cursor) });
}
