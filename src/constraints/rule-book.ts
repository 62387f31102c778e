/** Which rules watch a table, compiled once for each catalog and only when first needed. */
import { type Catalog, perCatalog } from '../catalog/catalog.js';
import type { Assertion, Constraint, Definition } from '../catalog/definitions.js';
import { AssertionRule } from './assertions/assertion-rule.js';
import { type Rule, NO_RULES, RuleSet } from './context.js';
import { foreignKeyRule } from './keys/foreign-key-rule.js';
import { uniqueRule } from './keys/unique-rule.js';
import { rowRule, subqueryCheckRule } from './row-checks.js';

export const assertionRule = perCatalog((catalog, definition: Assertion) => new AssertionRule(catalog, definition));

export const ruleOf = perCatalog((catalog, definition: Constraint | Assertion): Rule => {
  switch (definition.kind) {
    case 'assertion':
      return assertionRule(catalog, definition);
    case 'foreign key':
      return foreignKeyRule(catalog, definition);
    case 'index':
      return uniqueRule(catalog, definition);
    case 'check':
      return definition.form === 'subquery' ? subqueryCheckRule(catalog, definition) : rowRule(catalog, definition);
    case 'not null':
      return rowRule(catalog, definition);
  }
});

export function isRule(definition: Definition): definition is Constraint | Assertion {
  return definition.kind === 'index' ? definition.unique : 'timing' in definition;
}

/** The others are enforced as each row is written. */
function isCheckedAfterwards(definition: Constraint, table: number): boolean {
  if (definition.kind === 'foreign key') return true;
  if (definition.table !== table) return false;
  return definition.timing !== 'not deferrable' || (definition.kind === 'check' && definition.form === 'subquery');
}

function assertionsOver(catalog: Catalog, object: number): Assertion[] {
  const reached = new Set([object]);
  const found = new Set<Assertion>();
  for (const id of reached) {
    for (const dependent of catalog.dependents(id)) {
      if (dependent.kind === 'view') reached.add(dependent.id);
      else if (dependent.kind === 'assertion' && dependent.condition.uses.some((use) => use.object === id))
        found.add(dependent);
    }
  }
  return [...found];
}

const KIND_ORDER = ['not null', 'check', 'index', 'foreign key', 'assertion'];

/** The simplest broken rule makes the most useful error. */
function inCheckingOrder({ definition: a }: Rule, { definition: b }: Rule): number {
  return KIND_ORDER.indexOf(a.kind) - KIND_ORDER.indexOf(b.kind) || a.id - b.id;
}

/** An assertion watches itself, which is how a schema step makes one due that reads no table. */
export const rulesWatching = perCatalog((catalog, target: Definition): RuleSet => {
  const { id, kind } = target;
  if (kind === 'assertion') return new RuleSet([ruleOf(catalog, target)]);
  if (kind !== 'table') return NO_RULES;
  const constraints = catalog
    .dependents(id)
    .filter((each): each is Constraint => isRule(each) && each.kind !== 'assertion' && isCheckedAfterwards(each, id));
  const rules = [...constraints, ...assertionsOver(catalog, id)].map((each) => ruleOf(catalog, each));
  return rules.length === 0 ? NO_RULES : new RuleSet(rules.sort(inCheckingOrder));
});

/** Transactions mostly write the same tables in the same order. Those that do not must not fill the memory. */
const MOST_KEPT_UNIONS = 1000;
let unions = new WeakMap<RuleSet, WeakMap<RuleSet, RuleSet>>();
let keptUnions = 0;

export function unionOf(one: RuleSet, other: RuleSet): RuleSet {
  if (one === NO_RULES || other === NO_RULES) return one === NO_RULES ? other : one;
  const known = unions.get(one)?.get(other);
  if (known) return known;
  const added = other.all.filter((rule) => !one.all.includes(rule));
  const union = added.length === 0 ? one : new RuleSet([...one.all, ...added].sort(inCheckingOrder));
  if (++keptUnions % MOST_KEPT_UNIONS === 0) unions = new WeakMap();
  unions.set(one, (unions.get(one) ?? new WeakMap<RuleSet, RuleSet>()).set(other, union));
  return union;
}
