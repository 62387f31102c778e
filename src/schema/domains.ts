import type { Domain } from '../catalog/definitions.js';
import { DatabaseError } from '../errors.js';
import type { CreateDomain } from '../sql/ast-schema.js';
import { resolveTypeName } from '../values/type-names.js';
import { columnType, isSerial } from './columns.js';
import { type Draft, firstRepeated } from './draft.js';
import { chooseName, constraintNames } from './names.js';
import { storeSql } from './normalize.js';
import { defaultSite, domainCheckSite } from './sites.js';

export function createDomain(draft: Draft, statement: CreateDomain): void {
  const { catalog } = draft;
  const { name, notNull } = statement;
  const relation = catalog.relation(name);
  const isType = catalog.named('domain', name) || resolveTypeName(name, []) || isSerial({ name, modifiers: [] });
  if (isType || relation?.kind === 'table' || relation?.kind === 'view') {
    throw new DatabaseError('42710', `${isType ? 'type' : relation?.kind} "${name}" already exists`);
  }
  const { type, domain: parent } = columnType(catalog, statement.type, statement.collation);
  const names = statement.checks.flatMap((check) => check.name ?? []);
  const repeated = firstRepeated(names);
  if (repeated !== undefined)
    throw new DatabaseError('42710', `domain "${name}" has two constraints named "${repeated}"`);
  const taken = constraintNames(catalog);
  const checks = statement.checks.map((check): Domain['checks'][number] => {
    const chosen = check.name ?? chooseName(name, [], 'check', (each) => names.includes(each) || taken.has(each));
    names.push(chosen);
    return { name: chosen, condition: storeSql(catalog, domainCheckSite(type), check.condition) };
  });
  const value = statement.default && storeSql(catalog, defaultSite(type), statement.default);
  draft.put({ kind: 'domain', id: draft.editor.allocateId(), name, type, parent, default: value, notNull, checks });
}
