/** nextval, currval and setval. The sequence is found when the statement is bound, so its name must be a literal. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { PUBLIC, bareName, qualifiedName, schemaOf } from '../../base/qualified-names.js';
import type { Sequence } from '../../catalog/definitions.js';
import type { Call, Expression } from '../../sql/ast.js';
import { parseExpression } from '../../sql/parser.js';
import { quoteName } from '../../sql/quote.js';
import { canCast } from '../../values/cast.js';
import { BIGINT, BOOLEAN, TEXT } from '../../values/types.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { constant } from './build.js';
import { coerce } from './coerce.js';
import type { Scope } from './scope.js';

const OPERATIONS = new Map<string, 'next' | 'current' | 'set'>([
  ['nextval', 'next'],
  ['currval', 'current'],
  ['setval', 'set'],
]);

const SERIAL_SEQUENCE = 'pg_get_serial_sequence';

/** Gives undefined if the call is to some other function. */
export function bindSequenceCall(scope: Scope, node: Call): Expr | undefined {
  const { binder } = scope;

  if (node.name === SERIAL_SEQUENCE && node.args.every(({ kind }) => kind === 'string')) {
    const sequence = serialSequence(binder, node);
    return constant(
      sequence ? `${quoteName(schemaOf(sequence.name))}.${quoteName(bareName(sequence.name))}` : null,
      TEXT,
    );
  }
  const operation = OPERATIONS.get(node.name);
  if (!operation) return undefined;

  const [name, ...rest] = node.args;
  const given = rest.map((arg) => scope.expression(arg));
  if (operation === 'set' && given.length === 1) given.push(constant(true, BOOLEAN));
  const types = operation === 'set' ? [BIGINT, BOOLEAN] : [];
  if (!name || given.length !== types.length || given.some((arg, i) => !canCast(arg.type, types[i], 'implicit'))) {
    const signature = operation === 'set' ? 'a sequence, a bigint and perhaps a boolean' : 'one sequence';
    throw new DatabaseError('42883', `function ${node.name} takes ${signature}`);
  }
  const sequence = namedSequence(binder, name);
  if (!sequence) return constant(null, BIGINT);
  const args = given.map((arg, i) => coerce(binder, arg, types[i], 'implicit'));
  return { kind: 'sequence', type: BIGINT, operation, sequence: sequence.id, args };
}

/** Reads text as SQL would read a name, so `'"Big"'` keeps its capital and `'public.Big'` does not. */
function relationName(text: string): string {
  const parts = /^\s*(?:((?:"[^"]*")+|[^\s."]+)\s*\.\s*)?((?:"[^"]*")+|[^\s."]+)\s*$/.exec(text);
  if (!parts) throw new DatabaseError('42602', `"${text}" is not a valid name`);
  return qualifiedName(parts[1] === undefined ? PUBLIC : identifier(parts[1]), identifier(parts[2]));
}

function identifier(word: string): string {
  const node = parseExpression(word.startsWith('"') ? word : `"${word.replace(/[A-Z]/g, (c) => c.toLowerCase())}"`);
  return node.kind === 'column' ? node.name : word;
}

function namedSequence(binder: Binder, written: Expression): Sequence | undefined {
  let node = written;
  while (node.kind === 'cast' && (node.type.name === 'regclass' || node.type.name === 'text')) node = node.operand;
  if (node.kind === 'null') return undefined;
  if (node.kind === 'call' && node.name === SERIAL_SEQUENCE) return serialSequence(binder, node);
  if (node.kind !== 'string') throw unsupported('naming a sequence by anything but a literal');
  const name = relationName(node.value);
  const found = binder.catalog.relation(name);
  if (!found) throw new DatabaseError('42P01', `sequence "${name}" does not exist`);
  if (found.kind !== 'sequence') throw new DatabaseError('42809', `"${name}" is not a sequence`);
  binder.observer?.use?.({ object: found.id });
  binder.observer?.sequence?.(node, found);
  return found;
}

function serialSequence(binder: Binder, { args }: Call): Sequence | undefined {
  if (args.length !== 2) throw new DatabaseError('42883', `function ${SERIAL_SEQUENCE} takes a table and a column`);
  const [tableName, columnName] = args;
  if (tableName.kind !== 'string' || columnName.kind !== 'string') {
    throw unsupported(`${SERIAL_SEQUENCE} of anything but literals`);
  }
  const name = relationName(tableName.value);
  const table = binder.catalog.relation(name);
  if (table?.kind !== 'table') throw new DatabaseError('42P01', `table "${name}" does not exist`);
  const column = table.columns.find((each) => each.name === columnName.value && !each.hidden);
  if (!column) throw new DatabaseError('42703', `column "${columnName.value}" of "${name}" does not exist`);
  const sequence = binder.catalog
    .all('sequence')
    .find(({ ownedBy }) => ownedBy?.object === table.id && ownedBy.column === column.id);
  binder.observer?.use?.({ object: table.id, column: column.id });
  if (sequence) binder.observer?.use?.({ object: sequence.id });
  return sequence;
}
