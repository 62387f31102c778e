import { userInfo } from 'node:os';
import { DatabaseError } from '../base/errors.js';
import type {
  ConnectOptions,
  HostFunction,
  OpenOptions,
  QueryOptions,
  StatementOptions,
  TransactionOptions,
} from './types.js';

export const DEFAULT_TRANSACTION_BYTES = 2 ** 30;

type Expectation = readonly [description: string, accepts: (value: unknown) => boolean];

const FLAG: Expectation = ['true or false', (value) => typeof value === 'boolean'];

function oneOf(...choices: string[]): Expectation {
  return [choices.map((choice) => `'${choice}'`).join(' or '), (value) => choices.includes(value as string)];
}

export function between(least: number, most = Number.MAX_SAFE_INTEGER): Expectation {
  const range = most >= Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return [
    `a whole number ${range}`,
    (value) => typeof value === 'number' && Math.floor(value) === value && value >= least && value <= most,
  ];
}

/** The longest delay that a timer takes. */
const DURATION = between(0, 2 ** 31 - 1);
const WRITE_CONFLICTS = oneOf('fail', 'wait');

/** By shape, since a test environment may have an `AbortSignal` class of its own. */
const SIGNAL: Expectation = [
  'an AbortSignal',
  (value) => {
    const signal = value as Partial<AbortSignal> | null;
    return typeof signal?.aborted === 'boolean' && typeof signal.addEventListener === 'function';
  },
];

export function invalidArgument(message: string): DatabaseError {
  return new DatabaseError('22023', message);
}

export function validator<Options>(
  call: string,
  expectations: Record<keyof Options, Expectation>,
): (options: Options | undefined) => void {
  const known = new Map(Object.entries<Expectation>(expectations));
  return (options) => {
    if (options === undefined) return;
    if (typeof options !== 'object' || options === null)
      throw invalidArgument(`the options of ${call} must be an object`);
    for (const name in options) {
      const expectation = known.get(name);
      if (!expectation)
        throw invalidArgument(`${call} has no option "${name}". It has: ${[...known.keys()].join(', ')}.`);
      const value = options[name];
      if (value !== undefined && !expectation[1](value))
        throw invalidArgument(`option "${name}" of ${call} must be ${expectation[0]}`);
    }
  };
}

const validateOpenOptions = validator<OpenOptions>('open', {
  durability: oneOf('full', 'relaxed'),
  readOnly: FLAG,
  cacheBytes: between(1),
  maxTransactionBytes: between(1),
  lockTimeoutMs: DURATION,
  statementTimeoutMs: DURATION,
  user: ['a string', (value) => typeof value === 'string'],
  functions: [
    'an object of functions',
    (value) =>
      typeof value === 'object' && value !== null && Object.values(value).every((each) => typeof each === 'function'),
  ],
  salvage: FLAG,
  verify: FLAG,
  shared: FLAG,
  standby: FLAG,
  worker: FLAG,
});

export const validateTransactionOptions = validator<TransactionOptions>('transaction', {
  isolation: oneOf('serializable', 'repeatable read', 'read committed', 'read uncommitted'),
  readOnly: FLAG,
  retries: between(0, Infinity),
  writeConflicts: WRITE_CONFLICTS,
});

export const validateConnectOptions = validator<ConnectOptions>('connect', {
  writeConflicts: WRITE_CONFLICTS,
  schemaConflicts: WRITE_CONFLICTS,
});

export const validateQueryOptions = validator<QueryOptions>('query', {
  rowMode: oneOf('object', 'array'),
  timeoutMs: DURATION,
  signal: SIGNAL,
});

const validateStatementOptions = validator<StatementOptions>('exec', { timeoutMs: DURATION, signal: SIGNAL });

export function validateExecOptions(options: StatementOptions | undefined): void {
  if (Array.isArray(options)) throw invalidArgument('exec() takes no parameters. Use query().');
  validateStatementOptions(options);
}

export type Settings = Required<Omit<OpenOptions, 'functions'>> & {
  readonly functions: ReadonlyMap<string, HostFunction>;
};

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return 'tenet';
  }
}

export function settingsFrom(options: OpenOptions = {}): Settings {
  validateOpenOptions(options);
  if (options.standby && !options.shared) throw invalidArgument('option "standby" of open needs "shared: true"');
  return {
    durability: options.durability ?? 'full',
    readOnly: options.readOnly ?? false,
    cacheBytes: options.cacheBytes ?? 64 * 2 ** 20,
    maxTransactionBytes: options.maxTransactionBytes ?? DEFAULT_TRANSACTION_BYTES,
    lockTimeoutMs: options.lockTimeoutMs ?? 5000,
    statementTimeoutMs: options.statementTimeoutMs ?? 0,
    user: options.user ?? systemUser(),
    functions: new Map(Object.entries(options.functions ?? {})),
    salvage: options.salvage ?? false,
    verify: options.verify ?? false,
    shared: options.shared ?? false,
    standby: options.standby ?? false,
    worker: options.worker ?? false,
  };
}

export function validatePath(path: unknown): void {
  if (typeof path !== 'string' || path === '' || path.includes('\0'))
    throw invalidArgument("open() takes the path of a file, or ':memory:'");
}
