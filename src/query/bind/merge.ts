/** MERGE is bound as one INSERT, UPDATE or DELETE for each of its clauses. They all read the state before the statement. */
import { unsupported } from '../../base/errors.js';
import type { Expression, Merge, MergeClause, Values, WriteStatement } from '../../sql/ast.js';
import { selectQuery } from '../../sql/plain-queries.js';
import type { BoundChange } from '../bound.js';
import { ONE_EMPTY_ROW, mapRelationChildren, volatilityOf } from '../plan-walk.js';
import type { Relation } from '../plan.js';
import { withCommonTables } from './common-tables.js';
import { bindFrom } from './from.js';
import { type Scope, Level } from './scope.js';

/** No name in SQL can end with NUL. */
const DRAWN_SOURCE = 'source\0';

const isNotTrue = (operand: Expression): Expression => ({ kind: 'is', operand, test: 'true', negated: true });

/** The condition under which a clause is the one that acts. */
function conditionFor({ table, on, clauses }: Merge, clause: MergeClause): Expression {
  const earlier = clauses.slice(0, clauses.indexOf(clause)).filter(({ isMatched }) => isMatched === clause.isMatched);
  const match: Expression = clause.isMatched
    ? on
    : { kind: 'not', operand: { kind: 'exists', query: selectQuery([], [table], on) } };
  return {
    kind: 'and',
    operands: [
      match,
      ...earlier.map(({ condition }) => isNotTrue(condition!)),
      clause.condition ?? { kind: 'boolean', value: true },
    ],
  };
}

function statementFor(merge: Merge, clause: MergeClause): WriteStatement {
  const { table, source } = merge;
  const where = conditionFor(merge, clause);
  if (clause.assignments) return { kind: 'update', table, assignments: clause.assignments, from: [source], where };
  if (!clause.insert) return { kind: 'delete', table, using: [source], where };
  const [values = []] = (clause.insert.source?.body as Values | undefined)?.rows ?? [];
  return { kind: 'insert', table, ...clause.insert, source: selectQuery(values, [source], where) };
}

export function bindMerge(outer: Scope, merge: Merge): BoundChange {
  const scope = withCommonTables(outer, merge.with);
  const hasSeveral = merge.clauses.filter(({ action }) => action !== 'nothing').length > 1;
  if (!hasSeveral || (merge.source.kind === 'join' && merge.source.alias === undefined))
    return bindActions(scope, merge);
  const { relation, names } = bindFrom(scope, new Level(), [merge.source]);
  if (!drawsAnew(relation)) return bindActions(scope, merge);

  // Each action must find the same source rows, which is what a WITH query gives.
  const query = selectQuery([{ kind: 'star' }], [merge.source], { kind: 'boolean', value: true });
  const source = { kind: 'table', name: DRAWN_SOURCE, alias: names.ranges[0].name } as const;
  const drawn = withCommonTables(scope, { recursive: false, tables: [{ name: DRAWN_SOURCE, query }] });
  return bindActions(drawn, { ...merge, source });
}

function bindActions(scope: Scope, merge: Merge): BoundChange {
  scope.binder.isMerging = true;
  const writes = merge.clauses.flatMap((clause) => {
    // Parameters get their types in the order of the text: from each condition first, even where no action follows.
    if (scope.binder.parameters.areGiven) {
      const where = conditionFor(merge, clause);
      scope.query(selectQuery([], clause.isMatched ? [merge.table, merge.source] : [merge.source], where));
    }
    return clause.action === 'nothing' ? [] : [scope.write(statementFor(merge, clause))];
  });
  if (writes.length === 0)
    writes.push(
      scope.write({
        kind: 'delete',
        table: merge.table,
        using: [merge.source],
        where: { kind: 'and', operands: [{ kind: 'boolean', value: false }, merge.on] },
      }),
    );
  const changes = writes.map((write) => ({ ...write, refusesRepeats: true }));
  if (changes.length > 1 && changes.some(({ source }) => drawsAnew(source))) {
    throw unsupported('a volatile condition or join in a MERGE with several actions (put it in a subquery of USING)');
  }
  for (const change of changes.slice(0, -1)) scope.binder.prelude.push({ change });
  return changes.at(-1)!;
}

/** True if reading the relation twice may give different rows. A volatile WITH query runs only once. */
function drawsAnew(source: Relation): boolean {
  const withoutShared = (node: Relation): Relation =>
    node.kind === 'shared' ? ONE_EMPTY_ROW : mapRelationChildren(node, (value) => value, withoutShared);
  return volatilityOf(withoutShared(source)) === 'volatile';
}
