/** The engine has broken a promise. */
export class Violation extends Error {}

/** `describe` is called only if the condition fails. */
export function demand(condition, describe) {
  if (!condition) throw new Violation(describe());
}
