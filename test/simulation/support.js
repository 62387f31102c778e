import { runSeeds } from './seeds.js';

export async function firstFailure(first, count, options) {
  for await (const simulation of runSeeds(first, count, options)) if (simulation.failure) return simulation;
}

export async function requireClean(first, count, options) {
  const failed = await firstFailure(first, count, options);
  if (!failed) return;
  const only = options.only ? ` --only '${options.only}'` : '';
  failed.failure.message += `\nSee: node test/simulation/run.js --history --seed ${failed.seed}${only}`;
  throw failed.failure;
}
