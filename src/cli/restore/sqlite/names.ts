/** A name is folded to lower case unless its own declaration has it in double quotes, as in SQL here. */
import { quoteName } from '../../../sql/quote.js';
import { MAX_NAME_BYTES, truncateName } from '../../../values/system-types.js';
import { type Token, keyOf } from './tokens.js';

export function spellingOf(name: Token): string {
  return name.text[0] === '"' ? name.value : keyOf(name);
}

/** The system catalog is searched first, so a table that is named like one of its own needs its schema. */
export function relationSql(name: string): string {
  return (name.startsWith('pg_') ? 'public.' : '') + quoteName(name);
}

/** Names that must differ from each other, also once they are cut to Tenet's length. */
export class Namespace {
  readonly #taken = new Set<string>();

  /** `onRename` hears of a name that no longer finds its object. One that is only cut still does. */
  claim(wanted: string, onRename?: (name: string) => void): string {
    const cut = truncateName(wanted, MAX_NAME_BYTES);
    let name = cut;
    for (let n = 1; name === '' || this.#taken.has(name); n++)
      name = `${truncateName(wanted, MAX_NAME_BYTES - `_${n}`.length)}_${n}`;
    this.#taken.add(name);
    if (name !== cut) onRename?.(name);
    return name;
  }
}
