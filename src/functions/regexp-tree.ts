/**
 * A regular expression as a tree that says which of its parts want much of the text, and which little. The rules are those
 * of "Regular Expression Matching Rules" in PostgreSQL's manual.
 */

export type Appetite = 'greedy' | 'lazy' | undefined;

interface Traits {
  readonly appetite: Appetite;
  /** It holds a group, or both appetites, so it is given its share of the text apart from its neighbours. */
  readonly standsApart: boolean;
  readonly hasGroups: boolean;
}

export type Repeat = Traits & {
  readonly kind: 'repeat';
  readonly body: Tree;
  readonly min: number;
  readonly max: number;
};

export type Tree =
  | Repeat
  | (Traits &
      (
        | { readonly kind: 'character' | 'constraint'; readonly source: string }
        | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly Tree[] }
        | { readonly kind: 'group'; readonly body: Tree; readonly index: number }
      ));

const TOKEN =
  /\[\^?\]?(?:\[:\^?\w+:\]|\\[^]|[^\]\\])*\]|\\(?:x\{\w+\}|x\w\w|0[0-7]{0,2}|[^])|\(\?:|(?:[*+?]|\{\d+(?:,\d*)?\})\??|[^]/gu;
const QUANTIFIER = /^(?:([*+?])|\{(\d+)(,(\d*))?\})(\?)?$/;
const CONSTRAINT = /^(?:[$^]|\\[AzbB])$/;
const PLAIN: Traits = { appetite: undefined, standsApart: false, hasGroups: false };

/** The first appetite counts. */
function combined(parts: readonly Traits[]): Traits {
  const appetite = parts.find((part) => part.appetite)?.appetite;
  return {
    appetite,
    standsApart: parts.some((part) => part.standsApart || (part.appetite ?? appetite) !== appetite),
    hasGroups: parts.some((part) => part.hasGroups),
  };
}

function sequenceOf(parts: readonly Tree[]): Tree {
  return parts.length === 1 ? parts[0] : { kind: 'sequence', parts, ...combined(parts) };
}

function repeated(body: Tree, [, symbol, low, comma, high, lazy]: RegExpExecArray): Tree {
  const min = symbol ? Number(symbol === '+') : Number(low);
  const max = symbol === '?' ? 1 : symbol || high === '' ? Infinity : Number(high ?? low);
  if (max === 0) return sequenceOf([]);
  // A fixed count leaves the choice to what it repeats.
  const appetite = !symbol && !comma ? undefined : lazy ? 'lazy' : 'greedy';
  const traits = combined([{ ...PLAIN, appetite }, body]);
  if (min === 0 || !body.hasGroups) return { kind: 'repeat', body, min, max, ...traits };
  // Groups capture in the last round, which gets what the rounds before it leave.
  const earlier: Tree = { kind: 'repeat', body, min: min - 1, max: max - 1, ...traits, hasGroups: false };
  return { kind: 'sequence', parts: [earlier, body], ...traits };
}

/** `source` is in RE2's syntax without flags, and RE2 has accepted it. */
export function parseRegexp(source: string): Tree {
  const tokens = source.match(TOKEN) ?? [];
  let position = 0;
  let groups = 0;

  function atom(): Tree {
    const token = tokens[position++];
    if (token[0] !== '(') return { kind: CONSTRAINT.test(token) ? 'constraint' : 'character', source: token, ...PLAIN };
    const index = token === '(' ? ++groups : 0;
    const body = choice();
    position++;
    return index === 0
      ? body
      : { kind: 'group', body, index, appetite: body.appetite, standsApart: true, hasGroups: true };
  }

  /** Neighbours of one appetite take their share together. */
  function branch(): Tree {
    const parts: Tree[] = [];
    let run: Tree[] = [];
    let traits = PLAIN;
    while (position < tokens.length && tokens[position] !== '|' && tokens[position] !== ')') {
      let piece = atom();
      const quantifier = QUANTIFIER.exec(tokens[position] ?? '');
      if (quantifier !== null) [piece, position] = [repeated(piece, quantifier), position + 1];
      traits = combined([traits, piece]);
      if (!traits.standsApart) run.push(piece);
      else {
        if (run.length > 0) parts.push(sequenceOf(run));
        parts.push(piece);
        [run, traits] = [[], PLAIN];
      }
    }
    return sequenceOf(run.length > 0 ? [...parts, sequenceOf(run)] : parts);
  }

  function choice(): Tree {
    const parts = [branch()];
    while (tokens[position] === '|') {
      position++;
      parts.push(branch());
    }
    return parts.length === 1
      ? parts[0]
      : { kind: 'choice', parts, ...combined([{ ...PLAIN, appetite: 'greedy' }, ...parts]) };
  }

  return choice();
}
