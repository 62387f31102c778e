/** Turns written constraints into definitions. */
import { DatabaseError } from '../base/errors.js';
import { bareName, nameBeside } from '../base/qualified-names.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Check, Column, Constraint, ForeignKey, Table, Timing } from '../catalog/definitions.js';
import { exclusionCondition } from '../catalog/exclusions.js';
import { bindRowExpression } from '../query/bind/index.js';
import { volatilityOf } from '../query/plan-walk.js';
import type { Sliced } from '../runtime/slices.js';
import type * as Syntax from '../sql/ast-schema.js';
import { isSerial } from './columns.js';
import { type Draft, columnById, requireColumn, requireDistinctColumns } from './draft.js';
import { checkReferenceTypes, resolveReference } from './foreign-keys.js';
import { checkKeyCount, columnKey, keyNames } from './indexes.js';
import {
  chooseName,
  constraintExists,
  constraintNames,
  constraintsOf,
  findConstraint,
  requireFreeRelationName,
} from './names.js';
import { storeSql } from './normalize.js';
import { nodesOf } from './rewrite-tree.js';
import { assertionSite, rowSite } from './sites.js';

export function timingOf(timing: Syntax.Timing): Timing {
  return timing === 'notDeferrable' ? 'not deferrable' : timing;
}

/** Whether a CHECK does without the clock, the user, randomness and sequences. */
export function isTimeless(catalog: Catalog, { table, condition }: Pick<Check, 'table' | 'condition'>): boolean {
  const { value } = bindRowExpression(catalog, catalog.get('table', table), condition.sql, { purpose: 'check' });
  return volatilityOf(value) === 'immutable';
}

function sameKey(a: Syntax.KeyConstraint, b: Syntax.KeyConstraint): boolean {
  const shape = (key: Syntax.KeyConstraint): string => JSON.stringify([key.columns, key.timing, key.nullsNotDistinct]);
  return shape(a) === shape(b);
}

/** The primary key comes first, and a UNIQUE that only repeats another key is folded into it. */
function distinctKeys(constraints: readonly Syntax.Constraint[]): Syntax.KeyConstraint[] {
  const keys = constraints.filter((each): each is Syntax.KeyConstraint => each.kind === 'primaryKey');
  for (const key of constraints) {
    if (key.kind !== 'unique') continue;
    const twin = keys.findIndex((each) => sameKey(each, key) && (each.name === undefined || key.name === undefined));
    if (twin < 0) keys.push(key);
    else keys[twin] = { ...keys[twin], name: keys[twin].name ?? key.name };
  }
  return keys;
}

class ConstraintAdder {
  readonly #own: Constraint[];
  readonly #takenNames: ReturnType<typeof constraintNames>;
  /** Held back, as each change of the draft copies the whole catalog. */
  #unsaved: Constraint[] = [];

  constructor(
    private readonly draft: Draft,
    private readonly table: Table,
    writtenNames: readonly string[],
  ) {
    this.#own = constraintsOf(draft.catalog, table);
    this.#takenNames = constraintNames(draft.catalog);
    for (const name of writtenNames) this.#takenNames.add(name);
  }

