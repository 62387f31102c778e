/** Seeded generators of SQL text for the fuzz test. */
import { COMMON, OWN } from './samples.js';

const TOKEN = /'(?:[^']|'')*'|"[^"]*"|[\w$.]+|::|[-+*/<>=~!|^%]+|\S/g;
const STATEMENTS = [...COMMON, ...OWN].map((text) => text.match(TOKEN));
const ODD_NAMES = `if set rows range unbounded current double precision national recursive rollup operator next nulls
  escape at over filter exclude generated domain none savepoint grouping coalesce toString ÄÖ`.split(/\s+/);
const WORDS = [...new Set(STATEMENTS.flat()), ...ODD_NAMES];
const CHARACTERS = [...`'"$\\-/*();.,:eEuU&x01 \n\0\ufeff😀`, '\ud800'];

// prettier-ignore
const FORMS = [
  '_ OR _', '_ AND _', 'NOT _', '_ IS NULL', '_ IS NOT DISTINCT FROM _', '_ = _', '_ < _', '_ BETWEEN _ AND _',
  '_ NOT IN (_, _)', '_ IN (SELECT _)', '_ LIKE _', '_ NOT LIKE _ ESCAPE _', '_ SIMILAR TO _', '_ = ANY (_)', '_ || _',
  '_ + _', '_ - _', '_ * _', '_ ^ _', '- _', '+ _', '~ _', '_ AT TIME ZONE _', '_ COLLATE "C"', '_ ::int', '(_)', '(_)',
  '(_)', '(_, _)', '(_, _) OVERLAPS (_, _)', 'position(_ IN _)', 'CASE _ WHEN _ THEN _ END', 'CAST(_ AS text)', 'f(_)',
];

export class Generator {
  #state;

  constructor(seed) {
    this.#state = seed >>> 0;
  }

  below(bound) {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * bound);
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** A sample with a few tokens dropped, added, replaced or quoted. */
  editedTokens() {
    const tokens = [...this.pick(STATEMENTS)];
    for (let edits = 1 + this.below(2); edits > 0; edits--) {
      const at = this.below(tokens.length);
      const edit = this.below(6);
      if (edit === 0) tokens.splice(at, 1 + this.below(3));
      else if (edit === 1) tokens.splice(at, 0, this.pick(WORDS));
      else if (edit === 2) tokens[at] = this.pick(WORDS);
      else if (edit === 3) tokens[at] = `"${this.pick(WORDS).toLowerCase().replaceAll('"', '""')}"`;
      else if (edit === 4) tokens[at] = this.pick(ODD_NAMES);
      else tokens.splice(at, this.below(4), ...this.pick(STATEMENTS).slice(this.below(12)).slice(0, this.below(8)));
    }
    return tokens.join(' ');
  }

  /** A sample with characters put in that matter to the lexer, and sometimes cut short. */
  editedCharacters() {
    let text = this.pick(STATEMENTS).join(' ');
    for (let edits = 1 + this.below(3); edits > 0; edits--) {
      const at = this.below(text.length);
      text = text.slice(0, at) + this.pick(CHARACTERS) + text.slice(at + this.below(2));
    }
    return this.below(4) === 0 ? text.slice(0, this.below(text.length)) : text;
  }

  /** Operators in any arrangement, with and without parentheses. */
  operators(depth = 1 + this.below(4)) {
    if (depth === 0) return this.pick(['a', 't.b', '1', '0', '2.5', "'x'", '$1', 'NULL', "INTERVAL '1' DAY"]);
    return this.pick(FORMS).replaceAll('_', () => this.operators(this.below(depth)));
  }
}
