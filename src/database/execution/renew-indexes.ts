/** An index holds the values that the release which built it computed. A later one may compute others. */
import { EVALUATION_VERSION, type Index } from '../../catalog/definitions.js';
import { DatabaseError } from '../../errors.js';
import { indexLayout } from '../../query/index-layout.js';
import { buildIndex } from '../../schema/apply/fill.js';
import type { Sliced } from '../../slices.js';
import { autocommit } from './autocommit.js';
import { type Instance, warn } from './instance.js';
import { SessionState } from './session-state.js';
import { slicedStatement } from './sliced-statement.js';
import type { SqlTransaction } from './sql-transaction.js';

/** A hidden index is renewed with its assertion. */
function isOutdated({ hidden, keys, where, evaluation }: Index): boolean {
  const isComputed = where !== undefined || keys.some(({ expression }) => expression);
  return isComputed && !hidden && evaluation !== EVALUATION_VERSION;
}

function* rebuild(txn: SqlTransaction, id: number): Sliced {
  const { catalog, context, instance } = txn;
  const index = { ...catalog.get('index', id), tree: instance.catalogs.allocateId(), evaluation: EVALUATION_VERSION };
  const next = catalog.with(index);
  context.changeCatalog(next);
  yield* buildIndex(context, next.get('table', index.table), indexLayout(next, index));
  instance.catalogs.write(txn.transaction, catalog, next);
}

/** Rows that no longer fit an index must not keep the database shut, or nobody could mend them. */
export async function renewIndexes(instance: Instance): Promise<void> {
  for (const { id, name } of instance.catalogs.newest.all('index').filter(isOutdated)) {
    try {
      await autocommit(instance, new SessionState(), (txn) => slicedStatement(txn, () => rebuild(txn, id)));
    } catch (error) {
      if (!(error instanceof DatabaseError) || !/^(0A|22|23|42|54)/.test(error.code)) throw error;
      warn(
        'TENET_STALE_INDEX',
        `index "${name}" holds values of an earlier release, and cannot be built anew: ${error.message}. Drop it, mend the rows, and create it again.`,
      );
    }
  }
}
