import { clearProgress } from './progress.js';

const BUFFER_CHARACTERS = 64 * 1024;

/** Buffered, and paced by whoever reads it. */
export class StandardOutput {
  /** The reader has gone, as `head` does. That is no failure, and further text is dropped. */
  closed = false;
  #buffer = '';

  /** Returns whether it is time to `flush`. */
  add(text: string): boolean {
    return (this.#buffer += text).length >= BUFFER_CHARACTERS;
  }

  async flush(): Promise<void> {
    const text = this.#buffer;
    this.#buffer = '';
    if (this.closed || text === '') return;
    if (process.stdout.isTTY) clearProgress();
    try {
      await new Promise<void>((resolve, reject) =>
        process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
      );
    } catch (error) {
      if (!['EPIPE', 'ECONNRESET'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
      this.closed = true;
    }
  }
}

export function print(text: string): Promise<void> {
  const output = new StandardOutput();
  output.add(text);
  return output.flush();
}
