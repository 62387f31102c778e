/**
 * Closures are quick to make, but all queries share their code, so V8 can inline none of it. The work for each row of a
 * busy scan or grouping is therefore written out as one function of its own, which calls what the closures call.
 *
 * The text is made only of this folder's literals and of numbers. Every value, and so all of a user's text, is passed in.
 */

let isAllowed = true;

export class CodeBuilder {
  readonly #values: unknown[] = [];
  #variables = 0;

  /** The name by which the code reaches a value. */
  refer(value: unknown): string {
    const known = typeof value === 'function' ? this.#values.indexOf(value) : -1;
    return `c${known >= 0 ? known : this.#values.push(value) - 1}`;
  }

  variable(): string {
    return `v${this.#variables++}`;
  }

  /** Undefined where the runtime forbids it, as under `--disallow-code-generation-from-strings`. */
  build<Made>(parameters: string, body: string): Made | undefined {
    if (!isAllowed) return undefined;
    const text = [
      '"use strict";',
      ...this.#values.map((_, i) => `const c${i} = values[${i}];`),
      `return function generated(${parameters}) {`,
      ...Array.from({ length: this.#variables }, (_, i) => `let v${i};`),
      body,
      '};',
    ].join('\n');
    try {
      return (new Function('values', text) as (values: unknown[]) => Made)(this.#values);
    } catch (error) {
      if (!(error instanceof EvalError)) throw error;
      isAllowed = false;
      return undefined;
    }
  }
}