  #add(constraint: Constraint): void {
    this.#own.push(constraint);
    this.#unsaved.push(constraint);
    this.#takenNames.add(constraint.name);
  }

  save(): void {
    this.draft.put(...this.#unsaved);
    this.#unsaved = [];
  }

  #identify(written: string | undefined, columns: readonly string[], label: string): { id: number; name: string } {
    const { catalog, editor } = this.draft;
    const isIndex = label === 'pkey' || label === 'key';
    const isTaken = (name: string): boolean =>
      this.#takenNames.has(isIndex ? name : bareName(name)) || (isIndex && !!catalog.relation(name));
    const chosen = written ?? chooseName(this.table.name, columns, label, isTaken);
    // An index is a relation, and so has its schema in its name.
    const name = isIndex ? nameBeside(this.table.name, chosen) : bareName(chosen);
    if (isIndex) requireFreeRelationName(catalog, name);
    if (this.#own.some((each) => bareName(each.name) === bareName(name))) throw constraintExists(this.table, name);
    return { id: editor.allocateId(), name };
  }

  notNull(column: Column, timing: Timing = 'not deferrable', name?: string): void {
    const existing = this.#own.filter((rule) => rule.kind === 'not null' && rule.column === column.id);
    if (name === undefined && existing.some((rule) => rule.timing === timing)) return;
    const identity = this.#identify(name, [column.name], 'not_null');
    this.#add({ kind: 'not null', ...identity, table: this.table.id, column: column.id, timing });
  }

  check(written: Syntax.CheckConstraint): void {
    const { draft, table } = this;
    const condition = storeSql(draft.catalog, rowSite(table.id, 'check'), written.condition);
    let form: Check['form'] = nodesOf(written.condition).some(({ kind }) => kind === 'query') ? 'subquery' : 'row';
    if (bindRowExpression(draft.catalog, table, condition.sql, { purpose: 'check' }).oldSlots) form = 'transition';
    if (form === 'transition' && written.timing !== 'notDeferrable') {
      throw new DatabaseError('42P17', 'a CHECK on OLD and NEW judges each single update, so it cannot be DEFERRABLE');
    }

    const read = condition.uses.filter((use) => use.object === table.id && use.column !== undefined);
    const identity = this.#identify(
      written.name,
      read.length === 1 ? [columnById(table, read[0].column!).name] : [],
      'check',
    );
    const column = written.column === undefined ? undefined : requireColumn(table, written.column).id;
    this.#add({
      kind: 'check',
      ...identity,
      table: table.id,
      column,
      condition,
      form,
      timing: timingOf(written.timing),
      notValid: written.notValid,
    });
  }

  key(written: Syntax.KeyConstraint): void {
    const { table } = this;
    const primary = written.kind === 'primaryKey';
    if (primary && this.#own.some((each) => each.kind === 'index' && each.constraint === 'primary key')) {
      throw new DatabaseError('42P16', `table "${table.name}" can have only one primary key. Make the other UNIQUE.`);
    }
    const columns = written.columns.map((name) => requireColumn(table, name));
    requireDistinctColumns(written.columns);
    checkKeyCount(columns.length);
    if (primary) for (const column of columns) this.notNull(column);
    const identity = this.#identify(written.name, primary ? [] : written.columns, primary ? 'pkey' : 'key');
    this.#add({
      kind: 'index',
      ...identity,
      table: table.id,
      tree: identity.id,
      keys: columns.map(columnKey),
      unique: true,
      nullsDistinct: !written.nullsNotDistinct,
      timing: timingOf(written.timing),
      constraint: primary ? 'primary key' : 'unique',
    });
  }

  foreignKey(written: Syntax.ForeignKeyConstraint): void {
    const { draft, table } = this;
    const key: ForeignKey = {
      kind: 'foreign key',
      ...this.#identify(written.name, written.columns, 'fkey'),
      ...resolveReference(draft.catalog, table, written),
      notValid: written.notValid,
      timing: timingOf(written.timing),
    };
    checkReferenceTypes(draft.catalog, key);
    this.#add(key);
  }
}

/**
 * Adds the constraints of one CREATE TABLE or ALTER TABLE action, with those that its new columns imply.
 * Foreign keys come last, as they may refer to the keys beside them.
 */
export function* addConstraints(
  draft: Draft,
  table: Table,
  constraints: readonly Syntax.Constraint[],
  newColumns: readonly Syntax.ColumnDefinition[] = [],
): Sliced {
  const writtenNames = constraints.flatMap(({ name }) => name ?? []);
  const adder = new ConstraintAdder(draft, table, writtenNames);
  for (const each of constraints) {
    if (each.kind === 'notNull') adder.notNull(requireColumn(table, each.column), timingOf(each.timing), each.name);
  }
  for (const { name, type, identity } of newColumns) {
    if (identity || isSerial(type)) adder.notNull(requireColumn(table, name));
  }
  for (const each of constraints) if (each.kind === 'check') adder.check(each);
  for (const key of distinctKeys(constraints)) adder.key(key);
  adder.save();
  for (const each of constraints) if (each.kind === 'foreignKey') adder.foreignKey(each);
  adder.save();
  for (const each of constraints) if (each.kind === 'exclude') yield* addExclusion(draft, table, each);
}

function* addExclusion(draft: Draft, table: Table, written: Syntax.ExclusionConstraint): Sliced {
  // The table gets its row id, which the condition reads, when it is applied.
  yield* draft.apply();
  const { catalog } = draft;
  const lopsided = written.elements.find(({ operator }) => !['=', '<>', '&&', '-|-'].includes(operator));
  if (lopsided)
    throw new DatabaseError(
      '42809',
      `operator ${lopsided.operator} is not commutative, so it cannot be used in an exclusion constraint`,
    );
  const isTaken = (name: string): boolean =>
    Boolean(catalog.named('assertion', name) ?? findConstraint(catalog, table, name));
  const keys = written.elements.map(({ key }) => ({ expression: key, descending: false }));
  const name = nameBeside(table.name, written.name ?? chooseName(table.name, keyNames(keys), 'excl', isTaken));
  if (isTaken(name)) throw constraintExists(table, name);
  draft.put({
    kind: 'assertion',
    id: draft.editor.allocateId(),
    name,
    condition: storeSql(catalog, assertionSite(), exclusionCondition(table.name, written)),
    timing: timingOf(written.timing),
    exclusion: { table: table.id, elements: keys.length },
  });
}
