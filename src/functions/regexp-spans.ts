/**
 * Settles where a lazy match ends, and what each group captures. RE2 prefers the first alternative at each step, whereas
 * PostgreSQL fixes the whole span first and then divides it from the outside in. Each part of the tree lies between two
 * states of one automaton, and is run forwards or backwards on all its paths at once.
 */
import { unsupported } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import type { Repeat, Tree } from './regexp-tree.js';

export type Span = readonly [start: number, end: number];

/** What the leaves of the tree mean under the pattern's flags. */
export interface Leaves {
  character(source: string): (codePoint: number) => boolean;
  readonly anchorsAtLines: boolean;
}

interface Edge {
  readonly target: State;
  /** An edge without it reads nothing. */
  readonly takes: ((codePoint: number) => boolean) | undefined;
  readonly holds: ((text: string, at: number) => boolean) | undefined;
}

interface State {
  readonly forward: Edge[];
  readonly backward: Edge[];
  visit: number;
}

/** Notes the groups of a part that is known to match from `start` to `end`. */
type Divide = (text: string, start: number, end: number, groups: (Span | undefined)[]) => void;

interface Part {
  readonly entry: State;
  readonly exit: State;
  readonly isLazy: boolean;
  readonly divide: Divide | undefined;
}

const MAX_STATES = 200_000;

let visits = 0;

function link(from: State, to: State, takes?: Edge['takes'], holds?: Edge['holds']): void {
  from.forward.push({ target: to, takes, holds });
  to.backward.push({ target: from, takes, holds });
}

function constraint(source: string, anchorsAtLines: boolean): NonNullable<Edge['holds']> {
  if (source === '\\b' || source === '\\B')
    return (text, at) => (/\w/.test(text.charAt(at - 1)) !== /\w/.test(text.charAt(at))) === (source === '\\b');
  const atLines = anchorsAtLines && source.length === 1;
  if (source === '^' || source === '\\A') return (text, at) => at === 0 || (atLines && text[at - 1] === '\n');
  return (text, at) => at === text.length || (atLines && text[at] === '\n');
}

/** The offsets, nearest first and at most `most`, at which `goal` is reached from `origin` on the way from `at` to `limit`. */
function reach(
  direction: 'forward' | 'backward',
  origin: State,
  goal: State,
  text: string,
  at: number,
  limit: number,
  most = Infinity,
): number[] {
  const found: number[] = [];
  const isForward = direction === 'forward';
  const states = [origin];
  for (;;) {
    checkDeadline();
    const visit = ++visits;
    const code = at === limit ? -1 : isForward ? text.codePointAt(at)! : codePointBefore(text, at);
    const next: State[] = [];
    for (let state; (state = states.pop());) {
      if (state.visit === visit) continue;
      state.visit = visit;
      if (state === goal) found.push(at);
      else
        for (const { target, takes, holds } of isForward ? state.forward : state.backward) {
          if (takes !== undefined) {
            if (code >= 0 && takes(code)) next.push(target);
          } else if (holds === undefined || holds(text, at)) states.push(target);
        }
    }
    if (next.length === 0 || found.length >= most) return found;
    for (const state of next) states.push(state);
    at += (code > 0xffff ? 2 : 1) * (isForward ? 1 : -1);
  }
}

function codePointBefore(text: string, at: number): number {
  const pair = text.codePointAt(at - 2) ?? 0;
  return pair > 0xffff ? pair : text.charCodeAt(at - 1);
}

function endsOf({ entry, exit }: Part, text: string, start: number, limit: number, most?: number): number[] {
  return reach('forward', entry, exit, text, start, limit, most);
}

/** The offsets from which the way from `entry` to `exit` matches up to `end`. */
function startsOf(entry: State, exit: State, text: string, limit: number, end: number): Set<number> {
  return new Set(reach('backward', exit, entry, text, end, limit));
}

/** Each part in turn takes as much, or as little, as still lets the rest match. */
function divideSequence(parts: readonly Part[], exit: State): Divide {
  const count = parts.findLastIndex((part) => part.divide) + 1;
  return (text, start, end, groups) => {
    for (let i = 0; i < count; i++) {
      const part = parts[i];
      let ends = i === parts.length - 1 ? [end] : endsOf(part, text, start, end);
      if (ends.length > 1) {
        const rests = startsOf(parts[i + 1].entry, exit, text, ends[0], end);
        ends = ends.filter((at) => rests.has(at));
      }
      const middle = ends.at(part.isLazy ? 0 : -1)!;
      part.divide?.(text, start, middle, groups);
      start = middle;
    }
  };
}

