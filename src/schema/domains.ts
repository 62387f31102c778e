import { DatabaseError } from '../base/errors.js';
import { bareName } from '../base/qualified-names.js';
import { Catalog } from '../catalog/catalog.js';
import type { Domain } from '../catalog/definitions.js';
import type { Sliced } from '../runtime/slices.js';
import type { AlterDomain, CreateDomain } from '../sql/ast-schema.js';
import { columnType } from './columns.js';
import { type Draft, firstRepeated } from './draft.js';
import { chooseName, constraintNames } from './names.js';
import { storeSql } from './normalize.js';
import { rebindDependents } from './rebind.js';
import { defaultSite, domainCheckSite } from './sites.js';
import { recheckUsers, requireFreeTypeName, requireType } from './types.js';

export function createDomain(draft: Draft, statement: CreateDomain): void {
  const { catalog } = draft;
  const { name, notNull } = statement;
  requireFreeTypeName(catalog, name);
  const { type, domain: parent } = columnType(catalog, statement.type, statement.collation);
  const names = statement.checks.flatMap((check) => check.name ?? []);
  const repeated = firstRepeated(names);
  if (repeated !== undefined)
    throw new DatabaseError('42710', `domain "${name}" has two constraints named "${repeated}"`);

  const checks = statement.checks.map((check): Domain['checks'][number] => {
    const chosen = check.name ?? checkName(catalog, name, names);
    names.push(chosen);
    return { name: chosen, condition: storeSql(catalog, domainCheckSite(type), check.condition) };
  });
  const value = statement.default && storeSql(catalog, defaultSite(type), statement.default);
  draft.put({ kind: 'domain', id: draft.editor.allocateId(), name, type, parent, default: value, notNull, checks });
}

function checkName(catalog: Catalog, domain: string, own: readonly string[]): string {
  const taken = constraintNames(catalog);
  return chooseName(bareName(domain), [], 'check', (each) => own.includes(each) || taken.has(each));
}

function changed(catalog: Catalog, domain: Domain, change: AlterDomain['change']): Domain {
  const names = domain.checks.map(({ name }) => name);
  const requireFree = (name: string): string => {
    if (names.includes(name))
      throw new DatabaseError('42710', `constraint "${name}" for domain "${domain.name}" already exists`);
    return name;
  };
  switch (change.action) {
    case 'set default':
      return { ...domain, default: storeSql(catalog, defaultSite(domain.type), change.value) };
    case 'drop default':
      return { ...domain, default: undefined };
    case 'set not null':
    case 'drop not null':
      return { ...domain, notNull: change.action === 'set not null' };
    case 'add': {
      const name = requireFree(change.name ?? checkName(catalog, domain.name, names));
      const condition = storeSql(catalog, domainCheckSite(domain.type), change.condition);
      return { ...domain, checks: [...domain.checks, { name, condition }] };
    }
    default: {
      const at = names.indexOf(change.name);
      if (at < 0 && !('ifExists' in change && change.ifExists))
        throw new DatabaseError('42704', `constraint "${change.name}" of domain "${domain.name}" does not exist`);
      // A domain's constraints are always valid.
      if (change.action === 'validate constraint') return domain;
      if (change.action === 'drop constraint') return { ...domain, checks: domain.checks.filter((_, i) => i !== at) };
      return { ...domain, checks: domain.checks.with(at, { ...domain.checks[at], name: requireFree(change.newName) }) };
    }
  }
}

export function* alterDomain(draft: Draft, { name, change }: AlterDomain): Sliced {
  const domain = requireType(draft.catalog, 'domain', name) as Domain;
  draft.put(changed(draft.catalog, domain, change));
  if (change.action === 'add') rebindDependents(draft, domain.id);
  if (change.action === 'add' || change.action === 'set not null') yield* recheckUsers(draft, domain.id);
}
