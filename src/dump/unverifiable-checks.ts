import type { Catalog } from '../catalog/catalog.js';
import type { Check } from '../catalog/definitions.js';
import { isTimeless } from '../schema/constraints.js';

/**
 * A CHECK that is NOT VALID, or reads the clock or the user, need not accept the stored rows. For a dump it is like one
 * with a subquery: added after the rows, as NOT VALID. It keeps no column, as it is due on every write of a row.
 */
export function markUnverifiableChecks(catalog: Catalog): Catalog {
  const marked = catalog
    .all('check')
    .filter((check) => check.form === 'row' && (check.notValid || !isTimeless(catalog, check)))
    .map((check): Check => ({ ...check, form: 'subquery', column: undefined }));
  return catalog.with(...marked);
}
