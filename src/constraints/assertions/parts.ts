/** An assertion as the queries that must have no rows. Its plain evaluation and its incremental one both start from these. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Assertion } from '../../catalog/definitions.js';
import { elementsQuery } from '../../catalog/exclusions.js';
import type { Watched } from '../../incremental/derivation.js';
import { bindAssertion } from '../../query/bind/rules.js';
import { asExpression } from '../../query/bind/stored-sql.js';
import type { BoundAssertion, Output } from '../../query/bound.js';
import { meaningOf } from '../../query/meaning/index.js';
import { exists, filtered, not } from '../../query/plan-build.js';
import { exprKey } from '../../query/plan-identity.js';
import { ONE_EMPTY_ROW, conjuncts, substitute } from '../../query/plan-walk.js';
import type { Binding, Relation } from '../../query/plan.js';
import type { Expression } from '../../sql/ast.js';
import { hasIdentityEquality } from '../../values/compare.js';
import type { Row, SqlType } from '../../values/types.js';
import { labelsOf } from './labels.js';
import { type Offence, withOffence } from './offences.js';
import { keepsOne, uncapped, withExistsUncapped } from './uncapped.js';

export interface RulePart extends Watched {
  /** Which of the condition's queries it comes from. */
  readonly origin: number;
  /** What its rows start with. The first `width` are those that the rule selects. Any others say which rows offend. */
  readonly columns: readonly { readonly name: string; readonly type: SqlType }[];
  readonly width: number;
  /** Set if its rows are not offenders but errors, in the first output. */
  readonly isFailure: boolean;
  /** For a rule that spares old offenders: where its rows say what they are and how bad. */
  readonly offence?: Offence;
}

export interface Violation {
  readonly part: RulePart;
  /** One value for each of the part's outputs. */
  readonly row: Row;
}

export interface RuleMeaning {
  readonly bound: BoundAssertion;
  readonly parts: readonly RulePart[];
  /** See `Ordered`. */
  readonly unordered: SqlType | undefined;
}

interface Written {
  readonly query: Relation;
  readonly outputs: readonly Output[];
}

function restated(outputs: readonly Output[], bindings: readonly Binding[]): Output[] {
  const values = new Map(bindings.map(({ slot, value }) => [slot, value]));
  return outputs.map(({ name, value }) => ({ name, value: substitute(value, values) }));
}

/** Each branch of a UNION ALL is a query of its own. */
function separately({ query, outputs }: Written): Written[] {
  if (query.kind !== 'union') return [{ query, outputs }];
  return query.branches.flatMap((branch) => {
    const columns = query.slots.map((slot, i) => ({ slot, value: branch.outputs[i] }));
    return separately({ query: branch.relation, outputs: restated(outputs, columns) });
  });
}

/**
 * Where offenders are told apart, DISTINCT, UNION and LIMIT must not hide any, in a view or not. Gives relations with the
 * query's slots, of which one has a row exactly if the query has. A LIMIT that `isFiltered` decides which rows offend.
 */
function offendingRowsOf(query: Relation, isFiltered = false): Relation[] {
  const binding = (input: Relation, bindings: readonly Binding[]): Relation[] =>
    offendingRowsOf(input, isFiltered).map((each) => ({ kind: 'project', input: each, bindings }));
  switch (query.kind) {
    case 'union':
      return query.branches.flatMap(({ relation, outputs }) =>
        binding(
          relation,
          query.slots.map((slot, i) => ({ slot, value: outputs[i] })),
        ),
      );
    case 'project':
      return binding(query.input, query.bindings);
    case 'filter':
      return offendingRowsOf(query.input, true).map((input) => ({ ...query, input }));
    case 'aggregate': {
      // A filter could tell the spelling that stands for a group from the others.
      const isExact = !isFiltered || query.groups.every(({ value }) => hasIdentityEquality(value.type));
      const isDistinct = query.groups.length > 0 && query.calls.length === 0;
      return isDistinct && isExact ? binding(query.input, query.groups) : [query];
    }
    case 'limit':
      if (isFiltered) return [query];
      return keepsOne(query) && !query.offset ? offendingRowsOf(query.input) : [uncapped(query)];
    case 'distinct':
      return isFiltered ? [query] : offendingRowsOf(query.input);
    case 'sort':
      return offendingRowsOf(query.input, isFiltered);
    default:
      return [query];
  }
}

