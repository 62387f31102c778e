/** The functions that read and change the state of a connection: its settings and its advisory locks. */
import { DatabaseError } from '../base/errors.js';
import {
  type SqlType,
  type Value,
  BIGINT,
  BOOLEAN,
  DOUBLE,
  INTEGER,
  NAME,
  SqlArray,
  TEXT,
  VOID,
  arrayOf,
} from '../values/types.js';
import { type FunctionContext, type Overload, define } from './overload.js';
import { unknownSetting } from './setting-names.js';

/** Clients choose their SQL by this, so it names the PostgreSQL whose behaviour Tenet follows. */
export const SERVER_VERSION = '15.0';

export const DATABASE_NAME = 'tenet';

export function stable(
  names: string,
  parameters: SqlType[],
  result: SqlType,
  inContext: Overload['inContext'],
): Overload {
  return { names, parameters, result, inContext, volatility: 'stable' };
}

function acting(names: string, parameters: SqlType[], result: SqlType, inContext: Overload['inContext']): Overload {
  return { names, parameters, result, inContext, volatility: 'volatile' };
}

function currentSetting({ session }: FunctionContext, name: string, mayBeMissing = false): Value {
  const value = session.setting(name);
  if (value === undefined && !mayBeMissing) throw unknownSetting(name);
  return value ?? null;
}

function advisoryLocks(key: SqlType[]): Overload[] {
  return ['', '_shared'].flatMap((suffix) => {
    const isShared = suffix !== '';
    const lock = (name: string, isLocal: boolean, waits: boolean): Overload =>
      acting(name + suffix, key, waits ? VOID : BOOLEAN, ({ session }, ...parts: number[]) => {
        const isTaken = session.lock(parts.join(), { isShared, isLocal, waits });
        return waits ? '' : isTaken;
      });
    return [
      lock('pg_advisory_lock', false, true),
      lock('pg_advisory_xact_lock', true, true),
      lock('pg_try_advisory_lock', false, false),
      lock('pg_try_advisory_xact_lock', true, false),
      acting(`pg_advisory_unlock${suffix}`, key, BOOLEAN, ({ session }, ...parts: number[]) =>
        session.unlock(parts.join(), isShared),
      ),
    ];
  });
}

export function settingFunctions(): Overload[] {
  return [
    define('version', [], TEXT, () => `PostgreSQL ${SERVER_VERSION} (Tenet)`, { volatility: 'stable' }),
    stable('current_database current_catalog', [], NAME, () => DATABASE_NAME),
    stable('current_schema', [], NAME, ({ session }) => session.schemas()[0] ?? null),
    stable('current_schemas', [BOOLEAN], arrayOf(NAME), ({ session }, withImplicit: boolean) =>
      SqlArray.of([...(withImplicit ? ['pg_catalog'] : []), ...session.schemas()]),
    ),
    stable('getdatabaseencoding pg_client_encoding', [], NAME, () => 'UTF8'),
    stable('pg_backend_pid', [], INTEGER, ({ session }) => session.processId),
    { ...stable('current_setting', [TEXT, BOOLEAN], TEXT, currentSetting), optional: 1 },
    {
      ...acting(
        'set_config',
        [TEXT, TEXT, BOOLEAN],
        TEXT,
        (context, name: string | null, value: string | null, isLocal: boolean | null) => {
          if (name === null) throw new DatabaseError('22004', 'SET requires parameter name');
          context.session.set(name, value, isLocal ?? false);
          return currentSetting(context, name);
        },
      ),
      takesNulls: true,
    },
    ...[[BIGINT], [INTEGER, INTEGER]].flatMap(advisoryLocks),
    acting('pg_sleep', [DOUBLE], VOID, ({ session }, seconds: number) => (session.sleep(seconds * 1000), '')),
    acting('pg_advisory_unlock_all', [], VOID, ({ session }) => (session.unlockAll(), '')),
  ];
}

/** The setting that is on for connections that came by PostgreSQL's protocol. */
export const POSTGRES_CLIENT = 'postgres_client';
