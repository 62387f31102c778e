/** Runs the translated definitions, each at its time, and lists those that fail. */
import { ConstraintError, DatabaseError } from '../../../base/errors.js';
import { Failure } from '../../failure.js';
import type { Restoration } from '../restoration.js';
import { Namespace } from './names.js';
import { Untranslatable, orRefusal } from './untranslatable.js';

/** Errors that a definition or the rows are the cause of, unlike those of the disk. */
const OF_DEFINITION = /^(0A|22|23|2BP|3F|42|54|55)/;

export class Plan {
  /** Tables, views, indexes and sequences. */
  readonly relations = new Namespace();
  #deferred: { subject: string; sql: string; maySpareRows?: boolean }[] = [];

  constructor(private readonly restoration: Restoration) {}

  omit(subject: string, reason: string): void {
    this.restoration.omissions.push(`${subject}: ${reason}`);
  }

  omitName(subject: string, name: string): void {
    this.omit(
      `the name of ${subject} (restored as "${name}")`,
      'it is empty, or its first 63 bytes are those of another',
    );
  }

  translated<T>(subject: string, translate: () => T): T | undefined {
    const result = orRefusal(translate);
    if (!(result instanceof Untranslatable)) return result;
    this.omit(subject, result.message);
    return undefined;
  }

  async #failureOf(sql: string): Promise<DatabaseError | undefined> {
    try {
      await this.restoration.connection.query(sql);
      return undefined;
    } catch (error) {
      if (error instanceof DatabaseError && OF_DEFINITION.test(error.code)) return error;
      throw error;
    }
  }

  async #undone<T>(work: () => Promise<T>): Promise<T> {
    await this.restoration.connection.query('BEGIN');
    const result = await work();
    await this.restoration.connection.query('ROLLBACK');
    return result;
  }

  async require(subject: string, sql: string): Promise<void> {
    const failure = await this.#failureOf(sql);
    if (failure) throw new Failure(`cannot restore ${subject}: ${failure.message}`);
  }

  /** False if it had to be left out. */
  async define(subject: string, translate: () => string): Promise<boolean> {
    const sql = this.translated(subject, translate);
    if (sql === undefined) return false;
    const failure = await this.#failureOf(sql);
    if (failure) this.omit(subject, failure.message.replace(/ at line \d+, column \d+/, ''));
    return !failure;
  }

  rehearse(subject: string, translate: () => string): Promise<boolean> {
    return this.#undone(() => this.define(subject, translate));
  }

  /** Keeps a definition until the rows are loaded. */
  defer(subject: string, translate: () => string, options?: { maySpareRows: boolean }): void {
    const sql = this.translated(subject, translate);
    if (sql !== undefined) this.#deferred.push({ subject, sql, ...options });
  }

  /** Completes the list of what is left out, as far as that can be done before the rows are loaded. */
  async rehearseDeferred(): Promise<void> {
    await this.#undone(async () => {
      for (const each of this.#deferred.splice(0))
        if (await this.define(each.subject, () => each.sql)) this.#deferred.push(each);
    });
    this.restoration.requireComplete();
  }

  /** SQLite checks references and CHECKs only while it is asked to, so its rows may break them. */
  async defineDeferred(): Promise<void> {
    for (const { subject, sql, maySpareRows } of this.#deferred) {
      const failure = await this.#failureOf(sql);
      if (!failure) continue;
      const isSpared =
        maySpareRows && failure instanceof ConstraintError && !(await this.#failureOf(`${sql} NOT VALID`));
      this.omit(isSpared ? `the validation of ${subject}, which is added as NOT VALID` : subject, failure.message);
    }
  }
}
