import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Column, Sequence, Table } from '../catalog/definitions.js';
import { resolveType } from '../query/bind/index.js';
import type { AlterSequence, CreateSequence, SequenceOptions } from '../sql/ast-schema.js';
import { typeName } from '../values/type-names.js';
import { type SqlType, type TypeKind, BIGINT } from '../values/types.js';
import { type Draft, columnById, requireColumn, requireRelation } from './draft.js';
import { chooseName, requireFreeRelationName } from './names.js';

const BITS: ReadonlyMap<TypeKind, bigint> = new Map([
  ['smallint', 16n],
  ['integer', 32n],
  ['bigint', 64n],
]);

type Settings = Pick<Sequence, 'type' | 'start' | 'increment' | 'minimum' | 'maximum' | 'cycle' | 'first'>;

function invalid(message: string): DatabaseError {
  return new DatabaseError('22023', message);
}

function rangeOf(type: SqlType): { low: bigint; high: bigint } {
  const bits = BITS.get(type.kind);
  if (!bits) throw invalid(`a sequence or identity must be SMALLINT, INTEGER or BIGINT, not ${typeName(type)}`);
  return { low: -(1n << (bits - 1n)), high: (1n << (bits - 1n)) - 1n };
}

/** A bound that was not written stays, unless it lay at the end of the old type's range: then it follows the type. */
function bound(written: string | null | undefined, old: string | undefined, ends: bigint[], fallback: bigint): bigint {
  if (written === null) return fallback;
  if (written !== undefined) return BigInt(written);
  if (old === undefined) return fallback;
  return BigInt(old) === ends[0] ? ends[1] : BigInt(old);
}

function settle(type: SqlType, options: SequenceOptions, old?: Sequence, lastValue?: bigint): Settings {
  const range = rangeOf(type);
  const oldRange = rangeOf(old?.type ?? type);
  const increment = BigInt(options.increment ?? old?.increment ?? 1);
  if (increment === 0n) throw invalid('INCREMENT must not be zero');
  // Numbers are reserved in batches whatever CACHE says, which SQL allows, as it promises no run without gaps.
  if (BigInt(options.cache ?? 1) < 1n) throw invalid('CACHE must be at least 1');
  const rising = increment > 0n;
  const minimum = bound(options.minValue, old?.minimum, [oldRange.low, range.low], rising ? 1n : range.low);
  const maximum = bound(options.maxValue, old?.maximum, [oldRange.high, range.high], rising ? range.high : -1n);
  if (minimum < range.low || maximum > range.high) {
    throw invalid(`MINVALUE (${minimum}) and MAXVALUE (${maximum}) must fit the type ${typeName(type)}`);
  }
  if (minimum >= maximum) throw invalid(`MINVALUE (${minimum}) must be less than MAXVALUE (${maximum})`);
  const requireWithin = (what: string, value: bigint): void => {
    if (value >= minimum && value <= maximum) return;
    throw invalid(`${what} (${value}) must lie between MINVALUE (${minimum}) and MAXVALUE (${maximum})`);
  };
  const start = BigInt(options.start ?? old?.start ?? (rising ? minimum : maximum));
  requireWithin('the START value', start);
  const restarts = options.restart !== undefined;
  const first = BigInt((restarts ? options.restart : old?.first) ?? start);
  requireWithin(restarts ? 'the RESTART value' : 'the current value', restarts ? first : (lastValue ?? first));
  return {
    type: { kind: type.kind },
    start: String(start),
    increment: String(increment),
    minimum: String(minimum),
    maximum: String(maximum),
    cycle: options.cycle ?? old?.cycle ?? false,
    first: String(first),
  };
}

function writtenType(catalog: Catalog, options: SequenceOptions): SqlType | undefined {
  if (!options.type) return undefined;
  const { type, domain } = resolveType(catalog, options.type);
  if (domain) throw invalid(`a sequence must be SMALLINT, INTEGER or BIGINT, not the domain "${domain.name}"`);
  return type;
}

function ownerOf(catalog: Catalog, { ownedBy }: SequenceOptions): Sequence['ownedBy'] {
  if (!ownedBy) return undefined;
  const table = requireRelation(catalog, ownedBy.table, 'table');
  return { object: table.id, column: requireColumn(table, ownedBy.column).id };
}

function addSequence(draft: Draft, name: string, settings: Settings, ownedBy: Sequence['ownedBy']): Sequence {
  requireFreeRelationName(draft.catalog, name);
  const { editor } = draft;
  const sequence: Sequence = {
    kind: 'sequence',
    id: editor.allocateId(),
    name,
    ...settings,
    counter: editor.allocateId(),
    ownedBy,
  };
  draft.put(sequence);
  return sequence;
}

export function createSequence(draft: Draft, { name, ifNotExists, options }: CreateSequence): void {
  const { catalog } = draft;
  if (ifNotExists && catalog.relation(name)) return;
  addSequence(draft, name, settle(writtenType(catalog, options) ?? BIGINT, options), ownerOf(catalog, options));
}

/** The sequence behind a SERIAL or identity column. */
export function createOwnedSequence(draft: Draft, table: Table, column: Column, options: SequenceOptions): Sequence {
  if (options.type) throw new DatabaseError('42601', "an identity has its column's type, so it takes no AS");
  if (column.domain !== undefined) throw invalid('an identity must be SMALLINT, INTEGER or BIGINT, not a domain');
  const isTaken = (name: string): boolean => draft.catalog.relation(name) !== undefined;
  const name = options.sequenceName ?? chooseName(table.name, [column.name], 'seq', isTaken);
  return addSequence(draft, name, settle(column.type, options), { object: table.id, column: column.id });
}

export function changeSequence(draft: Draft, old: Sequence, options: SequenceOptions, type = old.type): void {
  const { editor } = draft;
  draft.put({
    ...old,
    ...settle(type, options, old, editor.lastValue(old.id)),
    counter: options.restart === undefined ? old.counter : editor.allocateId(),
    ownedBy: options.ownedBy === undefined ? old.ownedBy : ownerOf(draft.catalog, options),
  });
}

export function isIdentitySequence(catalog: Catalog, { id, ownedBy }: Sequence): boolean {
  return !!ownedBy && columnById(catalog.get('table', ownedBy.object), ownedBy.column).identity?.sequence === id;
}

export function alterSequence(draft: Draft, { name, ifExists, options }: AlterSequence): void {
  const { catalog } = draft;
  if (ifExists && !catalog.relation(name)) return;
  const sequence = requireRelation(catalog, name, 'sequence');
  const type = writtenType(catalog, options) ?? sequence.type;
  if (isIdentitySequence(catalog, sequence) && (options.ownedBy !== undefined || type.kind !== sequence.type.kind)) {
    throw new DatabaseError(
      '0A000',
      `sequence "${name}" is an identity, so its owner and type are those of its column`,
    );
  }
  changeSequence(draft, sequence, options, type);
}
