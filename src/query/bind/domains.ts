import { ConstraintError, DatabaseError, unsupported } from '../../base/errors.js';
import { elementTypeName } from '../../base/qualified-names.js';
import { foreignSpelling, suggestion } from '../../base/suggestions.js';
import { attributeOfColumn, lineage, requireSchemaOf } from '../../catalog/catalog.js';
import type { Domain, Table, View } from '../../catalog/definitions.js';
import type { FunctionContext } from '../../functions/index.js';
import type { Expression, TypeName } from '../../sql/ast.js';
import { toJavaScript } from '../../values/javascript.js';
import { resolveTypeName } from '../../values/type-names.js';
import { type SqlType, type Value, arrayOf, domainsWithin, recordOf } from '../../values/types.js';
import { detachedExecution } from '../compile/row-function.js';
import { ScalarCompiler } from '../compile/scalar.js';
import type { Host } from '../execution.js';
import { synthesizedCall } from '../plan-build.js';
import { volatilityOf } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { sharing, slotOf, synthesizedLenientCall } from './build.js';
import { asBoolean } from './coerce.js';
import { type Scope, Level } from './scope.js';
import { storedExpression } from './stored-sql.js';

export function resolveType(binder: Binder, name: TypeName): { type: SqlType; domain?: Domain } {
  const found = resolveElementType(binder, name);
  if (!name.array) return found;
  if (!found.domain) return { type: arrayOf(found.type) };
  if (found.type.kind === 'array')
    throw unsupported('an array of a domain that is an array itself (use two dimensions)');
  return { type: { ...arrayOf(found.type), domain: found.domain.id } };
}

function resolveElementType(
  binder: Binder,
  { name, modifiers, intervalFields }: TypeName,
): { type: SqlType; domain?: Domain } {
  const { catalog, observer } = binder;
  const own = catalog.named('domain', name) ?? catalog.named('type', name);
  // A user's type keeps its meaning if a later release gives a built-in type the same name.
  const builtIn = own ? undefined : resolveTypeName(name, modifiers, intervalFields);
  if (builtIn) return { type: builtIn };
  const found = own ?? catalog.relation(name);
  const element = found ? undefined : elementTypeName(name);
  if (
    element !== undefined &&
    (catalog.named('domain', element) ?? catalog.named('type', element) ?? catalog.relation(element))
  )
    return resolveType(binder, { name: element, modifiers, array: true });
  if (!found || found.kind === 'index' || found.kind === 'sequence') {
    requireSchemaOf(catalog, name);
    const known = [...catalog.all('domain'), ...catalog.all('type')].map((each) => each.name);
    throw new DatabaseError(
      '42704',
      `type "${name}" does not exist${foreignSpelling(name) || suggestion(name, known)}`,
    );
  }
  if (modifiers.length > 0) throw new DatabaseError('42601', `${found.kind} "${name}" takes no modifier`);
  observer?.use?.({ object: found.id });
  if ('type' in found) return { type: found.type, domain: found.kind === 'domain' ? found : undefined };
  const columns = found.columns.filter(({ hidden }) => !hidden);
  for (const { id } of columns) observer?.use?.({ object: found.id, column: id });
  return {
    type: recordOf(columns.map(attributeOfColumn), name),
  };
}

export function bindDomainCondition(scope: Scope, value: Expr, condition: Expression): Expr {
  const clause = "a domain's CHECK";
  const inner = scope.detached().inner({
    names: { ranges: [], columns: [{ name: 'value', value }] },
    level: new Level(),
    barsAggregates: clause,
    barsSubqueries: clause,
  });
  return asBoolean(scope.binder, inner.expression(condition), 'CHECK');
}

/** Makes `expr`, which has the domain's base type, fail unless it meets the domain's rules. */
export function castToDomain(scope: Scope, expr: Expr, domain: Domain | undefined): Expr {
  if (!domain) return expr;
  const { binder } = scope;
  const domains = lineage(binder.catalog, domain.id).reverse();
  const notNull = domains.some((each) => each.notNull);
  const checks = domains.flatMap((each) => each.checks);
  if (!notNull && checks.length === 0) return expr;

  const refusal = (code: string, constraint: string, message: string, value: Value): ConstraintError => {
    const shown = value === null ? null : (toJavaScript(domain.type)?.(value) ?? value);
    return new ConstraintError(code, message, { constraint, table: undefined, rows: [{ value: shown }] });
  };
  return sharing(binder, [expr], ([value]) => {
    const conditions = checks.map(({ condition }) =>
      binder.expand(() => bindDomainCondition(scope, value, storedExpression(condition))),
    );
    return synthesizedLenientCall(`cast to domain ${domain.id}`, [value, ...conditions], expr.type, (values) => {
      const [checked] = values;
      if (checked === null && notNull) {
        throw refusal('23502', `${domain.name}_not_null`, `domain "${domain.name}" does not allow NULL`, null);
      }
      const failed = checks[values.indexOf(false, 1) - 1];
      if (!failed) return checked;
      const message = `the value for domain "${domain.name}" violates check constraint "${failed.name}"`;
      throw refusal('23514', failed.name, message, checked);
    });
  });
}

/** Makes `expr` fail unless the domains of its elements and fields hold. */
export function withInnerDomains(scope: Scope, expr: Expr): Expr {
  const { binder } = scope;
  const places = domainsWithin(expr.type);
  if (places.length === 0) return expr;
  const checks = places.map(({ domain: id, valuesIn }) => {
    const domain = binder.catalog.get('domain', id);
    const slot = binder.allocate(domain.type);
    const cast = castToDomain(scope, slotOf(binder, slot), domain);
    // A plan has no loop over the parts of a value but a subquery, which a CHECK or an index cannot hold.
    return { valuesIn, slot, volatility: volatilityOf(cast), evaluate: new ScalarCompiler().value(cast) };
  });
  const check = (context: FunctionContext | undefined, whole: Value): Value => {
    const execution = detachedExecution([], context as Host | undefined);
    for (const { valuesIn, slot, evaluate } of checks) {
      for (const part of valuesIn(whole)) {
        execution.slots[slot] = part;
        evaluate(execution);
      }
    }
    return whole;
  };
  const name = `check domains ${places.map(({ domain }) => domain).join()}`;
  const volatility = (['volatile', 'stable'] as const).find((level) =>
    checks.some((each) => each.volatility === level),
  );
  const traits = volatility && { volatility, applyInContext: check };
  return synthesizedCall(name, [expr], expr.type, (whole) => check(undefined, whole), traits);
}

/** A value has its domain only as a stored column or straight after a cast. Any operator gives the base type. */
export function domainOfExpression(scope: Scope, node: Expression): Domain | undefined {
  const { binder } = scope;
  if (node.kind === 'cast') return resolveType(binder, node.type).domain;
  const source = node.kind === 'column' ? scope.sourceOf(node) : undefined;
  const owner = source && (binder.catalog.find(source.object) as Table | View);
  const domain = owner?.columns.find(({ id }) => id === source!.column)?.domain;
  return domain === undefined ? undefined : binder.catalog.get('domain', domain);
}
