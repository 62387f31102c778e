/** Something that Tenet cannot be made to do as SQLite does. The message is the reason, as the user reads it. */
export class Untranslatable extends Error {}

export function refuse(reason: string): never {
  throw new Untranslatable(reason);
}

export function orRefusal<T>(translate: () => T): T | Untranslatable {
  try {
    return translate();
  } catch (error) {
    if (error instanceof Untranslatable) return error;
    throw error;
  }
}
