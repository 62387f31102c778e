import type { Catalog } from '../catalog/catalog.js';
import type { Sequence } from '../catalog/definitions.js';
import { columnById } from '../schema/draft.js';
import { isIdentitySequence } from '../schema/sequences.js';
import { words } from '../sql/print/words.js';
import { quoteName, quoteText } from '../sql/printer.js';
import { formatType } from '../values/type-names.js';
import { byName } from './order.js';
import type { DumpSource } from './source.js';
import { nameOf } from './words.js';

export function sequenceOptions({ start, increment, minimum, maximum, cycle }: Sequence): string {
  return words(
    `START WITH ${start} INCREMENT BY ${increment} MINVALUE ${minimum} MAXVALUE ${maximum}`,
    cycle && 'CYCLE',
  );
}

function freeSequences(catalog: Catalog): Sequence[] {
  return byName(catalog.all('sequence')).filter((sequence) => !isIdentitySequence(catalog, sequence));
}

export function printCreateSequences(catalog: Catalog): string[] {
  return freeSequences(catalog).map(
    (each) => `CREATE SEQUENCE ${quoteName(each.name)} AS ${formatType(each.type)} ${sequenceOptions(each)}`,
  );
}

export function printSequenceOwners(catalog: Catalog): string[] {
  return freeSequences(catalog).flatMap(({ name, ownedBy }) => {
    if (!ownedBy) return [];
    const column = columnById(catalog.get('table', ownedBy.object), ownedBy.column);
    return `ALTER SEQUENCE ${quoteName(name)} OWNED BY ${nameOf(catalog, ownedBy.object)}.${quoteName(column.name)}`;
  });
}

/** A position is spelt as the next number. Only a sequence that is at its end has none. */
export function printSequencePositions(catalog: Catalog, source: DumpSource): string[] {
  return byName(catalog.all('sequence')).flatMap((sequence) => {
    const name = quoteName(sequence.name);
    const last = source.lastValue(sequence);
    const next = last === undefined ? BigInt(sequence.first) : last + BigInt(sequence.increment);
    if (next < BigInt(sequence.minimum) || next > BigInt(sequence.maximum))
      return `SELECT setval(${quoteText(name)}, ${last})`;
    return next === BigInt(sequence.start) ? [] : `ALTER SEQUENCE ${name} RESTART WITH ${next}`;
  });
}
