/** Every error and warning needs a cause that the simulation has given. The model judges those of the rules. */
import { demand } from './violation.js';

const ABOUT_SCHEMA = /changed (the schema|the definition)/;

/** Whether the owner has changed since the client last had a new transaction, or since `moment`. */
export function hasOwnerChanged({ upsets }, moment = 0) {
  return upsets.some((upset) => upset.kind !== 'power cut' && upset.moment > moment);
}

function mayConflict(simulation, { step, error }, attempt) {
  // Over the wire, several statements in one message are a transaction of the connection, which goes with its owner.
  if (attempt.way === 'script' && attempt.client.kind === 'wire') return hasOwnerChanged(simulation);
  if (attempt.way === 'statement' || attempt.way === 'script') return false;
  if (step.sql === '(the callback returns)' && attempt.retries === undefined) return false;
  // A proxy learns that its owner has gone only some time after it went.
  if (
    attempt.client?.member.name !== undefined &&
    simulation.options.shared &&
    (hasOwnerChanged(simulation) || simulation.has('time-outs'))
  )
    return true;
  if (attempt.conflictsWithNobody && !simulation.has('schema changes')) return false;
  const isSpared = !simulation.has('schema changes') || (attempt.waits && attempt.level === 'read committed');
  return !(isSpared && ABOUT_SCHEMA.test(error.message));
}

function isExplained(simulation, member, call, attempt) {
  const { has, world, options } = simulation;
  const { step, error } = call;
  const isClosed = member.closing !== undefined;
  const mayLoseSession = options.shared && (hasOwnerChanged(simulation) || has('time-outs'));
  switch (error.code) {
    case '40001':
      return mayConflict(simulation, call, attempt);
    case '40P01':
      return simulation.features.some(({ makesWait }) => makesWait) && !attempt.conflictsWithNobody;
    case '55P03':
      return has('time-outs') || has('short lock limit') || step.sql.includes('NOWAIT');
    case '57014':
      // A transaction with a statement that its owner did not answer in time is refused with the same error.
      return (
        step.options !== undefined ||
        (has('time-outs') && attempt.client?.kind === 'wire') ||
        (options.shared && attempt.calls?.some((each) => each !== call && each.error?.code === '57014'))
      );
    case '55006':
      // A parent cannot be rewritten while the actions for its old rows wait for the commit.
      return (
        /actions waiting/.test(error.message) &&
        attempt.calls?.some((each) => /^(DELETE FROM|UPDATE) team/.test(each.step.sql))
      );
    case '24000':
    case '34000':
      return step.mayBeClosed;
    case '53100':
    case '58030':
      return world.disk.faults.length > 0;
    case '08003':
      return isClosed;
    case '08007':
      // Only a new owner can tell the outcome, and the disk may keep it from opening the file.
      return hasOwnerChanged(simulation) && world.disk.faults.length > 0;
    case '08006':
      return mayLoseSession;
    case '57P01':
    case undefined:
      // `pg` has no code for a connection that has ended.
      return (
        attempt.client?.kind === 'wire' &&
        /Connection terminated|not queryable|terminating/.test(error.message) &&
        (isClosed || mayLoseSession)
      );
    default:
      return (
        /^(23|22012|45000)/.test(error.code) &&
        (step.model !== undefined || call === attempt.commit || step.sql === 'COMMIT')
      );
  }
}

export function demandExplained(simulation, member, call, attempt) {
  const { who, step, error } = call;
  demand(
    isExplained(simulation, member, call, attempt),
    () =>
      `nothing explains ${error.code} "${error.message}" for ${who}: ${step.sql}\n${error.cause?.stack ?? error.stack}`,
  );
  simulation.count(`error ${error.code}`);
}

export function demandExplainedWarnings({ world, upsets, has }) {
  const hasDiskFailed =
    world.disk.faults.length > 0 || upsets.some(({ kind }) => kind === 'kill' || kind === 'power cut');
  for (const { code, message } of world.warnings) {
    const isExpected =
      code === 'TENET_FULL_EVALUATION' || hasDiskFailed || (has('short lock limit') && /gave up waiting/.test(message));
    demand(isExpected, () => `nothing explains the warning ${code} "${message}"`);
  }
}
