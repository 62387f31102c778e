// The ownership workload, and the model that every engine's final state is compared with.
import { seeded } from './measure.js';

export const PLANES = 25_000;
export const OWNERS = ['east', 'north', 'south', 'west'];

/** Hands out transfers of 0.01 percent, and remembers what they should add up to, in hundredths. */
export class Fleet {
  #random;

  constructor(engine, planes = PLANES, seed = 1) {
    this.#random = seeded(seed);
    this.engine = engine;
    this.planes = planes;
    this.expected = new Int32Array(planes * OWNERS.length).fill(2500);
  }

  next() {
    const plane = this.#random(this.planes);
    const from = this.#random(4);
    const to = (from + 1 + this.#random(3)) % 4;
    this.expected[plane * 4 + from]--;
    this.expected[plane * 4 + to]++;
    return [plane, OWNERS[from], OWNERS[to]];
  }

  /** Each client starts its next transfer when its last has committed. `onDone` gets each one's milliseconds. */
  async run(transfers, clients, onDone) {
    const client = async () => {
      while (transfers-- > 0) {
        const startMs = onDone && performance.now();
        const pending = this.engine.transfer(...this.next());
        if (pending) await pending;
        onDone?.(performance.now() - startMs);
      }
    };
    await Promise.all(Array.from({ length: clients }, client));
  }

  /** The shares must be the model's, and the rule must really be switched on. */
  async verify(name) {
    const refused = await (async () => this.engine.transfer(0, OWNERS[0], 'nobody'))().then(
      () => false,
      (error) => /fully_owned/.test(error.message),
    );
    if (!refused) throw new Error(`${name} accepted a transfer that breaks the rule`);
    const shares = await this.engine.shares();
    if (shares.length !== this.expected.length || shares.some((share, i) => share !== this.expected[i])) {
      throw new Error(`${name} ended with the wrong shares`);
    }
  }
}
