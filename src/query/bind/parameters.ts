import { DatabaseError } from '../../errors.js';
import { identical } from '../../values/compare.js';
import { fromJavaScript, naturalArrayType, naturalType } from '../../values/javascript.js';
import { TypedText } from '../../values/typed-text.js';
import { baseType, sameType, type SqlType, TEXT, typeKey, UNKNOWN, type Value } from '../../values/types.js';
import type { BoundStatement } from '../bound.js';
import type { Expr, Slot, SlotAllocator } from '../plan.js';

/** The index of the parameter that `expr` stands for, while it still waits for a type. */
export function pendingParameter(expr: Expr): number | undefined {
  return expr.kind === 'slot' && expr.slot < 0 ? -expr.slot - 1 : undefined;
}

/** The `$n` of one statement. A parameter gets one slot for each type that it is used as. */
export class Parameters {
  readonly #slots: SlotAllocator;
  readonly #samples: readonly unknown[] | undefined;
  readonly #slotOfUse = new Map<string, Slot>();
  readonly #sampled: BoundStatement['sampled'][number][] = [];
  readonly #conversions: BoundStatement['parameters'][number][] = [];
  #count = 0;
  readonly #types: SqlType[] = [];

  constructor(slots: SlotAllocator, samples: readonly unknown[] | undefined) {
    this.#slots = slots;
    this.#samples = samples;
  }

  /** A stand-in of unknown type, which `coerce` or `settle` replaces. */
  pending(number: number): Expr {
    if (!this.#samples || number < 1) {
      const reason = this.#samples ? 'They are numbered from $1.' : 'A stored definition cannot have parameters.';
      throw new DatabaseError('42P02', `there is no parameter $${number}. ${reason}`);
    }
    this.#count = Math.max(this.#count, number);
    const sample = this.#samples[number - 1];
    if (sample instanceof TypedText && sample.type.kind !== 'unknown')
      return this.typed(number - 1, this.sampledType(number - 1));
    return { kind: 'slot', slot: -number, type: UNKNOWN };
  }

  typed(index: number, wanted: SqlType): Expr {
    // The name of an object is looked up by the cast that follows.
    const type = wanted.kind === 'reg' ? TEXT : baseType(wanted);
    this.#types[index] ??= type;
    return this.#use(index, typeKey(type), type, () => fromJavaScript(type));
  }

  /** The type of the value passed this time, which ties the plan to values like it. */
  sampledType(index: number, arraysAreArrays = false): SqlType {
    const typeOf = (input: unknown): SqlType =>
      input instanceof TypedText
        ? input.type
        : arraysAreArrays && Array.isArray(input)
          ? naturalArrayType(input)
          : naturalType(input);
    const type = typeOf(this.#samples?.[index] ?? null);
    this.#sampled.push({ index, fits: (input) => sameType(typeOf(input ?? null), type) });
    return type.kind === 'unknown' ? TEXT : type;
  }

  /** The values passed this time for those of the slots that hold parameters, which ties the plan to those values. */
  sampledValues(slots: ReadonlySet<Slot>): Map<Slot, Expr> {
    const values = new Map<Slot, Expr>();
    for (const { index, slot, convert } of this.#conversions.filter((each) => slots.has(each.slot))) {
      const value = convert(this.#samples![index] ?? null);
      this.#sampled.push({ index, fits: (input) => identical(convert(input ?? null), value) });
      values.set(slot, { kind: 'constant', type: this.#slots.types[slot], value });
    }
    return values;
  }

  hasSlot(slot: Slot): boolean {
    return this.#conversions.some((each) => each.slot === slot);
  }

  isUsedAsText(index: number): boolean {
    return this.#slotOfUse.has(`${index} text`);
  }

  isArray(index: number): boolean {
    return Array.isArray(this.#samples?.[index]);
  }

  summary(): Pick<BoundStatement, 'parameterCount' | 'parameterTypes' | 'parameters' | 'sampled'> {
    return {
      parameterTypes: this.#types,
      parameterCount: this.#count,
      parameters: this.#conversions,
      sampled: this.#sampled,
    };
  }

  #use(index: number, use: string, type: SqlType, converter: () => (input: unknown) => Value): Expr {
    const key = `${index} ${use}`;
    let slot = this.#slotOfUse.get(key);
    if (slot === undefined) {
      slot = this.#slots.allocate(type);
      this.#slotOfUse.set(key, slot);
      this.#conversions.push({ index, slot, convert: converter() });
    }
    return { kind: 'slot', slot, type };
  }
}
