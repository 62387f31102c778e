/**
 * What a Date or an array cannot show of the SQL value that it was read from. It rides in a private field, so the object
 * stays an ordinary one to every comparison and printer, and whoever copies the object must copy it too.
 */
import type { Integer } from './integer.js';

export interface ArrayRemainder {
  readonly lowerBounds: readonly number[];
  /** By position, the texts of JSON strings and JSON nulls, which a parameter would take for JSON text and for NULL. */
  readonly scalars?: ReadonlyMap<number, string>;
}

/** For a Date, the whole timestamp. */
export type Remainder = Integer | ArrayRemainder;

/** Makes the fields of a subclass land on the given object. */
class Adopter {
  constructor(target: object) {
    return target;
  }
}

class Carrier extends Adopter {
  #remainder: Remainder | undefined;

  static get(target: object): Remainder | undefined {
    return #remainder in target ? target.#remainder : undefined;
  }

  static set(target: object, remainder: Remainder | undefined): void {
    (#remainder in target ? target : new Carrier(target)).#remainder = remainder;
  }
}

/** Cutting a Date to the second or the day changes nothing that it shows if its milliseconds are 0 already. */
const FORGETFUL_SETTERS: PropertyDescriptorMap = Object.fromEntries(
  Object.getOwnPropertyNames(Date.prototype)
    .filter((name) => /^set(UTC)?(Time|Hours|Minutes|Seconds|Milliseconds)$/.test(name))
    .map((name) => {
      function value(this: Date, ...args: number[]): number {
        Carrier.set(this, undefined);
        return Date.prototype[name as 'setTime'].apply(this, args as [number]);
      }
      return [name, { value, configurable: true, writable: true }];
    }),
);

export function remainderOf(value: object): Remainder | undefined {
  return Carrier.get(value);
}

export function withRemainder<Target extends object>(target: Target, remainder: Remainder | undefined): Target {
  if (remainder === undefined) return target;
  Carrier.set(target, remainder);
  if (target instanceof Date && target.getTime() % 1000 === 0) Object.defineProperties(target, FORGETFUL_SETTERS);
  return target;
}
