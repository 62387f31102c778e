import { type Catalog, positionOf } from '../../catalog/catalog.js';
import type { Index } from '../../catalog/definitions.js';
import { dependenciesOf } from '../../catalog/dependencies.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { indexLayout } from '../../query/index-layout.js';
import type { Row } from '../../values/types.js';
import type { Rule, RuleContext } from '../context.js';
import { inBatches, rowsChangedSince } from '../rows.js';
import { duplicateKey } from '../table-writer.js';
import { firstOffenders } from '../violation.js';

/** A deferrable key, or one that `wasBroken`. Its index admits duplicates, and this looks for them. */
export function uniqueRule(catalog: Catalog, definition: Index): Rule {
  const table = tableLayout(catalog, catalog.get('table', definition.table));
  const index = indexLayout(catalog, definition);
  // Old offenders are spared for as long as what it reads of them stays the same.
  const read =
    definition.wasBroken &&
    dependenciesOf(definition).flatMap(({ object, column }) =>
      object === definition.table && column !== undefined ? positionOf(table.table, column) : [],
    );
  function checkRows({ transaction }: RuleContext, rows: Iterable<Row>): void {
    const offenders = firstOffenders(rows, (row) => {
      if (definition.wasBroken) index.requireEvaluable(row);
      if (!index.claims(row)) return false;
      const prefix = index.prefixOf(index.valuesOf(row)!);
      const cursor = transaction.reader.scan(index, prefix, `${prefix}\xff`, false);
      const duplicated = cursor.next() && cursor.next();
      if (duplicated) transaction.reader.lockScan(index, undefined, cursor);
      else transaction.relyOn(index, prefix, `${prefix}\xff`, 'insertion');
      return duplicated;
    });
    if (offenders.length > 0) throw duplicateKey(definition, table.table, index.describeRow(offenders[0]), offenders);
  }
  return {
    definition,
    tables: [table],
    check: (context, from) => checkRows(context, rowsChangedSince(context, table, from, read)),
    checkAll: (context) => inBatches(context, table, (rows) => checkRows(context, rows)),
  };
}
