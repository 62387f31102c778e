import { DatabaseError, unsupported } from '../../base/errors.js';
import { NODE_BYTES, watchBuilt } from '../../runtime/heap.js';
import type { BinaryExpression, Case, Cast, Expression } from '../../sql/ast.js';
import { Decimal } from '../../values/decimal.js';
import { parseValue } from '../../values/text-form.js';
import { BIGINT, BOOLEAN, INTEGER, NUMERIC, RECORD, UNKNOWN, sameType } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { and, constant, negateIf, not, or, sharing } from './build.js';
import { bindCall, bindOperator } from './calls.js';
import { asBoolean, castable, coerce, settle, unify, withParameterType } from './coerce.js';
import { deriveCollation, isLocale } from './collation.js';
import {
  bindBetween,
  bindCollatable,
  bindComparison,
  bindInList,
  bindIsTest,
  compare,
  isComparison,
} from './comparisons.js';
import { bindArray, bindArrayQuery, bindField, bindRecord, bindSubscript } from './containers.js';
import { castToDomain, resolveType, withInnerDomains } from './domains.js';
import type { Scope } from './scope.js';
import { bindExists, bindQuantifiedArray, bindQuantifiedQuery, bindRowWithSubquery, bindScalar } from './subqueries.js';

/** A quoted literal, NULL or parameter comes back with an unknown type, for the caller to `coerce` or `settle`. */
export function bindExpression(scope: Scope, node: Expression): Expr {
  watchBuilt(NODE_BYTES);
  scope.binder.enter(1);
  const expr = bindNode(scope, node);
  scope.binder.leave(1);
  return expr;
}

function bindNode(scope: Scope, node: Expression): Expr {
  const { binder } = scope;
  switch (node.kind) {
    case 'null':
      return constant(null, UNKNOWN);
    case 'string':
      return binder.literal(node, constant(node.value, UNKNOWN));
    case 'boolean':
      return constant(node.value, BOOLEAN);
    case 'number':
      return numberLiteral(node.text);
    case 'parameter': {
      const pending = binder.parameters.pending(node);
      return binder.parameters.isEarly(node) ? pending : withParameterType(binder, pending);
    }
    case 'column':
      return scope.column(node);
    case 'unary':
      return bindOperator(scope, node.operator, [node.operand]);
    case 'binary':
      return bindBinary(scope, node);
    case 'and':
    case 'or': {
      const construct = node.kind.toUpperCase();
      const operands = node.operands.map((operand) => asBoolean(binder, scope.expression(operand), construct));
      return node.kind === 'and' ? and(operands) : or(operands);
    }
    case 'not':
      return not(asBoolean(binder, scope.expression(node.operand), 'NOT'));
    case 'is':
      return bindIsTest(scope, node);
    case 'isDistinct':
      return negateIf(!node.negated, bindComparison(scope, 'same', node.left, node.right));
    case 'between':
      return bindBetween(scope, node);
    case 'inList':
      return bindInList(scope, node);
    case 'inQuery':
      return negateIf(node.negated, bindQuantifiedQuery(scope, node.operand, '=', 'any', node.query));
    case 'quantifiedQuery':
      return bindQuantifiedQuery(scope, node.operand, node.operator, node.quantifier, node.query);
    case 'quantifiedArray':
      return bindQuantifiedArray(scope, node);
    case 'exists':
      return bindExists(scope, node.query);
    case 'subquery':
      return bindScalar(scope, node.query);
    case 'case':
      return bindCase(scope.takingSeries(false), node);
    case 'cast':
      return bindCast(scope, node);
    case 'call':
      return bindCall(scope, node);
    case 'collate': {
      const collated = bindCollatable(scope, node);
      if (isLocale(collated.type.collation)) throw unsupported("a locale's collation outside ORDER BY and comparisons");
      return collated;
    }
    case 'default':
      throw new DatabaseError('42601', "DEFAULT can only be a whole value in INSERT's VALUES or in SET");
    case 'star':
      if (node.table === undefined)
        throw new DatabaseError('42601', '* can only stand for the columns of a select list');
      return scope.wholeRow(node.table);
    case 'row':
      return bindRecord(scope, node);
    case 'array':
      return bindArray(scope, node);
    case 'arrayQuery':
      return bindArrayQuery(scope, node.query);
    case 'subscript':
      return bindSubscript(scope, node);
    case 'field':
      return bindField(scope, node);
  }
}

function numberLiteral(text: string): Expr {
  if (!/^-?\d+$/.test(text)) return constant(parseValue(NUMERIC, text), NUMERIC);
  const number = Number(text);
  if (Number.isSafeInteger(number)) return constant(number, (number | 0) === number ? INTEGER : BIGINT);
  const decimal = Decimal.parse(text);
  const whole = BigInt(decimal.units);
  return BigInt.asIntN(64, whole) === whole ? constant(whole, BIGINT) : constant(decimal, NUMERIC);
}

function bindBinary(scope: Scope, { operator, left, right }: BinaryExpression): Expr {
  if (!isComparison(operator)) return bindOperator(scope, operator, [left, right]);
  if (left.kind === 'row' && right.kind === 'subquery') return bindRowWithSubquery(scope, operator, left, right.query);
  return bindComparison(scope, operator, left, right);
}

function bindCase(scope: Scope, node: Case): Expr {
  const { binder } = scope;
  const build = (condition: (when: Expr) => Expr): Expr => {
    const branches = node.branches.map(({ when, then }) => [condition(scope.expression(when)), scope.expression(then)]);
    const otherwise = node.otherwise ? scope.expression(node.otherwise) : constant(null, UNKNOWN);
    // ELSE goes first because the first of two equally good types wins.
    const { type, exprs } = unify(binder, [otherwise, ...branches.map(([, then]) => then)], 'CASE');
    return { kind: 'case', type, args: [...branches.flatMap(([when], i) => [when, exprs[i + 1]]), exprs[0]] };
  };
  if (!node.operand) return build((when) => asBoolean(binder, when, 'CASE WHEN'));
  const operand = settle(binder, scope.expression(node.operand));
  return sharing(binder, [operand], ([value]) => build((when) => compare(binder, '=', value, when)));
}

function bindCast(scope: Scope, node: Cast): Expr {
  const { type, domain } = resolveType(scope.binder, node.type);
  const written =
    node.operand.kind === 'array' && type.kind === 'array'
      ? bindArray(scope, node.operand, type.element)
      : scope.expression(node.operand);
  // The copy is no longer known as a parameter, so the type that the cast gives it is final.
  const operand =
    node.operand.kind === 'parameter' ? { ...castable(scope.binder, written, type, 'explicit') } : written;
  // Without its fields, a row could be neither compared nor printed.
  if (sameType(type, RECORD) && operand.type.kind === 'record') return operand;
  const target = type.collation === undefined ? deriveCollation(type, [operand]) : type;
  return castToDomain(scope, withInnerDomains(scope, coerce(scope.binder, operand, target, 'explicit')), domain);
}
