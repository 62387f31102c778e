/** Runs the translated definitions, each at its time, and lists those that fail. */
import { ConstraintError } from '../../../base/errors.js';
import { Failure } from '../../failure.js';
import type { Deferred, Restoration } from '../restoration.js';
import { Namespace } from './names.js';
import { Untranslatable, orRefusal } from './untranslatable.js';

/** Errors that a definition or the rows are the cause of, unlike those of the disk. */
const OF_DEFINITION = /^(0A|22|23|2BP|3F|42|54|55)/;

export class Plan {
  /** Tables, views, indexes and sequences. */
  readonly relations = new Namespace();
  #deferred: (Deferred & { maySpareRows?: boolean })[] = [];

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

  #failureOf(sql: string): Promise<Error | undefined> {
    return this.restoration.failureOf(sql, OF_DEFINITION);
  }

  async require(subject: string, sql: string): Promise<void> {
    const failure = await this.#failureOf(sql);
    if (failure) throw new Failure(`cannot restore ${subject}: ${failure.message}`);
  }

  /** False if it had to be left out. */
  async define(subject: string, translate: () => string): Promise<boolean> {
    const sql = this.translated(subject, translate);
    return sql !== undefined && this.restoration.define(subject, sql, OF_DEFINITION);
  }

  rehearse(subject: string, translate: () => string): Promise<boolean> {
    return this.restoration.undone(() => this.define(subject, translate));
  }

  /** Keeps a definition until the rows are loaded. */
  defer(subject: string, translate: () => string, options?: { maySpareRows: boolean }): void {
    const sql = this.translated(subject, translate);
    if (sql !== undefined) this.#deferred.push({ subject, sql, ...options });
  }

  /** Completes the list of what is left out, as far as that can be done before the rows are loaded. */
  async rehearseDeferred(): Promise<void> {
    this.#deferred = await this.restoration.rehearse(this.#deferred, OF_DEFINITION);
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
