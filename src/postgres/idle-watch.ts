/** Enforces idle_in_transaction_session_timeout. */
import { clearTimeout, setTimeout } from 'node:timers';
import { type TextConnection, NO_TEXT_PARAMETERS } from '../database/backend.js';
import { millisecondsOf } from '../database/sessions/settings.js';

/** The setting is read only once a client has paused this long, so that busy transactions do not pay for it. */
const PAUSE_MS = 50;

export class IdleWatch {
  #pause: NodeJS.Timeout | undefined;
  #limit: NodeJS.Timeout | undefined;
  /** Counts the pauses, so that an answer about one that has ended is ignored. */
  #pauses = 0;
  #isIdle = false;

  constructor(
    private readonly connection: TextConnection,
    private readonly onExpiry: () => void,
  ) {}

  start(): void {
    this.#isIdle = true;
    this.#pauses++;
    // A connection that cannot answer reports that at the client's next statement.
    if (!this.#pause?.refresh())
      this.#pause = setTimeout(() => void this.#look().catch(() => undefined), PAUSE_MS).unref();
  }

  stop(): void {
    this.#isIdle = false;
    clearTimeout(this.#limit);
    this.#limit = undefined;
  }

  async #look(): Promise<void> {
    const pause = this.#pauses;
    if (!this.#isIdle) return;
    const { rows } = await this.connection.queryText('SHOW idle_in_transaction_session_timeout', NO_TEXT_PARAMETERS);
    const limitMs = millisecondsOf(rows[0][0]!);
    if (limitMs > 0 && this.#isIdle && pause === this.#pauses)
      this.#limit = setTimeout(this.onExpiry, Math.max(0, limitMs - PAUSE_MS)).unref();
  }
}
