import type * as Crypto from 'node:crypto';
import { requireModule } from '../runtime/modules.js';

let loaded: typeof Crypto | undefined;

/** Loaded on first use, as most programs never need it. */
export function crypto(): typeof Crypto {
  return (loaded ??= requireModule('node:crypto') as typeof Crypto);
}
