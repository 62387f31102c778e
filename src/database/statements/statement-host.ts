/** What running SQL asks of the world outside its rows: the clock, sequences, row locks and host functions. */
import { DatabaseError } from '../../base/errors.js';
import type { Sequence, Table } from '../../catalog/definitions.js';
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import type { RuleActions, RuleHost } from '../../constraints/context.js';
import type { SessionAccess } from '../../functions/overload.js';
import { runRepair } from '../../procedural/repairs.js';
import { triggersOn } from '../../procedural/triggers.js';
import type { RowLockTarget } from '../../query/plan.js';
import type { SchemaFootprint } from '../../txn/transaction-locks.js';
import { normalizeInteger } from '../../values/integer.js';
import type { Key, Value } from '../../values/types.js';
import { runPostponedActions } from '../../writes/postponed-actions.js';
import type { Instance } from '../instance/instance.js';
import { SessionState } from '../sessions/session-state.js';
import { type HostOwner, SessionView } from '../sessions/session-view.js';

/** Calls a host function, and gives what it returns. */
export function callHost(instance: Instance, name: string, args: readonly unknown[]): unknown {
  const { functions } = instance.settings;
  // SQL folds an unquoted name to lower case, while JavaScript names are often in camel case.
  const found = functions.get(name) ?? [...functions].find(([given]) => given.toLowerCase() === name)?.[1];
  if (!found)
    throw new DatabaseError(
      '42883',
      `host function "${name}" does not exist. Pass it to open() in the option "functions".`,
    );
  try {
    return found(...(args as never[]));
  } catch (error) {
    throw hostFailure(name, error);
  }
}

export function hostFailure(name: string, cause: unknown): DatabaseError {
  return new DatabaseError(
    '38000',
    `host function "${name}" failed: ${cause instanceof Error ? cause.message : 'it threw'}`,
    { cause },
  );
}

const MOST_REPEATED_DRAWS = 1000;
const ACTIONS: RuleActions = { triggersOn, runRepair, runPostponedActions };

export class StatementHost implements RuleHost {
  /** The sequences whose positions go with the commit. */
  drawn: Set<number> | undefined = undefined;
  #transactionTime: number;
  #statementTime = 0;
  #draws: [sequence: number, value: Value][] | undefined = undefined;
  #toRepeat: [sequence: number, value: Value][] | undefined = undefined;

  /** A query that only reads has no owner, and reads the clock only if it has to. */
  constructor(
    private readonly instance: Instance,
    private readonly state: SessionState,
    private readonly owner?: HostOwner,
  ) {
    this.#transactionTime = owner ? Date.now() * 1000 : 0;
  }

  get session(): SessionAccess {
    return new SessionView(this.instance, this.state, this.owner);
  }

  get verifies(): boolean {
    return this.instance.settings.verify;
  }

  get user(): string {
    return this.instance.settings.user;
  }

  get transactionTime(): number {
    return (this.#transactionTime ||= this.statementTime);
  }

  get statementTime(): number {
    return (this.#statementTime ||= Date.now() * 1000);
  }

  beginStatement(): void {
    this.#statementTime = 0;
  }

  #drawFrom(id: number, what: string): Sequence {
    this.owner!.requireWritable(what);
    const sequence = this.owner!.catalog.get('sequence', id);
    (this.drawn ??= new Set()).add(id);
    return sequence;
  }

  #remember(id: number, value: Value): Value {
    (this.state.lastDrawn ??= new Map()).set(id, value);
    return value;
  }

  nextValue(id: number): Value {
    const sequence = this.#drawFrom(id, 'nextval()');
    const repeated = this.#toRepeat?.at(-1)?.[0] === id ? this.#toRepeat.pop()![1] : undefined;
    const value = repeated ?? normalizeInteger(this.instance.counters.next(sequence));
    if ((this.#draws ??= []).length < MOST_REPEATED_DRAWS) this.#draws.push([id, value]);
    this.state.lastSequence = id;
    return this.#remember(id, value);
  }

  /** For a replay, whose rows are to get the numbers that they had. */
  repeatDraws(): void {
    this.#toRepeat = this.#draws?.toReversed();
  }

  setValue(id: number, value: Value, isCalled: boolean): Value {
    this.instance.counters.set(this.#drawFrom(id, 'setval()'), BigInt(value as number), isCalled);
    return isCalled ? this.#remember(id, value) : value;
  }

  sequencePosition(id: number): { value: bigint; called: boolean } {
    return this.instance.counters.position(this.owner!.catalog.get('sequence', id));
  }

  currentValue(id: number): Value {
    const value = this.state.lastDrawn?.get(id);
    if (value !== undefined) return value;
    const { name } = this.owner!.catalog.get('sequence', id);
    throw new DatabaseError(
      '55000',
      `currval of sequence "${name}" is not yet defined on this connection. Call nextval first, or use RETURNING.`,
    );
  }

  lockRow(table: Table, key: Key, strength: RowLockTarget['strength'], wait: RowLockTarget['wait']): boolean {
    const { transaction, catalog } = this.owner!;
    return transaction.lockRow(tableLayout(catalog, table), key, strength, wait);
  }

  beforeFirstWrite(relation: number): void {
    const owner = this.owner!;
    if (this.instance.catalogs.newest !== owner.context.committedCatalog && !owner.transaction.racesSchemaChanges)
      owner.schemaChanges.beforeWriteTo(relation);
  }

  beforeSchemaStep(footprint: SchemaFootprint, isLong: boolean): void {
    this.owner!.schemaChanges.begin(footprint, isLong);
  }

  nextRowId(layout: TableLayout): number {
    return this.instance.counters.nextRowId(layout);
  }

  continueRowIds(from: TableLayout, to: TableLayout): void {
    this.instance.counters.continueRowIds(from, to);
  }

  get actions(): RuleActions {
    return ACTIONS;
  }

  callFunction(name: string, args: readonly unknown[]): void {
    const { instance } = this;
    instance.calling = name;
    try {
      const result = callHost(instance, name, args);
      if (!(result instanceof Promise)) return;
      result.catch(() => undefined);
      throw new DatabaseError(
        '38003',
        `host function "${name}" returned a promise. Only a function called POST COMMIT may be asynchronous or use the database.`,
      );
    } finally {
      instance.calling = undefined;
    }
  }
}
