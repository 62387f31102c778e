/** GROUP BY, with ROLLUP, CUBE and GROUPING SETS written out as the sets of keys that they stand for. */
import { DatabaseError } from '../../base/errors.js';
import type { Expression, Select } from '../ast.js';
import { Cursor } from './cursor.js';

type Sets = Expression[][];

const MAX_SETS = 4096;

function checkCount(count: number): void {
  if (count > MAX_SETS) throw new DatabaseError('54001', `a query can have at most ${MAX_SETS} grouping sets`);
}

function product(factors: Sets[]): Sets {
  return factors.reduce(
    (sets, factor) => {
      checkCount(sets.length * factor.length);
      return sets.flatMap((keys) => factor.map((more) => [...keys, ...more]));
    },
    [[]],
  );
}

function parseKeys(cursor: Cursor): Expression[] {
  const flatten = (key: Expression): Expression[] => (key.kind === 'row' ? key.items.flatMap(flatten) : [key]);
  return cursor.accept('(', ')') ? [] : flatten(cursor.expression());
}

function parseElement(cursor: Cursor): Sets {
  if (cursor.accept('grouping', 'sets')) return cursor.parenthesizedList(parseElement).flat();
  if (!cursor.at('rollup', '(') && !cursor.at('cube', '(')) return [parseKeys(cursor)];
  const isCube = cursor.advance().key === 'cube';
  const units = cursor.parenthesizedList(parseKeys);
  if (isCube && 2 ** units.length > MAX_SETS)
    throw new DatabaseError('54011', `CUBE takes at most ${Math.log2(MAX_SETS)} elements`);
  checkCount(units.length);
  if (isCube) return product(units.map((keys) => [keys, []]));
  return Array.from({ length: units.length + 1 }, (_, dropped) => units.slice(0, units.length - dropped).flat());
}

export function parseGroupBy(cursor: Cursor): Pick<Select, 'groupBy' | 'groupingSets'> {
  cursor.expect('by');
  const isDistinct = cursor.acceptOneOf(['all', 'distinct']) === 'distinct';
  const elements = cursor.list(parseElement);
  if (elements.every((sets) => sets.length === 1)) return { groupBy: elements.flat(2) };
  const sets = product(elements);
  const identity = (keys: Expression[]): string => [...new Set(keys.map((key) => JSON.stringify(key)))].sort().join();
  const kept = isDistinct ? [...new Map(sets.map((keys) => [identity(keys), keys])).values()] : sets;
  return kept.length === 1 ? { groupBy: kept[0] } : { groupingSets: kept };
}
