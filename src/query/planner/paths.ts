/** The orders in which a table can be read: its own tree and its indexes. */
import { isClustered, perCatalog, positionOf } from '../../catalog/catalog.js';
import { type Index, type Table, isStale } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { bindRowExpression } from '../bind/index.js';
import { indexLayout } from '../index-layout.js';
import { exprKey } from '../plan-identity.js';
import type { Expr, Slot } from '../plan.js';
import { domainOf } from '../properties/equality.js';
import { splitCondition } from './conditions.js';

export interface PathKey {
  /** The `columnKey` of what is indexed. */
  readonly key: string;
  readonly domain: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
  readonly neverNull: boolean;
  readonly lossy: boolean;
  /** True if a NULL there may stand for a row on which the expression fails. */
  readonly failsAsNull?: boolean;
}

export interface Path {
  /** Undefined for the table's own tree. */
  readonly index: Index | undefined;
  readonly keys: readonly PathKey[];
  /** What orders entries with equal keys. */
  readonly tieBreak: readonly PathKey[];
  readonly unique: boolean;
  /** For a partial index, its conditions. One is met if a condition has one of its `keys`, or `notNull` is not NULL. */
  readonly requires: readonly { readonly keys: readonly string[]; readonly notNull?: number }[];
}

/** An expression's structure with columns named by position, so that it matches across scans. */
export function columnKey(e: Expr, rowSlots: readonly Slot[]): string {
  const name = (slot: Slot): string => (rowSlots.includes(slot) ? `#${rowSlots.indexOf(slot)}` : `$${slot}`);
  if (e.kind !== 'compare' || e.operator !== '=') return exprKey(e, name);
  // The planner turns equalities round as it likes.
  const sides = e.args.map((arg) => exprKey(arg, name));
  return `=${domainOf(e.as)}(${sides.sort().join()})`;
}

export const pathsOf = perCatalog((catalog, table: Table): readonly Path[] => {
  const column = (position: number): Pick<PathKey, 'key' | 'neverNull'> => ({
    key: `#${position}`,
    neverNull: catalog.isNeverNull(table, position),
  });
  const expression = (sql: string): Pick<PathKey, 'key' | 'neverNull'> => {
    const { value, rowSlots } = bindRowExpression(catalog, table, sql);
    return { key: columnKey(value, rowSlots), neverNull: false };
  };
  const requirements = (sql: string): Path['requires'] => {
    const { value, rowSlots } = bindRowExpression(catalog, table, sql);
    return splitCondition(value).map((e) => {
      const tested = e.kind === 'not' && e.args[0].kind === 'is null' ? e.args[0].args[0] : undefined;
      return {
        keys: [e, ...(e.kind === 'or' ? e.args : [])].map((each) => columnKey(each, rowSlots)),
        notNull: tested?.kind === 'slot' ? rowSlots.indexOf(tested.slot) : undefined,
      };
    });
  };

  const rowKey = tableLayout(catalog, table).keyPositions.map((position): PathKey => ({
    ...column(position),
    domain: domainOf(table.columns[position].type),
    descending: false,
    nullsFirst: false,
    lossy: false,
  }));
  const secondary = catalog.on('index', table.id).filter((index) => !isClustered(index) && !isStale(index));
  return [
    { index: undefined, keys: rowKey, tieBreak: [], unique: true, requires: [] },
    ...secondary.map((index): Path => {
      const { lossy, exclusive } = indexLayout(catalog, index);
      return {
        index,
        keys: index.keys.map((key, i) => ({
          ...(key.expression ? expression(key.expression.sql) : column(positionOf(table, key.column!))),
          domain: domainOf(key.type),
          descending: key.descending,
          nullsFirst: key.nullsFirst,
          lossy: lossy[i],
          failsAsNull: index.hidden && key.expression !== undefined,
        })),
        tieBreak: rowKey,
        unique: exclusive,
        requires: index.where ? requirements(index.where.sql) : [],
      };
    }),
  ];
});
