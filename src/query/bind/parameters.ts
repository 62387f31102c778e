/**
 * The `$n` of one statement. As in PostgreSQL, a parameter has one type: the declared one, or else that of the first
 * place that asks for one. So the order in which clauses are bound and coerced must be PostgreSQL's.
 *
 * A parameter that comes as text is refused where that rule gives no answer. A JavaScript value says what it is, so it
 * is then converted for each such place on its own, and is never cast from one guess to another.
 */
import { DatabaseError } from '../../base/errors.js';
import type { Parameter } from '../../sql/ast.js';
import { identical } from '../../values/compare.js';
import { fromJavaScript, naturalArrayType, naturalType } from '../../values/javascript.js';
import { typeName } from '../../values/type-names.js';
import { TypedText } from '../../values/typed-text.js';
import { type SqlType, TEXT, UNKNOWN, baseType, sameType, typeKey } from '../../values/types.js';
import type { BoundStatement } from '../bound.js';
import type { Expr, Slot, SlotAllocator } from '../plan.js';

/** The index of the parameter that `expr` stands for, while it still waits for a type. */
export function pendingParameter(expr: Expr): number | undefined {
  return expr.kind === 'slot' && expr.slot < 0 ? -expr.slot - 1 : undefined;
}

function standIn(index: number): Expr {
  return { kind: 'slot', slot: -index - 1, type: UNKNOWN };
}

function movingMomentIn(input: unknown): string | undefined {
  const text = input instanceof TypedText ? input.text : input;
  return typeof text === 'string' && /^\s*(?:now|today|tomorrow|yesterday)/i.test(text) ? text : undefined;
}

export class Parameters {
  readonly #slotOfUse = new Map<string, Slot>();
  readonly #sampled: BoundStatement['sampled'][number][] = [];
  readonly #conversions: BoundStatement['parameters'][number][] = [];
  #count = 0;
  readonly #types: (SqlType | undefined)[] = [];
  /** The uses that were met before their parameter had a type. Some text is bound twice, and must mean the same. */
  readonly #earlyUses = new Set<Parameter>();
  /** The stand-ins for text that were left in a place that takes any type. */
  readonly #undetermined = new Set<Expr>();
  /** The parameters that stood in such a place before they had a type. */
  readonly #leftUntyped = new Set<number>();
  /** The uses of JavaScript values that have their type from another place. */
  readonly #laterUses = new Map<Expr, number>();

  constructor(
    private readonly slots: SlotAllocator,
    private readonly samples: readonly unknown[] | undefined,
  ) {}

  get areGiven(): boolean {
    return Boolean(this.samples?.length);
  }

  /** A stand-in of unknown type, which `coerce` or `settle` replaces. */
  pending({ number }: Parameter): Expr {
    if (!this.samples)
      throw new DatabaseError('42P02', `there is no parameter $${number}. A stored definition cannot have parameters.`);
    // Connections share plans, and each declares what it likes.
    for (; this.#count < number; this.#count++) this.#takeDeclaration(this.#count);
    return standIn(number - 1);
  }

  #takeDeclaration(index: number): void {
    const sample = this.samples![index];
    if (!(sample instanceof TypedText)) return;
    const { type } = sample;
    this.#sampled.push({ index, fits: (input) => input instanceof TypedText && sameType(input.type, type) });
    if (type.kind !== 'unknown') this.#types[index] = baseType(type);
  }

