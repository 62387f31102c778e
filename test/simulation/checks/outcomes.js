/** Each commit has one outcome, and its caller has learned it. */
import { paddingOf, repairedTeam } from '../model/ledger.js';
import { demand } from './violation.js';

export const isAcknowledged = ({ commit }) => commit !== undefined && !commit.error && !commit.isUnheard;

/** The power cut that may have undone a relaxed commit: the next, unless something made the commit safe before it. */
function cutThatMayUndo({ options, upsets, history }, { commit }) {
  const cut =
    options.durability === 'relaxed' && upsets.find(({ kind, moment }) => kind === 'power cut' && moment > commit.sent);
  return cut && !history.syncs.some(({ sent, returned }) => sent > commit.returned && returned < cut.moment)
    ? cut
    : undefined;
}

/** Gives each attempt that the ledger has its `place` in the commit order, from 1. */
export function placeCommits(simulation, ledger) {
  const { attempts } = simulation.history;
  for (const [i, entry] of ledger.entries()) {
    if (repairedTeam(entry) === undefined) {
      const attempt = attempts[entry.id - 1];
      const { name, commit } = attempt;
      demand(ledger.findLastIndex(({ id }) => id === entry.id) === i, () => `${name} was applied twice`);
      demand(commit, () => `${name} is stored, but never asked to commit`);
      demand(!commit.error || commit.isUnheard, () => `${name} was rejected with ${commit.error.code}, but is stored`);
      demand(entry.padding === paddingOf(attempt), () => `${name} is not stored whole`);
      attempt.place = i + 1;
    }
    // Two rounds of one repair may act on the same team, and their rows are then numbered at once.
    const isSecondRound =
      repairedTeam(entry) !== undefined && entry.id === ledger[i - 1]?.id && entry.place === ledger[i - 1].place;
    demand(
      entry.place === i + 1 || isSecondRound,
      () => `the commits are not numbered in turn: ${ledger.map(({ place, id }) => `${place} (${id})`)}`,
    );
  }
  const stored = attempts.filter(({ place }) => place);
  for (const attempt of attempts.filter((each) => each.isNoted && each.commit)) {
    const { name, commit, place } = attempt;
    const cut = place ? undefined : cutThatMayUndo(simulation, attempt);
    if (cut && (!commit.error || commit.isUnheard)) attempt.undoneAt = cut.moment;
    if (!isAcknowledged(attempt)) continue;
    simulation.count(place ? 'commit' : 'relaxed commit undone');
    demand(place || cut, () => `${name} was acknowledged, and is lost`);
    const later = stored.find(
      (other) => other.commit.sent > commit.returned && (cut ? other.commit.sent < cut.moment : other.place < place),
    );
    demand(!later, () => `${later.name} began its commit after ${name} had ended, but does not come after it`);
  }
}

/** Whether the attempt may have seen a relaxed commit that a power cut then undid. Nothing is known of such a state. */
export function mayHaveSeenUndone({ history, upsets, options, schema }, attempt) {
  if (attempt.place || options.durability !== 'relaxed') return false;
  const end = attempt.commit?.returned ?? attempt.ended;
  // Repairs leave no trace in the history, so any of them may have been undone.
  if (schema.timings.totals === 'post commit')
    return upsets.some(({ kind, moment }) => kind === 'power cut' && moment > attempt.begun);
  return history.attempts.some(({ undoneAt, commit }) => undoneAt > attempt.begun && commit.sent < end);
}
