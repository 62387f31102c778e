/**
 * An exclusion constraint is stored as an assertion, which makes it as cheap as any overlap rule:
 *
 *     EXCLUDE (room WITH =, nights WITH &&) WHERE (active)
 *     NOT EXISTS (SELECT a.room, a.nights FROM t a, t b
 *       WHERE "row key"(a.*) <> "row key"(b.*) AND a.room = b.room AND a.nights && b.nights AND a.active AND b.active)
 */
import { bareName } from '../base/qualified-names.js';
import type { ExclusionConstraint } from '../sql/ast-schema.js';
import type {
  BinaryExpression,
  Exists,
  Expression,
  IsTest,
  LogicalExpression,
  NotExpression,
  Query,
  Select,
} from '../sql/ast.js';
import { parseExpression } from '../sql/parser.js';
import { selectQuery } from '../sql/plain-queries.js';
import { printTableConstraint } from '../sql/print/table.js';
import { transform } from '../sql/walk.js';
import type { Catalog } from './catalog.js';
import type { Assertion, Table } from './definitions.js';

/** The function by which the condition tells two rows apart. No name of a user's can stand in for a function or a star. */
export const ROW_KEY = 'row key';

function keyOfRow(table: string): Expression {
  return { kind: 'call', name: ROW_KEY, args: [{ kind: 'star', table }] };
}

const IS_OTHER_ROW: Expression = { kind: 'binary', operator: '<>', left: keyOfRow('a'), right: keyOfRow('b') };

type Exclusion = Pick<ExclusionConstraint, 'elements' | 'where'>;

function ofRow(table: string | undefined, expression: Expression): Expression {
  return transform(expression, (_, node) =>
    node.kind === 'column' ? { kind: 'column', table, name: node.name } : undefined,
  );
}

function comparisons({ elements }: Exclusion): Expression[] {
  return elements.map(({ key, operator }) => ({
    kind: 'binary',
    operator,
    left: ofRow('a', key),
    right: ofRow('b', key),
  }));
}

/** IS TRUE keeps the predicate one operand, whatever it is made of. */
function predicateOn(row: string, { where }: Exclusion): Expression[] {
  return where ? [{ kind: 'is', operand: ofRow(row, where), test: 'true', negated: false }] : [];
}

function exists(table: string, aliases: string[], { elements }: Exclusion, operands: Expression[]): Exists {
  const keys = elements.map(({ key }) => ofRow(aliases[0], key));
  const from = aliases.map((alias) => ({ kind: 'table', name: table, alias }) as const);
  return {
    kind: 'exists',
    query: selectQuery(keys, from, operands.length > 0 ? { kind: 'and', operands } : undefined),
  };
}

export function exclusionCondition(table: string, exclusion: Exclusion): Expression {
  const tests = [
    IS_OTHER_ROW,
    ...comparisons(exclusion),
    ...predicateOn('a', exclusion),
    ...predicateOn('b', exclusion),
  ];
  return { kind: 'not', operand: exists(table, ['a', 'b'], exclusion, tests) };
}

/** A query of the elements of each row that the WHERE lets through. All of them must have a value. */
export function elementsQuery(table: string, rule: Assertion): Exists {
  const exclusion = exclusionOf(rule);
  return exists(table, ['a'], exclusion, predicateOn('a', exclusion));
}

/** For `violations()`: the rows that clash, and those that fail. The test for NULL is only there to evaluate the elements. */
export function exclusionOffenders(table: string, rule: Assertion): Query {
  const exclusion = exclusionOf(rule);
  const clashes = [...predicateOn('b', exclusion), IS_OTHER_ROW, ...comparisons(exclusion)];
  const nulls = exclusion.elements.map(({ key }): Expression => ({
    kind: 'is',
    operand: ofRow('a', key),
    test: 'null',
    negated: false,
  }));
  const isOffender: Expression = {
    kind: 'or',
    operands: [
      {
        kind: 'and',
        operands: [
          { kind: 'or', operands: nulls },
          { kind: 'boolean', value: false },
        ],
      },
      exists(table, ['b'], exclusion, clashes),
    ],
  };
  return exists(table, ['a'], exclusion, [...predicateOn('a', exclusion), isOffender]).query;
}

/** True if a row named `a`, which is not yet in the table, clashes with one that is. */
export function clashCondition(table: string, rule: Assertion): Expression {
  const exclusion = exclusionOf(rule);
  const clashes = exists(table, ['b'], exclusion, [...predicateOn('b', exclusion), ...comparisons(exclusion)]);
  return exclusion.where ? { kind: 'and', operands: [...predicateOn('a', exclusion), clashes] } : clashes;
}

/** Reads the constraint back from the condition, which renames have kept up to date. */
export function exclusionOf({ condition, exclusion }: Assertion): Exclusion {
  const { query } = (parseExpression(condition.sql) as NotExpression).operand as Exists;
  const [, ...operands] = ((query.body as Select).where as LogicalExpression).operands;
  const predicate = operands.at(exclusion!.elements) as IsTest | undefined;
  return {
    elements: (operands.slice(0, exclusion!.elements) as BinaryExpression[]).map(({ left, operator }) => ({
      key: ofRow(undefined, left),
      operator,
    })),
    where: predicate && ofRow(undefined, predicate.operand),
  };
}

export function exclusionsOn(catalog: Catalog, table: Table): Assertion[] {
  return catalog
    .dependents(table.id)
    .filter((each): each is Assertion => each.kind === 'assertion' && each.exclusion?.table === table.id);
}

export function findExclusion(catalog: Catalog, table: Table, name: string): Assertion | undefined {
  return exclusionsOn(catalog, table).find((each) => bareName(each.name) === name);
}

export function exclusionClause(rule: Assertion): string {
  const timing = rule.timing === 'deferred' || rule.timing === 'immediate' ? rule.timing : 'notDeferrable';
  return printTableConstraint({ kind: 'exclude', ...exclusionOf(rule), timing });
}
