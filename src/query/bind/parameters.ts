import { DatabaseError } from '../../errors.js';
import { identical } from '../../values/compare.js';
import { fromJavaScript, naturalType } from '../../values/javascript.js';
import { type SqlType, TEXT, UNKNOWN, type Value } from '../../values/types.js';
import type { BoundStatement } from '../bound.js';
import type { Expr, Slot, SlotAllocator } from '../plan.js';
import { listItems } from './list-text.js';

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
    return { kind: 'slot', slot: -number, type: UNKNOWN };
  }

  typed(index: number, { kind }: SqlType): Expr {
    const type = { kind };
    return this.#use(index, kind, type, () => fromJavaScript(type));
  }

  /** The slot holds NULL or a whole array, which only a 'generate' node may take. */
  list(index: number, element: SqlType, fit: ((value: Value) => Value) | undefined): Expr {
    return this.#use(index, `list of ${JSON.stringify(element)}`, UNKNOWN, () => {
      const convert = fromJavaScript({ kind: element.kind });
      return (input) => {
        if (input === null) return null;
        const items: unknown = typeof input === 'string' ? listItems(input) : input;
        if (!Array.isArray(items)) throw new DatabaseError('22P02', 'ANY and ALL take an array');
        const values = Array.from(items, (item) => {
          const value = convert(item);
          return value === null || !fit ? value : fit(value);
        });
        return values as unknown as Value;
      };
    });
  }

  /** The type of the value passed this time, which ties the plan to values like it. */
  sampledType(index: number): SqlType {
    const type = naturalType(this.#samples?.[index] ?? null);
    this.#sampled.push({ index, fits: (input) => naturalType(input).kind === type.kind });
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

  isUsedAsText(index: number): boolean {
    return this.#slotOfUse.has(`${index} text`);
  }

  summary(): Pick<BoundStatement, 'parameterCount' | 'parameters' | 'sampled'> {
    return {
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
