import type { Domain, Table, View } from '../../catalog/definitions.js';
import { ConstraintError, DatabaseError } from '../../errors.js';
import type { Expression, TypeName } from '../../sql/ast.js';
import { toJavaScript } from '../../values/javascript.js';
import { resolveTypeName } from '../../values/type-names.js';
import type { SqlType, Value } from '../../values/types.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { sharing, synthesizedLenientCall } from './build.js';
import { asBoolean } from './coerce.js';
import { Level, type Scope } from './scope.js';
import { storedExpression } from './stored-sql.js';

export function resolveType(binder: Binder, name: TypeName): { type: SqlType; domain?: Domain } {
  const type = resolveTypeName(name.name, name.modifiers, name.intervalFields);
  if (type) return { type };
  const domain = binder.catalog.named('domain', name.name);
  if (!domain) throw new DatabaseError('42704', `type "${name.name}" does not exist`);
  if (name.modifiers.length > 0) throw new DatabaseError('42601', `domain "${name.name}" takes no modifier`);
  binder.observer?.use?.({ object: domain.id });
  return { type: domain.type, domain };
}

/** The domain and those it is built on, innermost last. */
export function lineage(binder: Binder, domain: Domain): Domain[] {
  const domains = [domain];
  for (let { parent } = domain; parent !== undefined; { parent } = domains[domains.length - 1]) {
    domains.push(binder.catalog.get('domain', parent));
  }
  return domains;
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
  const domains = lineage(binder, domain).reverse();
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

/** A value has its domain only as a stored column or straight after a cast. Any operator gives the base type. */
export function domainOfExpression(scope: Scope, node: Expression): Domain | undefined {
  const { binder } = scope;
  if (node.kind === 'cast') return resolveType(binder, node.type).domain;
  const source = node.kind === 'column' ? scope.sourceOf(node) : undefined;
  const owner = source && (binder.catalog.find(source.object) as Table | View);
  const domain = owner?.columns.find(({ id }) => id === source!.column)?.domain;
  return domain === undefined ? undefined : binder.catalog.get('domain', domain);
}
