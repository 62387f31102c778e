/** The public interfaces. */

export type IsolationLevel = 'serializable' | 'repeatable read' | 'read committed';

/** Called by `CALL name(…)` in a trigger or a repair, with the arguments in their JavaScript forms. */
export type HostFunction = (...args: never[]) => unknown;

export interface OpenOptions {
  /** 'full' (default): a commit resolves once it is on disk. 'relaxed': once the operating system has it. */
  durability?: 'full' | 'relaxed';
  readOnly?: boolean;
  /** Memory for cached pages. Default 64 MiB. */
  cacheBytes?: number;
  /** Memory for one transaction's changes. Default 1 GiB. */
  maxTransactionBytes?: number;
  /** The longest wait for an explicit lock. Default 5,000. */
  lockTimeoutMs?: number;
  /** The longest that one statement may take, after which it fails with 57014. Default 0, which sets no limit. */
  statementTimeoutMs?: number;
  /** The value of CURRENT_USER. Default: the operating system's user. */
  user?: string;
  functions?: Readonly<Record<string, HostFunction>>;
  /** Opens the last consistent state of a damaged database. `stats().salvaged` says what was dropped. */
  salvage?: boolean;
  /** For tests: each commit also evaluates every assertion plainly, and fails with XX000 if the engine's shortcuts disagree. */
  verify?: boolean;
  /** Lets other processes and threads on this machine open the file too, if they also pass `shared: true`. */
  shared?: boolean;
  /** With `shared`: this process runs the engine only while no process without `standby` has the file open. */
  standby?: boolean;
  /** Runs the engine on a thread of its own, so that no SQL holds up this one. It cannot be used with `functions`. */
  worker?: boolean;
}

/** What a writer does about a row or unique key that another transaction has written and not yet committed. */
export type WriteConflicts = 'fail' | 'wait';

export interface ConnectOptions {
  /** 'fail' (default): both go on, and the later commit fails with 40001. 'wait': it waits for the other to end. */
  writeConflicts?: WriteConflicts;
  /** The same between a transaction begun with BEGIN and a schema change to its tables. By default as `writeConflicts`. */
  schemaConflicts?: WriteConflicts;
}

export interface TransactionOptions extends Pick<ConnectOptions, 'writeConflicts'> {
  /** Default 'serializable'. */
  isolation?: IsolationLevel;
  readOnly?: boolean;
  /** How often the callback may be run again after a conflict or a deadlock. Default 100. */
  retries?: number;
}

/** Two ways to end a statement early. It is then undone, and fails with 57014. */
export interface StatementOptions {
  /** The longest that the call may take. It replaces `statementTimeoutMs`, and 0 sets no limit. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface QueryOptions extends StatementOptions {
  rowMode?: 'object' | 'array';
}

export interface Field {
  readonly name: string;
  readonly type: string;
}

export interface QueryResult<Row = Record<string, unknown>> {
  rows: Row[];
  /** The rows returned, or for INSERT, UPDATE and DELETE the rows written. */
  rowCount: number;
  fields: readonly Field[];
}

export interface Queryable {
  /** Runs one statement, with `$1…` taken from `params`. */
  query<Row = unknown[]>(
    sql: string,
    params: readonly unknown[] | undefined,
    options: QueryOptions & { rowMode: 'array' },
  ): Promise<QueryResult<Row>>;
  query<Row = Record<string, unknown>>(
    sql: string,
    params?: readonly unknown[],
    options?: QueryOptions,
  ): Promise<QueryResult<Row>>;
  /** Runs many statements. Outside a transaction they are one, unless the script has its own BEGIN and COMMIT. */
  exec(script: string, options?: StatementOptions): Promise<void>;
  /** Streams a query's rows from one snapshot, which is taken when the first row is asked for. */
  iterate<Row = Record<string, unknown>>(
    sql: string,
    params?: readonly unknown[],
    options?: QueryOptions,
  ): AsyncIterableIterator<Row>;
}

export interface Transaction extends Queryable {
  /** Runs the callback under a savepoint, which is rolled back if it throws or leaves a failure unheeded. */
  transaction<Result>(body: (tx: Transaction) => Result | Promise<Result>): Promise<Result>;
}

/** Takes BEGIN, COMMIT, ROLLBACK and savepoints as SQL. */
export interface Connection extends Queryable, AsyncDisposable {
  /** Rolls back any open transaction. */
  close(): Promise<void>;
}

export interface CheckResult {
  ok: boolean;
  problems: string[];
}

export interface Stats {
  /** Whether this handle runs the engine. False for one that has joined another's. */
  isOwner: boolean;
  /** Since the database was opened. */
  commits: number;
  conflicts: number;
  syncs: number;
  checkpoints: number;
  cacheMisses: number;
  openTransactions: number;
  /** Statements and commits that are waiting for a lock. */
  waitingStatements: number;
  /** Zero when no transaction or iterator holds a snapshot. */
  oldestSnapshotAgeMs: number;
  /** Memory held for old snapshots. */
  versionBytes: number;
  cachedBytes: number;
  fileBytes: number;
  logBytes: number;
  /** The POST COMMIT rules whose repair is under way or has failed. */
  pendingRepairs: string[];
  /** Those whose last repair failed, and will be tried again. */
  failedRepairs: { constraint: string; attempts: number; code: string; message: string }[];
  /** What `salvage: true` dropped. */
  salvaged: string[];
}

export interface Database extends Queryable, AsyncDisposable {
  /**
   * Commits when the callback resolves, and runs it again after a conflict. It rolls back when the callback throws, or
   * leaves the failure of a statement unheeded.
   */
  transaction<Result>(
    body: (tx: Transaction) => Result | Promise<Result>,
    options?: TransactionOptions,
  ): Promise<Result>;
  connect(options?: ConnectOptions): Promise<Connection>;
  /** Verifies pages, trees, indexes and, from scratch, every rule that must always hold. */
  check(): Promise<CheckResult>;
  /** Writes a consistent, durable copy to a new file, while writes go on. */
  backup(path: string): Promise<void>;
  /** Moves the log's commits into the file. This also happens by itself. */
  checkpoint(): Promise<void>;
  stats(): Stats;
  /** Rolls back open transactions, waits for commits under way, and leaves a single file. */
  close(): Promise<void>;
}
