import { DatabaseError } from '../../base/errors.js';
import type { TextConnection } from '../../database/backend.js';
import { Failure } from '../failure.js';
import { counted, printable } from '../output/text.js';

/** The errors that mean that Tenet lacks something, such as a type or a value of one, or that something needed has been left out. */
const LACKING = /^(0A|22|42|3F|2BP)/;

export type Deferred = Readonly<Record<'subject' | 'sql', string>>;

/** The database that is being made, and the list of what it cannot have. */
export class Restoration {
  readonly omissions: string[] = [];
  rows = 0;

  constructor(
    readonly connection: TextConnection,
    private readonly skipsUnsupported: boolean,
    readonly maxTransactionBytes?: number,
  ) {}

  /** Runs a statement, and gives its error if that has one of the `codes`. Any other failure is thrown. */
  async failureOf(sql: string, codes: RegExp): Promise<DatabaseError | undefined> {
    try {
      await this.connection.query(sql);
      return undefined;
    } catch (error) {
      if (error instanceof DatabaseError && codes.test(error.code)) return error;
      throw error;
    }
  }

  /** Gives the reason why Tenet cannot run a statement, if it cannot. */
  async obstacleTo(sql: string, codes = LACKING): Promise<string | undefined> {
    return (await this.failureOf(sql, codes))?.message.replace(/ at line \d+, column \d+/, '');
  }

  async undone<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.connection.query('BEGIN');
    const result = await work();
    await this.connection.query('ROLLBACK');
    return result;
  }

  /** False if the object had to be left out. */
  async define(subject: string, sql: string, codes?: RegExp): Promise<boolean> {
    const obstacle = await this.obstacleTo(sql, codes);
    if (obstacle !== undefined) this.omissions.push(`${subject}: ${obstacle}`);
    return obstacle === undefined;
  }

  /** Tries definitions that must wait for the rows, so that the list is complete before those are loaded. */
  async rehearse<Each extends Deferred>(definitions: readonly Each[], codes?: RegExp): Promise<Each[]> {
    const possible: Each[] = [];
    await this.undone(async () => {
      for (const each of definitions) if (await this.define(each.subject, each.sql, codes)) possible.push(each);
    });
    this.requireComplete();
    return possible;
  }

  requireComplete(): void {
    if (this.omissions.length === 0 || this.skipsUnsupported) return;
    const details = [
      ...this.omissions.map((omission) => `- ${printable(omission)}`),
      'With --skip-unsupported, the rest is restored without these.',
    ];
    throw new Failure(`the source has ${counted(this.omissions.length, 'thing')} that Tenet lacks:`, { details });
  }
}
