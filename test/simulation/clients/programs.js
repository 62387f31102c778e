/**
 * What a client does next. A program is one transaction:
 *
 *   way      'statement' and 'script' commit by themselves, 'callback' is `db.transaction`, and 'block' sends BEGIN
 *   steps    statements, of which those with a `model` are checked against it
 *   before   steps ahead of the transaction, and `after` behind it, on the same connection
 *   last     steps that no savepoint covers, and that have all succeeded if it commits
 *   ending   'COMMIT', 'ROLLBACK', or 'close' to close the connection with the transaction open
 */
const LEVELS = ['serializable', 'repeatable read', 'read committed', 'read committed'];

export function randomProgram(simulation, client) {
  const { random, statements, has, features, schema } = simulation;
  const isAlone = random.chance(0.25) && (client.kind !== 'wire' || schema.hasWeakLevels);
  const inTransaction = client.kind === 'database' ? 'callback' : 'block';
  const program = {
    way: isAlone ? 'statement' : inTransaction,
    level: schema.hasWeakLevels && !isAlone ? random.pick(LEVELS) : 'serializable',
    waits: client.kind === 'database' ? !isAlone && has('waiting writers') && random.chance(0.7) : client.waits,
    before: [],
    last: [],
    after: [],
    ending:
      isAlone || random.chance(0.92)
        ? 'COMMIT'
        : random.pick(['ROLLBACK', inTransaction === 'block' ? 'close' : 'ROLLBACK']),
    paddingLength: random.below(random.chance(0.03) ? 3000 : 40),
    steps: isAlone
      ? [random.chance(0.8) ? statements.write() : statements.read()]
      : statements.transaction({
          writeChance: random.pick([0, 0.4, 0.6, 0.9]),
          hasSavepoints: has('savepoints'),
          hasIterators: has('iterators'),
        }),
  };
  if (isAlone && client.kind === 'wire') program.level = 'read committed';
  for (const feature of features) feature.shape?.(program, simulation, client);
  return program;
}

/** Adds a step at any place among the others. */
export function insertStep({ steps }, random, step) {
  steps.splice(random.below(steps.length + 1), 0, step);
}
