/**
 * Replays the transactions one at a time on the model, in the ledger's order.
 *
 *   a serializable one that committed            must match the model at its place
 *   the state after a weaker one                 is in the ledger
 *   every state                                  must keep every rule
 *   every transaction but a read-committed one   must match the model on a snapshot of its time, committed or not
 *   a read-committed one, until it has written   must do so statement by statement
 *   a commit that a rule refused                 must break that rule in a state of its time
 */
import { parseState, repairedTeam } from '../model/ledger.js';
import { brokenRules, COLUMNS, ModelTransaction, stateText, withTotalRepaired } from '../model/model.js';
import { isAcknowledged, mayHaveSeenUndone } from './outcomes.js';
import { demand } from './violation.js';

const isVerdict = (error) => /^(23|22012|45000)/.test(error.code);
const nameOf = (error) => error.constraint ?? error.code;
/** A statement that failed for another reason than its data has been undone, and one that is unheard tells nothing. */
const isTelling = ({ step, error, isUnheard }) => step.model && !isUnheard && (!error || isVerdict(error));

function agrees({ error, rows, rowCount, step }, expected) {
  if (expected.errors || error) return Boolean(error && expected.errors?.includes(nameOf(error)));
  if (expected.rows) return JSON.stringify(rows) === JSON.stringify(expected.rows);
  return step.isControl || rowCount === expected.rowCount;
}

/** The model after the calls, or a text that says where they differ. */
function replay(schema, state, calls) {
  const model = new ModelTransaction(schema, state);
  for (const call of calls.filter(isTelling)) {
    const expected = model.statement(call.step.model);
    if (!agrees(call, expected)) return `${call.step.sql} should give ${JSON.stringify(expected)}`;
  }
  return model;
}

/** A statement that commits by itself has one outcome for both. */
function replayAlone(schema, state, [call]) {
  const model = new ModelTransaction(schema, state);
  let expected = model.statement(call.step.model);
  const errors = expected.errors ?? model.commit();
  if (errors.length > 0) expected = { errors };
  const isRight = call.isUnheard ? errors.length === 0 : agrees(call, expected);
  return isRight ? model : `${call.step.sql} should give ${JSON.stringify(expected)}`;
}

function replayToCommit(schema, state, { way, calls, commit, place }) {
  if (way === 'statement') return replayAlone(schema, state, calls);
  const model = replay(schema, state, calls);
  if (typeof model === 'string') return model;
  const errors = model.commit();
  const isRight = place ? errors.length === 0 : errors.includes(nameOf(commit.error));
  return isRight ? model : `the rules that should refuse it are [${errors}]`;
}

function stateAfter({ schema, history }, state, entry) {
  const team = repairedTeam(entry);
  if (team !== undefined) return withTotalRepaired(state, team);
  const attempt = history.attempts[entry.id - 1];
  if (attempt.level !== 'serializable') return parseState(COLUMNS, entry.state);
  const model = replayToCommit(schema, state, attempt);
  demand(typeof model !== 'string', () => `in commit order, ${attempt.name}: ${model}\nin ${stateText(state)}`);
  return model.state;
}

/** The places of the commits that may have been the newest at some time between two moments. */
export function placesBetween({ history }, ledger, from, to) {
  const stored = history.attempts.filter(({ place }) => place);
  const first = Math.max(
    0,
    ...stored.filter((each) => isAcknowledged(each) && each.commit.returned < from).map(({ place }) => place),
  );
  const last = Math.min(
    ledger.length,
    ...stored.filter(({ commit }) => commit.sent > to).map(({ place }) => place - 1),
  );
  return [first, last];
}

function demandSnapshots(simulation, ledger, states, attempt) {
  const { schema } = simulation;
  const { name, calls, commit, level, way, place } = attempt;
  const inSomeState = (from, to, play) => {
    const [first, last] = placesBetween(simulation, ledger, from, to);
    const results = [];
    for (const state of states.slice(first, Math.min(last + 1, place ?? Infinity))) {
      const result = play(state);
      if (typeof result !== 'string') return result;
      results.push(`${result}\nin ${stateText(state)}`);
    }
    demand(false, () => `in no state of its time, ${name}: ${results.join('\n')}`);
  };
  // Through a proxy, a statement whose time ran out may have run all the same. The transaction then cannot commit.
  const doubt = place || !simulation.options.shared ? -1 : calls.findIndex(({ error }) => error?.code === '57014');
  const telling = calls.slice(0, doubt < 0 ? undefined : doubt).filter(isTelling);
  const isRefused = commit?.error && !commit.isUnheard && isVerdict(commit.error);
  if (isRefused && (level === 'serializable' || way === 'statement'))
    inSomeState(commit.sent, commit.returned, (state) => replayToCommit(schema, state, attempt));
  const first = telling.find(({ step }) => !step.isControl);
  if (!first || (way === 'statement' && attempt.isNoted)) return;
  if (level === 'read committed') {
    for (const call of telling) {
      // After a write to other tables, the snapshot may stop moving only if the transaction is bound to fail.
      const isPastWrite = calls.some(({ step, sent }) => step.writes && (step.model || !place) && sent < call.sent);
      if (call.step.isControl || isPastWrite) break;
      if (call.step.iterator !== 'next')
        inSomeState(call.sent, call.returned, (state) => replay(schema, state, [call]));
    }
    return;
  }
  const opening = calls.find(({ step }) => !step.takesNoSnapshot);
  // After a wait, a serializable transaction moves to a newer snapshot if nothing that it has read has changed.
  const mayMove = level === 'serializable' && simulation.features.some(({ makesWait }) => makesWait);
  const model = inSomeState(opening.sent, (mayMove ? telling.at(-1) : first).returned, (state) =>
    replay(schema, state, telling),
  );
  if (attempt.isNoted || !commit) return;
  demand(model.state.writes === 0, () => `${name} has written, though it was told that it had not`);
  demand(
    commit.error?.code !== '40001' || simulation.options.shared,
    () => `${name} wrote nothing, but failed to commit`,
  );
}

/** Gives the state after each commit, beginning with the one before them all. */
export function demandSerializable(simulation, ledger, last) {
  const { schema, firstState, history } = simulation;
  const states = [firstState];
  for (const entry of ledger) states.push(stateAfter(simulation, states.at(-1), entry));
  demand(
    stateText(last) === stateText(states.at(-1)),
    () => `the final state is\n${stateText(last)}\nbut should be\n${stateText(states.at(-1))}`,
  );
  for (const state of [...states, last]) {
    const broken = brokenRules(schema, state, state === last);
    demand(broken.length === 0, () => `a rule is broken: ${broken} in ${stateText(state)}`);
  }
  for (const attempt of history.attempts)
    if (!mayHaveSeenUndone(simulation, attempt)) demandSnapshots(simulation, ledger, states, attempt);
  return states;
}
