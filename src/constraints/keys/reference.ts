/** The two lookups of a foreign key, from a child to its parent and from a parent to its children. Neither scans. */
import { DatabaseError, invariant } from '../../base/errors.js';
import { type Catalog, isClustered, perCatalog, positionOf } from '../../catalog/catalog.js';
import type { ForeignKey, Index, IndexKey } from '../../catalog/definitions.js';
import { type TableLayout, MAX_KEY_BYTES, tableLayout } from '../../catalog/table-layout.js';
import { type IndexLayout, indexLayout } from '../../query/index-layout.js';
import { quoteName } from '../../sql/printer.js';
import type { Store } from '../../txn/store.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import { canCast, caster, comparisonType } from '../../values/cast.js';
import { comparator } from '../../values/compare.js';
import { keyEncoder } from '../../values/key.js';
import { formatType } from '../../values/type-names.js';
import { type Key, type Row, type SqlType, type TypeKind, type Value, sameType } from '../../values/types.js';

const ENCODING_FAMILY: Partial<Record<TypeKind, TypeKind>> = { smallint: 'bigint', integer: 'bigint', varchar: 'text' };

/** The kind says enough of arrays and ranges, as those may only refer to their own type. */
function sameEncoding(a: SqlType, b: SqlType): boolean {
  return (ENCODING_FAMILY[a.kind] ?? a.kind) === (ENCODING_FAMILY[b.kind] ?? b.kind);
}

function converter(from: SqlType, to: SqlType): (value: Value) => Value {
  return (sameEncoding(from, to) ? undefined : caster(from, { kind: to.kind }, 'explicit')) ?? ((value) => value);
}

interface ColumnPair {
  readonly child: number;
  readonly parent: number;
  /** The type in which the two are compared, under the collation of the referenced key. */
  readonly as: SqlType;
  /** The index key that finds children by this column. */
  readonly key: IndexKey;
}

function pairsOf(catalog: Catalog, foreignKey: ForeignKey): ColumnPair[] {
  const childTable = catalog.get('table', foreignKey.table);
  const parentTable = catalog.get('table', foreignKey.parent);
  const { keys } = catalog.get('index', foreignKey.parentIndex);
  return foreignKey.columns.map((id, i) => {
    const child = positionOf(childTable, id);
    const { name, type } = childTable.columns[child];
    const parentType = keys.find((key) => key.column === foreignKey.parentColumns[i])!.type;
    const { collation } = parentType;
    // The key's own equality decides wherever it can, or one child could match two parents, such as 'a' and 'a '.
    const { kind } = canCast(type, parentType, 'implicit')
      ? parentType
      : comparisonType({ kind: type.kind }, { kind: parentType.kind })!;
    const as = sameType(type, parentType) ? parentType : { kind, collation };
    const order = { descending: false, nullsFirst: false };
    const cast = {
      sql: `CAST(${quoteName(name)} AS ${as.kind === 'char' ? 'bpchar' : formatType(as)})`,
      uses: [{ object: childTable.id, column: id }],
    };
    const key = sameEncoding(type, as)
      ? { column: id, type: { ...type, collation }, ...order }
      : { expression: cast, type: as, ...order };
    return { child, parent: positionOf(parentTable, foreignKey.parentColumns[i]), as, key };
  });
}

function serves(have: IndexKey, want: IndexKey): boolean {
  return (
    have.column === want.column &&
    have.expression?.sql === want.expression?.sql &&
    have.type.collation === want.type.collation
  );
}

/** The keys of an index that would find a foreign key's children, and an index that has them in front, if any. */
export function childIndexOf(catalog: Catalog, foreignKey: ForeignKey): { keys: IndexKey[]; index: Index | undefined } {
  const keys = pairsOf(catalog, foreignKey).map((pair) => pair.key);
  const index = catalog.on('index', foreignKey.table).find((candidate) => {
    const leading = candidate.keys.slice(0, keys.length);
    const covers = keys.every((want) => leading.some((have) => serves(have, want)));
    return !candidate.where && covers && leading.every((have) => keys.some((want) => serves(have, want)));
  });
  return { keys, index };
}

export class Reference {
  readonly child: TableLayout;
  readonly parent: TableLayout;
  readonly childPositions: readonly number[];
  readonly parentPositions: readonly number[];
  readonly #parentStore: Store;
  /** For each column of the parent's key: its encoding from a child row, or undefined if no parent could equal it. */
  readonly #fromChild: readonly ((row: Row) => Key | undefined)[];
  readonly #fromParent: readonly ((row: Row) => Key)[];
  readonly #childIndex: IndexLayout | undefined;
  /** Undefined if one column of the child would have to equal two values. */
  readonly #childPrefix: readonly ((parent: Row) => Key | undefined)[];

