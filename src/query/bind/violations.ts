/** The table function `violations('name')`: the rows that break an assertion, as the statement sees the data. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { exclusionOffenders } from '../../catalog/exclusions.js';
import type { Call } from '../../sql/ast.js';
import { TEXT } from '../../values/types.js';
import { offendersOf } from '../meaning/offenders.js';
import { ONE_EMPTY_ROW } from '../plan-walk.js';
import { constant, not, withCondition } from './build.js';
import { asBoolean, settle } from './coerce.js';
import { type BoundTable, asBoundTable } from './relations.js';
import type { QueryResult, Scope } from './scope.js';
import { storedExpression } from './stored-sql.js';

export const VIOLATIONS = 'violations';

export function bindViolations(scope: Scope, { args }: Call): BoundTable {
  const { binder } = scope;
  if (args.length !== 1) throw new DatabaseError('42883', `${VIOLATIONS} takes one argument, an assertion's name`);
  const literal = args[0].kind === 'cast' ? args[0].operand : args[0];
  if (literal.kind !== 'string') {
    throw unsupported(`${VIOLATIONS} of anything but a name in single quotes (the name decides the columns)`);
  }
  const { catalog } = binder;
  const rule = catalog.named('assertion', literal.value) ?? catalog.named('assertion', literal.value.toLowerCase());
  if (!rule) throw new DatabaseError('42704', `assertion "${literal.value}" does not exist`);
  if (binder.observer)
    throw unsupported(`${VIOLATIONS} in a view or a rule`, "Write out the assertion's query instead.");

  const condition = storedExpression(rule.condition);
  const offenders = (root: Scope): QueryResult => {
    if (rule.exclusion) return root.query(exclusionOffenders(catalog.get('table', rule.exclusion.table).name, rule));
    if (condition.kind === 'not' && condition.operand.kind === 'exists') return root.query(condition.operand.query);
    const holds = asBoolean(binder, root.clause('an assertion').expression(condition), 'an assertion');
    const outputs = [{ name: 'assertion', value: constant(rule.name, TEXT) }];
    return { relation: withCondition({ ...ONE_EMPTY_ROW }, not(holds)), outputs };
  };
  const { relation, columns } = binder.expand(() => {
    const written = offenders(scope.detached());
    const meant = offendersOf(
      catalog,
      binder.slots,
      written.relation,
      written.outputs.map(({ value }) => settle(binder, value)),
    );
    return asBoundTable(binder, {
      relation: meant.relation,
      outputs: written.outputs.map(({ name }, i) => ({ name, value: meant.outputs[i] })),
    });
  });
  return { relation, columns };
}