export function spares({ notValid, wasBroken }: Assertion): boolean {
  return notValid === true || wasBroken === true;
}

/** An EXCLUDE constraint has a second query, of single rows. */
function conditionOf(catalog: Catalog, definition: Assertion): string | Expression {
  const { condition, exclusion } = definition;
  if (!exclusion) return condition.sql;
  const operand = elementsQuery(catalog.get('table', exclusion.table).name, definition);
  return { kind: 'and', operands: [asExpression(condition.sql), { kind: 'not', operand }] };
}

/**
 * Its pairs say which rows clash, and its single rows where it fails. The pairs cannot say that: they lack a row that is
 * alone in its group, and they come to the elements before the WHERE. A row's own test needs no hazards to spare it.
 */
function partsOfExclusion(parts: readonly RulePart[]): RulePart[] {
  return parts
    .filter(({ origin, isFailure }) => isFailure === origin > 0)
    .map((part) => ({ ...part, hazards: undefined }));
}

/** For `retyped`, see `withOffence`. */
export function meaningOfRule(catalog: Catalog, definition: Assertion, retyped?: ReadonlySet<number>): RuleMeaning {
  const bound = bindAssertion(catalog, conditionOf(catalog, definition), definition.repair?.sql);
  const { slots } = bound;
  const queries = conjuncts(bound.condition).flatMap((condition): Written[] => {
    const violated = not(condition);
    if (violated.kind !== 'exists') return [{ query: filtered(ONE_EMPTY_ROW, [violated]), outputs: [] }];
    return separately({ query: violated.query, outputs: bound.outputs.get(violated.query) ?? [] }).flatMap((each) =>
      spares(definition) ? offendingRowsOf(withExistsUncapped(each.query)).map((query) => ({ ...each, query })) : each,
    );
  });
  let unordered: SqlType | undefined;
  const all = queries.flatMap(({ query, outputs: selected }, origin): RulePart[] => {
    // A repair acts on the selected values.
    const isExact = definition.repair !== undefined || (definition.exclusion !== undefined && origin > 0);
    const shown = [...selected, ...labelsOf(catalog, slots, query, selected)];
    const { relation, outputs, failures, ...meaning } = meaningOf(
      catalog,
      slots,
      query,
      shown.map(({ value }) => value),
      { isExact, namesRows: spares(definition) },
    );
    unordered ??= meaning.unordered;
    const columns = shown.map(({ name, value }) => ({ name, type: value.type }));
    const common = { origin, purpose: 'existence' } as const;
    return [
      {
        ...common,
        relation,
        outputs,
        wanted: { exactly: isExact ? outputs : [] },
        columns,
        width: selected.length,
        isFailure: false,
      },
      ...failures.map(({ relation, error, hazards }) => ({
        ...common,
        relation: spares(definition) ? withExistsUncapped(relation) : relation,
        hazards,
        outputs: [error],
        wanted: {},
        columns: [],
        width: 0,
        isFailure: true,
      })),
    ];
  });
  const parts = definition.exclusion ? partsOfExclusion(all) : all;
  return {
    bound,
    unordered,
    parts: spares(definition)
      ? parts.map((part) => ({ ...part, ...withOffence(catalog, slots, part, retyped) }))
      : parts,
  };
}

/** Equal for two versions of a rule only if they give the same verdict on the same rows, given the same types. */
export function identityOfRule({ parts }: RuleMeaning): string {
  return parts.map(({ relation }) => exprKey(exists(relation))).join();
}
