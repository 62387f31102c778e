/** Translates an SQLite expression into one that has the same value here, or refuses. */
import { words } from '../../../sql/print/words.js';
import { quoteName } from '../../../sql/quote.js';
import { aggregateCall, isAggregate, windowCall } from './aggregates.js';
import { castTo, choice, scalarCall } from './functions.js';
import { type Operand, asInteger, conditionSql, literal, textSql, truth, withoutCollation } from './operands.js';
import { arithmetic, bitwise, collated, comparable, compare, sortKeySql } from './operators.js';
import { type Purpose, type Scope, type TranslatedQuery, fieldIn } from './scope.js';
import type { Call, Case, Expression, Operation, Ordering, Query, Reference } from './syntax.js';
import { keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

export function translate(expression: Expression, scope: Scope): Operand {
  const operand = valueOf(expression, scope);
  if (operand.kind !== 'text' || operand.namesCollation) return operand;
  const [collation, other] = new Set(collationsIn(expression));
  if (other) refuse('it names several collations in one expression');
  return collation ? withCollation(operand, collation) : operand;
}

/** SQLite gives a value the collation that is named anywhere within it, even in a condition. */
function collationsIn(expression: Expression): string[] {
  if (expression.kind === 'collate') return [expression.collation];
  if (expression.kind === 'case') {
    const parts = expression.branches.flatMap(({ when, then }) => [when, then]);
    return parts.concat(expression.otherwise ?? []).flatMap(collationsIn);
  }
  if ('operands' in expression) return expression.operands.flatMap(collationsIn);
  return 'operand' in expression ? collationsIn(expression.operand) : [];
}

function valueOf(expression: Expression, scope: Scope): Operand {
  switch (expression.kind) {
    case 'literal':
      return literal(expression.value);
    case 'reference':
      return reference(expression, scope);
    case 'operation':
      return operation(expression, scope);
    case 'call':
      return call(expression, scope);
    case 'case':
      return caseOf(expression, scope);
    case 'cast':
      return castTo(expression.type, translate(expression.operand, scope));
    case 'collate':
      return withCollation(translate(expression.operand, scope), expression.collation);
    case 'exists':
      return truth(`EXISTS (${subquery(expression.query, scope, 'exists').sql})`);
    case 'scalar': {
      const { sql, columns } = subquery(expression.query, scope, 'scalar');
      const { type } = columns[0];
      return { ...withoutCollation({ ...type, sql: `(${sql})` }), affinity: type.affinity };
    }
    case 'in': {
      const { sql, columns } = subquery(expression.query, scope, 'in');
      const member = { ...columns[0].type, sql: `members.${quoteName(columns[0].name)}` };
      const [left, right] = comparable(translate(expression.operand, scope), member);
      return truth(`${left} IN (${right === member.sql ? sql : `SELECT ${right} FROM (${sql}) AS members`})`);
    }
    case 'raise':
      return refuse('RAISE is translated only as a step of its own');
  }
}

export function condition(expression: Expression, scope: Scope): string {
  return conditionSql(translate(expression, scope));
}

export function directionSql({ isDescending, nullsFirst }: Ordering): string {
  return words(isDescending && 'DESC', nullsFirst ? 'NULLS FIRST' : 'NULLS LAST');
}

function subquery(query: Query, scope: Scope, purpose: Purpose): TranslatedQuery {
  return scope.subquery?.(query, scope, purpose) ?? refuse('it has a subquery');
}

function withCollation(operand: Operand, collation: string): Operand {
  if (operand.kind !== 'text') refuse('it has a COLLATE on what is not text');
  return {
    ...operand,
    sql: collation === 'rtrim' ? operand.sql : collated(operand.sql, collation),
    collation,
    namesCollation: true,
  };
}

function reference(expression: Reference, scope: Scope): Operand {
  const { table, name } = expression;
  for (let each: Scope | undefined = scope; each; each = each.outer) {
    const field = fieldIn(each.ranges, expression);
    if (field) return field.operand();
    if (each.isPartial && !table) refuse(`the name "${name.value}" in ON is no column of the tables before it`);
    const aliased = table ? undefined : each.aliases?.get(keyOf(name));
    if (aliased) return translate(aliased, { ...each, aliases: undefined });
  }
  // SQLite takes these for values only when they name no column.
  if (!table && name.text[0] === '"') return literal(name.value);
  if (!table && /^(true|false)$/i.test(name.text)) return { kind: 'truth', sql: name.text.toUpperCase() };
  return refuse(`there is no column "${name.value}"`);
}

function isSame(left: Operand, right: Operand): Operand {
  if (right.sql === 'TRUE' || right.sql === 'FALSE') return truth(`${conditionSql(left)} IS ${right.sql}`);
  return right.kind === 'null' ? truth(`${left.sql} IS NULL`) : compare('IS NOT DISTINCT FROM', left, right);
}

/** Only the left side's affinity and collation count. */
function isAmong(left: Operand, members: Operand[]): Operand {
  if (members.length === 0) return truth('FALSE');
  const pairs = members.map((member) => comparable(left, withoutCollation(member)));
  if (pairs.every(([sql]) => sql === pairs[0][0]))
    return truth(`${pairs[0][0]} IN (${pairs.map(([, sql]) => sql).join(', ')})`);
  return truth(pairs.map((pair) => pair.join(' = ')).join(' OR '));
}

function operation({ operator, operands: given }: Operation, scope: Scope): Operand {
  const operands = given.map((operand) => translate(operand, scope));
  const [left, right] = operands;
  switch (operator) {
    case 'and':
    case 'or':
      return truth(operands.map(conditionSql).join(` ${operator.toUpperCase()} `));
    case 'not':
      return truth(`NOT ${conditionSql(left)}`);
    case 'is':
      return isSame(left, right);
    case 'in':
      return isAmong(left, operands.slice(1));
    case '||':
      return { kind: 'text', sql: `(${textSql(left)} || ${textSql(right)})` };
    case 'unary +':
      return { ...left, affinity: undefined };
    case 'unary -':
      return arithmetic('-', literal(0n), left);
    case 'unary ~':
      return arithmetic('-', literal(-1n), asInteger(left));
  }
  if (['=', '<>', '<', '<=', '>', '>='].includes(operator)) return compare(operator, left, right);
  if (['+', '-', '*', '/', '%'].includes(operator)) return arithmetic(operator, left, right);
  return operator === '&' || operator === '|'
    ? bitwise(operator, left, right)
    : refuse(`the operator ${operator} is not translated`);
}

function caseOf({ branches, otherwise }: Case, scope: Scope): Operand {
  const tests = branches.map(({ when }) => condition(when, scope));
  const values = [
    ...branches.map(({ then }) => translate(then, scope)),
    otherwise ? translate(otherwise, scope) : literal(null),
  ];
  return choice(
    values,
    (sqls) => `(CASE ${tests.map((test, i) => `WHEN ${test} THEN ${sqls[i]}`).join(' ')} ELSE ${sqls.at(-1)} END)`,
  );
}

function windowSql(over: NonNullable<Call['over']>, scope: Scope): string {
  const { partition, order, frame } =
    'partition' in over ? over : (scope.windows?.get(keyOf(over)) ?? refuse(`there is no window "${over.value}"`));
  const key = (expression: Expression): string => sortKeySql(translate(expression, scope));
  return words(
    partition.length > 0 && `PARTITION BY ${partition.map(key).join(', ')}`,
    order.length > 0 && `ORDER BY ${order.map((each) => `${key(each.expression)} ${directionSql(each)}`).join(', ')}`,
    frame,
  );
}

function call({ name, operands: given, isDistinct = false, filter, over }: Call, scope: Scope): Operand {
  const operands = given.map((operand) => translate(operand, scope));
  const apply = (own: string, ...sqls: string[]): string =>
    `(${words(
      `${own}(${isDistinct ? 'DISTINCT ' : ''}${sqls.join(', ')})`,
      filter && `FILTER (WHERE ${condition(filter, scope)})`,
      over && `OVER (${windowSql(over, scope)})`,
    )})`;
  if (!isAggregate(name, operands.length)) return over ? windowCall(name, operands, apply) : scalarCall(name, operands);
  if (!over) scope.onAggregate?.();
  return aggregateCall(name, operands, isDistinct, apply);
}