  /** Whether the parameter had no type yet when this use of it was first met. */
  isEarly(use: Parameter): boolean {
    if (!this.#types[use.number - 1]) this.#earlyUses.add(use);
    return this.#earlyUses.has(use);
  }

  typeOf(index: number): SqlType | undefined {
    return this.#types[index];
  }

  /** Replaces a stand-in in a place that asks for a type. */
  typed(pending: Expr, wanted: SqlType): Expr {
    const index = pendingParameter(pending)!;
    const type = baseType(wanted);
    const first = (this.#types[index] ??= type);
    this.#undetermined.delete(pending);
    if (this.#isText(index) && !sameType(first, type)) {
      throw new DatabaseError(
        '42P08',
        `inconsistent types deduced for parameter $${index + 1}: ${typeName(first)} and ${typeName(type)}. Cast it.`,
      );
    }
    const moment = /^(date|time)/.test(type.kind) ? this.#sampledMoment(index) : undefined;
    return moment === undefined ? this.convertedTo(index, type) : { kind: 'constant', type: UNKNOWN, value: moment };
  }

  /** 'now' and its like need the clock, so they are bound as literals, in a plan of their own. */
  #sampledMoment(index: number): string | undefined {
    const moment = movingMomentIn(this.samples![index]);
    this.#sampled.push({ index, fits: (input) => movingMomentIn(input) === moment });
    return moment;
  }

  /** Replaces a stand-in in a place that takes any type, and so gives it none. */
  untyped(pending: Expr): Expr {
    const index = pendingParameter(pending)!;
    if (this.#isText(index)) this.#undetermined.add(pending);
    this.#leftUntyped.add(index);
    return this.convertedTo(index, this.sampledType(index));
  }

  /** The caller's value as a type, which does not become the parameter's by that. */
  convertedTo(index: number, wanted: SqlType): Expr {
    // The name of an object is looked up by the cast that follows.
    const type = wanted.kind === 'reg' ? TEXT : baseType(wanted);
    const key = `${index} ${typeKey(type)}`;
    let slot = this.#slotOfUse.get(key);
    if (slot === undefined) {
      slot = this.slots.allocate(type);
      this.#slotOfUse.set(key, slot);
      this.#conversions.push({ index, slot, convert: fromJavaScript(type) });
    }
    return { kind: 'slot', slot, type };
  }

  noteLaterUse(use: Expr, index: number): void {
    if (!this.#isText(index)) this.#laterUses.set(use, index);
  }

  /** For a place that cannot take the type of `use`: a new stand-in, if it is a JavaScript value typed elsewhere. */
  reopened(use: Expr): Expr {
    const index = this.#laterUses.get(use);
    return index === undefined ? use : standIn(index);
  }

  /** For a place that takes any type: reopens a value that an earlier one took as it is, so that GROUP BY matches them. */
  reopenedIfLeftUntyped(use: Expr): Expr {
    const index = this.#laterUses.get(use);
    return index !== undefined && this.#leftUntyped.has(index) ? standIn(index) : use;
  }

  /** The type of the value passed this time, which ties the plan to values like it. */
  sampledType(index: number, arraysAreArrays = false): SqlType {
    if (this.#isText(index)) return TEXT;
    const typeOf = (input: unknown = null): SqlType =>
      arraysAreArrays && Array.isArray(input) ? naturalArrayType(input) : naturalType(input);
    const type = typeOf(this.samples![index]);
    this.#sampled.push({ index, fits: (input) => sameType(typeOf(input), type) });
    return type;
  }

  /** The values passed this time for those of the slots that hold parameters, which ties the plan to those values. */
  sampledValues(slots: ReadonlySet<Slot>): Map<Slot, Expr> {
    const values = new Map<Slot, Expr>();
    for (const { index, slot, convert } of this.#conversions.filter((each) => slots.has(each.slot))) {
      const value = convert(this.samples![index] ?? null);
      this.#sampled.push({ index, fits: (input) => identical(convert(input ?? null), value) });
      values.set(slot, { kind: 'constant', type: this.slots.types[slot], value });
    }
    return values;
  }

  hasSlot(slot: Slot): boolean {
    return this.#conversions.some((each) => each.slot === slot);
  }

  isArray(index: number): boolean {
    return Array.isArray(this.samples?.[index]);
  }

  #isText(index: number): boolean {
    return this.samples![index] instanceof TypedText;
  }

  /** Call it once the whole statement is bound. */
  finish(): Pick<BoundStatement, 'parameterCount' | 'parameterTypes' | 'parameters' | 'sampled'> {
    for (const pending of this.#undetermined) {
      const index = pendingParameter(pending)!;
      throw new DatabaseError(
        this.#types[index] ? '42P08' : '42P18',
        `could not determine data type of parameter $${index + 1}. Cast it where it is first used.`,
      );
    }
    return {
      parameterTypes: this.#types,
      parameterCount: this.#count,
      parameters: this.#conversions,
      sampled: this.#sampled,
    };
  }
}