function divideChoice(parts: readonly Part[]): Divide {
  return (text, start, end, groups) =>
    parts.find((part) => endsOf(part, text, start, end).at(-1) === end)!.divide?.(text, start, end, groups);
}

/** Rounds take text by the appetite of what is repeated, and the last one captures. `rests[i]` follows round `i`. */
function divideRounds(body: Part, rests: readonly State[], exit: State): Divide {
  return (text, start, end, groups) => {
    if (start === end && (body.isLazy || endsOf(body, text, start, end).length === 0)) return;
    let allowed: Set<number> | undefined;
    for (let round = 0; start < end; round++) {
      if (round < rests.length) allowed = startsOf(rests[round], exit, text, start, end);
      const middle = nextRound(body, text, start, end, allowed!);
      if (middle === end) break;
      start = middle;
    }
    body.divide!(text, start, end, groups);
  };
}

function nextRound(body: Part, text: string, start: number, end: number, allowed: ReadonlySet<number>): number {
  // A lazy round looks no further than it must, or many short rounds would each read the whole text.
  for (let most = body.isLazy ? 2 : Infinity; ; most *= 2) {
    const all = endsOf(body, text, start, end, most);
    const ends = all.filter((at) => at > start && allowed.has(at));
    if (ends.length > 0 || all.length < most) return ends.at(body.isLazy ? 0 : -1) ?? end;
  }
}

export class SpanFinder {
  readonly #whole: Part;
  #states = 0;

  constructor(
    tree: Tree,
    private readonly leaves: Leaves,
  ) {
    this.#whole = this.#build(tree);
  }

  /** Some match must begin at `start` and end at `end`. */
  shortestEnd(text: string, start: number, end: number): number {
    return endsOf(this.#whole, text, start, end, 1)[0];
  }

  /** By their numbers, with the match itself as 0. */
  groups(text: string, match: Span): (Span | undefined)[] {
    const groups = [match];
    this.#whole.divide?.(text, ...match, groups);
    return groups;
  }

  #state(): State {
    if (++this.#states > MAX_STATES) throw unsupported('a regular expression with so many nested repetitions');
    return { forward: [], backward: [], visit: 0 };
  }

  /** No path within a part returns to its entry, or goes on from its exit. */
  #build(tree: Tree): Part {
    const [entry, exit] = [this.#state(), this.#state()];
    const divide = this.#connect(tree, entry, exit);
    return { entry, exit, isLazy: tree.appetite === 'lazy', divide: tree.hasGroups ? divide : undefined };
  }

  #between(tree: Tree, from: State, to: State): Part {
    const part = this.#build(tree);
    link(from, part.entry);
    link(part.exit, to);
    return part;
  }

  #connect(tree: Tree, entry: State, exit: State): Divide | undefined {
    switch (tree.kind) {
      case 'character':
        return void link(entry, exit, this.leaves.character(tree.source));
      case 'constraint':
        return void link(entry, exit, undefined, constraint(tree.source, this.leaves.anchorsAtLines));
      case 'group': {
        const inner = this.#connect(tree.body, entry, exit);
        const divide = tree.body.hasGroups ? inner : undefined;
        return (text, start, end, groups) => {
          groups[tree.index] = [start, end];
          divide?.(text, start, end, groups);
        };
      }
      case 'choice':
        return divideChoice(tree.parts.map((part) => this.#between(part, entry, exit)));
      case 'sequence': {
        const parts = tree.parts.map((part) => this.#build(part));
        parts.forEach((part, i) => link(parts[i - 1]?.exit ?? entry, part.entry));
        link(parts.at(-1)?.exit ?? entry, exit);
        return divideSequence(parts, exit);
      }
      case 'repeat':
        return this.#connectRounds(tree, entry, exit);
    }
  }

  #connectRounds({ body, min, max }: Repeat, entry: State, exit: State): Divide | undefined {
    const rests: State[] = [];
    let last: Part | undefined;
    let from = entry;
    for (let round = 0; round < (max === Infinity ? Math.max(min, 1) : max); round++) {
      if (round >= min) link(from, exit);
      last = this.#between(body, from, (from = this.#state()));
      rests.push(from);
    }
    link(from, exit);
    if (max === Infinity) link(from, last!.entry);
    // Only a repetition that may be empty has groups of its own, so any number of rounds leaves the whole of it to go.
    return last && divideRounds(last, max === Infinity ? [entry] : rests, exit);
  }
}