  constructor(
    catalog: Catalog,
    readonly definition: ForeignKey,
  ) {
    this.child = tableLayout(catalog, catalog.get('table', definition.table));
    this.parent = tableLayout(catalog, catalog.get('table', definition.parent));
    const pairs = pairsOf(catalog, definition);
    this.childPositions = pairs.map((pair) => pair.child);
    this.parentPositions = pairs.map((pair) => pair.parent);

    const parentIndex = catalog.get('index', definition.parentIndex);
    this.#parentStore = isClustered(parentIndex) ? this.parent : indexLayout(catalog, parentIndex);
    const inKeyOrder = parentIndex.keys.map((key) => ({
      pair: pairs[definition.parentColumns.indexOf(key.column!)],
      encode: keyEncoder(key.type, key),
    }));
    this.#fromParent = inKeyOrder.map(
      ({ pair, encode }) =>
        (row) =>
          encode(row[pair.parent]),
    );
    this.#fromChild = inKeyOrder.map(({ pair, encode }) => this.#childEncoder(pair, encode));

    const { index } = childIndexOf(catalog, definition);
    invariant(index, `foreign key "${definition.name}" has no index`);
    this.#childIndex = isClustered(index) ? undefined : indexLayout(catalog, index);
    this.#childPrefix = index.keys.slice(0, pairs.length).map((key, i) => {
      const encode = this.#childIndex?.encoders[i] ?? keyEncoder(key.type);
      const [first, ...others] = pairs
        .filter((pair) => serves(key, pair.key))
        .map(({ parent, as }) => {
          const convert = converter(this.parent.table.columns[parent].type, as);
          return (row: Row): Key => encode(convert(row[parent]));
        });
      if (others.length === 0) return first;
      return (row) => (others.every((other) => other(row) === first(row)) ? first(row) : undefined);
    });
  }

  #childEncoder({ child, parent, as }: ColumnPair, encode: (value: Value) => Key): (row: Row) => Key | undefined {
    const childType = this.child.table.columns[child].type;
    const parentType = this.parent.table.columns[parent].type;
    if (sameEncoding(childType, parentType)) return (row) => encode(row[child]);
    const [widenChild, narrow, widenParent] = [
      converter(childType, as),
      converter(as, parentType),
      converter(parentType, as),
    ];
    const compare = comparator(as);
    return (row) => {
      const wanted = widenChild(row[child]);
      try {
        const candidate = narrow(wanted);
        return compare(widenParent(candidate), wanted) === 0 ? encode(candidate) : undefined;
      } catch (error) {
        if (error instanceof DatabaseError && error.code.startsWith('22')) return undefined;
        throw error;
      }
    };
  }

  /** The key that a child row without NULLs refers to. */
  keyOfChild(row: Row): Key | undefined {
    let key = '';
    for (const encode of this.#fromChild) {
      const part = encode(row);
      if (part === undefined) return undefined;
      key += part;
    }
    return key.length > MAX_KEY_BYTES ? undefined : key;
  }

  /** Undefined if the key has a NULL, and so cannot be referred to. */
  keyOfParent(row: Row): Key | undefined {
    if (this.parentPositions.some((position) => row[position] === null)) return undefined;
    return this.#fromParent.map((encode) => encode(row)).join('');
  }

  /** Finding the parent holds good until it is deleted; not finding it is a read like any other. */
  hasParent(transaction: TreeTransaction, key: Key): boolean {
    transaction.follow(this.definition);
    const found = transaction.reader.has(this.#parentStore, key);
    if (found) transaction.relyOn(this.#parentStore, key, null, 'deletion');
    else transaction.reader.lockKey(this.#parentStore, key);
    return found;
  }

  /** Up to `most` rows that refer to a parent's key. The answer holds good until another child arrives. */
  childrenOf(transaction: TreeTransaction, parent: Row, most = Infinity): Row[] {
    const { reader } = transaction;
    const index = this.#childIndex;
    transaction.follow(this.definition);
    const parts = this.#childPrefix.map((encode) => encode(parent));
    if (parts.includes(undefined)) return [];
    const prefix = parts.join('');
    transaction.relyOn(index ?? this.child, prefix, `${prefix}\xff`, 'insertion');
    const cursor = reader.scan(index ?? this.child, prefix, `${prefix}\xff`, false);
    const children: Row[] = [];
    while (children.length < most && cursor.next()) {
      children.push(index ? reader.get(this.child, index.rowKeyOf(cursor.read(), cursor.key()))! : cursor.read());
    }
    return children;
  }
}

export const reference = perCatalog((catalog, definition: ForeignKey) => new Reference(catalog, definition));

export const referencesTo = perCatalog((catalog, table: { readonly id: number }) =>
  catalog
    .dependents(table.id)
    .filter((each): each is ForeignKey => each.kind === 'foreign key' && each.parent === table.id)
    .map((each) => reference(catalog, each)),
);
