import { DatabaseError } from '../../base/errors.js';
import type { TextConnection } from '../../database/backend.js';
import { Failure } from '../failure.js';
import { counted, printable } from '../output/text.js';

/** The errors that mean that Tenet lacks something, such as a type or a value of one, or that something needed has been left out. */
const LACKING = /^(0A|22|42|3F|2BP)/;

/** The database that is being made, and the list of what it cannot have. */
export class Restoration {
  readonly omissions: string[] = [];
  rows = 0;

  constructor(
    readonly connection: TextConnection,
    private readonly skipsUnsupported: boolean,
    readonly maxTransactionBytes?: number,
  ) {}

  /** Gives the reason why Tenet cannot run a statement, if it cannot. Any other failure is thrown. */
  async obstacleTo(sql: string): Promise<string | undefined> {
    try {
      await this.connection.query(sql);
      return undefined;
    } catch (error) {
      if (error instanceof DatabaseError && LACKING.test(error.code))
        return error.message.replace(/ at line \d+, column \d+/, '');
      throw error;
    }
  }

  /** False if the object had to be left out. */
  async define(subject: string, sql: string): Promise<boolean> {
    const obstacle = await this.obstacleTo(sql);
    if (obstacle !== undefined) this.omissions.push(`${subject}: ${obstacle}`);
    return obstacle === undefined;
  }

  /** Tries definitions that must wait for the rows, so that the list is complete before those are loaded. */
  async rehearse(definitions: readonly (readonly [subject: string, sql: string])[]): Promise<string[]> {
    const possible: string[] = [];
    await this.connection.query('BEGIN');
    for (const [subject, sql] of definitions) if (await this.define(subject, sql)) possible.push(sql);
    await this.connection.query('ROLLBACK');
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
