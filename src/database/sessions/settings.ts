/** The settings that SET and SHOW know. One is accepted if Tenet honours it, or if it is only a hint for tuning. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { isHint, unknownSetting } from '../../functions/setting-names.js';
import { POSTGRES_CLIENT, SERVER_VERSION } from '../../functions/settings.js';

/** Gives the value as SHOW will print it, or undefined if it is not a value of the setting. */
type Normalize = (value: string, name: string) => string | undefined;
type Setting = readonly [initial: string, normalize: Normalize];

const MILLISECONDS: Readonly<Record<string, number>> = {
  d: 86_400_000,
  h: 3_600_000,
  min: 60_000,
  s: 1000,
  ms: 1,
  us: 0.001,
};

export function millisecondsOf(value: string): number {
  const [, amount, unit = 'ms'] = /^\s*(\d+(?:\.\d+)?)\s*(d|h|min|s|ms|us)?\s*$/.exec(value) ?? [];
  return Math.round(Number(amount) * MILLISECONDS[unit]);
}

const duration: Normalize = (value) => {
  const total = millisecondsOf(value);
  if (!(total < 2 ** 31)) return undefined;
  const [unit, size] = Object.entries(MILLISECONDS).find(([, each]) => total % each === 0)!;
  return total === 0 ? '0' : total / size + unit;
};

const flag: Normalize = (value) =>
  /^(on|t(rue)?|y(es)?|1)$/i.test(value) ? 'on' : /^(off|f(alse)?|no?|0)$/i.test(value) ? 'off' : undefined;
const anything: Normalize = (value) => value;
const isolation: Normalize = (value) =>
  /^(serializable|repeatable read|read (un)?committed)$/.exec(value.toLowerCase())?.[0];

/** A setting that can only be given the value that it has. */
function fixed(shown: string, spellings?: RegExp): Setting {
  return [
    shown,
    (value, name) => {
      if (spellings?.test(value) ?? (flag(value, name) ?? value) === shown) return shown;
      throw unsupported(`a value of ${name} other than ${shown}${name === 'timezone' ? ' (use AT TIME ZONE)' : ''}`);
    },
  ];
}

const READ_ONLY = {
  server_version: SERVER_VERSION,
  server_version_num: '150000',
  server_encoding: 'UTF8',
  integer_datetimes: 'on',
  is_superuser: 'on',
  lc_collate: 'C',
  lc_ctype: 'C',
  max_identifier_length: '63',
  in_hot_standby: 'off',
};

const readOnly: Normalize = (_, name) => {
  throw new DatabaseError('55P02', `parameter "${name}" cannot be changed`);
};

export const SETTINGS: ReadonlyMap<string, Setting> = new Map<string, Setting>([
  ['application_name', ['', anything]],
  ['search_path', ['"$user", public', anything]],
  ['statement_timeout', ['0', duration]],
  ['lock_timeout', ['0', duration]],
  ['default_transaction_isolation', ['serializable', isolation]],
  ['default_transaction_read_only', ['off', flag]],
  ['transaction_isolation', ['serializable', isolation]],
  ['transaction_read_only', ['off', flag]],
  [
    'client_min_messages',
    ['notice', (value) => /^(debug[1-5]?|log|info|notice|warning|error)$/.exec(value.toLowerCase())?.[0]],
  ],
  [POSTGRES_CLIENT, ['off', flag]],
  ['timezone', fixed('UTC', /^((etc\/)?(utc|gmt|uct|zulu|universal)([+-]?0)?|z|[+-]?0?0(:00)?)$/i)],
  ['client_encoding', fixed('UTF8', /^'?(utf-?8|unicode|sql_ascii)'?$/i)],
  ['datestyle', fixed('ISO, MDY', /^(iso(\s*,\s*mdy)?|mdy(\s*,\s*iso)?)$/i)],
  ['intervalstyle', fixed('postgres')],
  ['bytea_output', fixed('hex')],
  ['standard_conforming_strings', fixed('on')],
  ['array_nulls', fixed('on')],
  ['transform_null_equals', fixed('off')],
  ['role', fixed('none')],
  ['session_replication_role', fixed('origin')],
  ['default_with_oids', fixed('off')],
  ['extra_float_digits', fixed('1', /^[1-3]$/)],
  ['idle_in_transaction_session_timeout', ['0', duration]],
  ['transaction_timeout', fixed('0', /^0\w*$/)],
  ...Object.entries(READ_ONLY).map(([name, value]) => [name, [value, readOnly]] as const),
]);

/** Names with a dot are the application's own. */
export function normalizeSetting(name: string, value: string | null): string | undefined {
  const known = SETTINGS.get(name);
  if (!known && !isHint(name) && !name.includes('.')) throw unknownSetting(name);
  if (value === null) return undefined;
  const normalize = known?.[1] ?? (/^enable_\w+$/.test(name) ? flag : anything);
  const normalized = normalize(value, name);
  if (normalized === undefined) throw new DatabaseError('22023', `invalid value for parameter "${name}": "${value}"`);
  return normalized;
}
