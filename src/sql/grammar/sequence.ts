import type { SequenceOptions } from '../ast-schema.js';
import type { Cursor, Draft } from './cursor.js';
import { parseObjectName, parseTableColumn } from './names.js';
import { parseTypeName } from './type-name.js';

const STEPPING = [
  'start',
  'increment',
  'minvalue',
  'maxvalue',
  'no minvalue',
  'no maxvalue',
  'cache',
  'cycle',
  'no cycle',
] as const;
const OPTIONS = ['as', 'restart', ...STEPPING, 'owned by', 'sequence name'] as const;
const IDENTITY_SETTINGS = ['generated', ...STEPPING] as const;
const MAX_BIGINT_DIGITS = 19;

export function parseSequenceOptions(cursor: Cursor, owner: 'sequence' | 'identity'): SequenceOptions {
  const options: Draft<SequenceOptions> = {};
  for (;;) {
    const first = cursor.token;
    const option = cursor.acceptOneOf(OPTIONS);
    if (!option) return options;
    const setting = parseOption(cursor, option);
    if (Object.keys(setting)[0] in options)
      throw cursor.error(`${option.toUpperCase()} repeats an earlier option`, first);
    if (owner === 'sequence' ? option === 'sequence name' : option === 'as') {
      throw cursor.error(`${option.toUpperCase()} is not an option of this ${owner}`, first);
    }
    Object.assign(options, setting);
  }
}

/** What ALTER COLUMN changes of an identity: any run of RESTART, SET GENERATED and SET with a sequence's option. */
export function parseIdentityChanges(cursor: Cursor): { always?: boolean; options: SequenceOptions } {
  const changes: { always?: boolean; options: SequenceOptions } = { options: {} };
  while (cursor.at('set') || cursor.at('restart')) {
    const isSet = cursor.accept('set');
    const first = cursor.token;
    const option = isSet ? cursor.expectOneOf(IDENTITY_SETTINGS) : cursor.expectOneOf(['restart']);
    const repeated = (): Error => cursor.error(`${option.toUpperCase()} repeats an earlier option`, first);
    if (option === 'generated') {
      if (changes.always !== undefined) throw repeated();
      changes.always = cursor.expectOneOf(['always', 'by default']) === 'always';
    } else {
      const setting = parseOption(cursor, option);
      if (Object.keys(setting)[0] in changes.options) throw repeated();
      Object.assign(changes.options, setting);
    }
  }
  return changes;
}

function parseOption(cursor: Cursor, option: (typeof OPTIONS)[number]): SequenceOptions {
  switch (option) {
    case 'as':
      return { type: parseTypeName(cursor) };
    case 'start':
      cursor.accept('with');
      return { start: parseBigint(cursor) };
    case 'restart': {
      const given = cursor.accept('with') || cursor.token.type === 'number' || cursor.token.type === 'operator';
      return { restart: given ? parseBigint(cursor) : null };
    }
    case 'increment':
      cursor.accept('by');
      return { increment: parseBigint(cursor) };
    case 'minvalue':
      return { minValue: parseBigint(cursor) };
    case 'maxvalue':
      return { maxValue: parseBigint(cursor) };
    case 'no minvalue':
      return { minValue: null };
    case 'no maxvalue':
      return { maxValue: null };
    case 'cache':
      return { cache: parseBigint(cursor) };
    case 'cycle':
    case 'no cycle':
      return { cycle: option === 'cycle' };
    case 'owned by':
      return { ownedBy: !cursor.at('none', '.') && cursor.accept('none') ? null : parseTableColumn(cursor) };
    case 'sequence name':
      return { sequenceName: parseObjectName(cursor) };
  }
}

function parseBigint(cursor: Cursor): string {
  const sign = cursor.acceptOneOf(['-', '+']) ?? '';
  if (cursor.token.type !== 'number') throw cursor.unexpected('a whole number');
  const token = cursor.advance();
  if (/\D/.test(token.value)) throw cursor.error('a sequence takes whole numbers', token, '22P02');
  const digits = token.value.replace(/^0+(?=\d)/, '');
  const value = digits.length <= MAX_BIGINT_DIGITS ? BigInt(sign + digits) : undefined;
  if (value === undefined || BigInt.asIntN(64, value) !== value) {
    throw cursor.error('the number is out of range for type bigint', token, '22003');
  }
  return String(value);
}
