import { orError } from '../../base/attempts.js';
import { DatabaseError } from '../../base/errors.js';
import { isTextual } from '../../values/text.js';
import { type SqlType, BOOLEAN, RECORD, UUID } from '../../values/types.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { constant } from './build.js';
import { asAnyType, coerce, compatible, isUnknown, sample } from './coerce.js';
import { deriveCollation } from './collation.js';
import { pendingParameter } from './parameters.js';

interface Callee {
  readonly parameters: readonly SqlType[];
}

/**
 * Picks the function for some arguments and casts them for it. A parameter takes the type that the function wants.
 * Where the function would take any type, or several would fit, the parameter's sample decides.
 */
export function applyOverload<Found extends Callee>(
  binder: Binder,
  written: readonly Expr[],
  resolve: (types: readonly SqlType[]) => Found,
): { callee: Found; args: Expr[] } {
  const attempt = (args: readonly Expr[]): Found | DatabaseError => orError(() => resolve(args.map((arg) => arg.type)));
  // Only a parameter of any type takes both a UUID and a boolean.
  const takesAnyType = (args: readonly Expr[], position: number): boolean =>
    pendingParameter(args[position]) !== undefined &&
    [UUID, BOOLEAN].every((type) => !(attempt(args.with(position, constant(null, type))) instanceof DatabaseError));
  const given = compatible(binder, written, () => !(attempt(written) instanceof DatabaseError)).map((arg, i, all) => {
    const reopened = binder.parameters.reopenedIfLeftUntyped(arg);
    return reopened !== arg && takesAnyType(all.with(i, reopened), i) ? reopened : arg;
  });
  let args: readonly Expr[] = given;
  let callee = attempt(args);
  if (args.some((arg) => pendingParameter(arg) !== undefined)) {
    const first = callee;
    const isOpen = first instanceof DatabaseError || args.every(isUnknown);
    const sampled = args.map((arg, i) => {
      if (isOpen) return sample(binder, arg);
      return takesAnyType(given, i) && sample(binder, arg) !== arg ? asAnyType(binder, arg) : arg;
    });
    const second = sampled.some((arg, i) => arg !== args[i]) ? attempt(sampled) : first;
    if (!(second instanceof DatabaseError)) [args, callee] = [sampled, second];
  }
  // A JavaScript array is JSON unless the function takes an array in its place.
  const asArrays = given.map((arg, i) => {
    const index = pendingParameter(arg);
    const isOpen = callee instanceof DatabaseError || isTextual(callee.parameters[i]);
    return index !== undefined && isOpen && binder.parameters.isArray(index)
      ? binder.parameters.sampledType(index, true)
      : undefined;
  });
  if (asArrays.some(Boolean)) {
    const third = attempt(given.map((arg, i) => (asArrays[i] ? constant(null, asArrays[i]) : arg)));
    if (!(third instanceof DatabaseError) && asArrays.every((type, i) => !type || third.parameters[i].kind === 'array'))
      [args, callee] = [
        given.map((arg, i) =>
          asArrays[i] ? binder.parameters.convertedTo(pendingParameter(arg)!, third.parameters[i]) : arg,
        ),
        third,
      ];
  }
  if (callee instanceof DatabaseError) throw callee;
  const { parameters } = callee;
  return {
    callee,
    args: args.map((arg, i) =>
      coerce(binder, arg, parameters[i] === RECORD ? arg.type : deriveCollation(parameters[i], [arg]), 'implicit'),
    ),
  };
}
