/** Chooses the type that keeps what an SQLite column means. SQLite stores any value in any column, so each is looked at. */
import type { Text } from '../../../database/backend.js';
import { MAX_VALUE_BYTES } from '../../../values/limits.js';
import { type Affinity, affinityOf } from './affinity.js';
import { type MomentKind, USUAL_SHAPES, isMoment, isMomentKind, shapeOf } from './moments.js';
import { type Kind, type ValueType, TYPES, scaleOf } from './operands.js';
import { type StoredValue, BrokenText } from './reader.js';

type Value = NonNullable<StoredValue>;

interface Form extends Pick<ValueType, 'kind' | 'scale' | 'mayBeInteger'> {
  readonly type: string;
  fits(value: Value): boolean;
}

function form(kind: Kind, fits: Form['fits']): Form {
  return { kind, type: TYPES[kind], fits };
}

function momentForm(kind: MomentKind): Form {
  return form(kind, (value) => typeof value === 'string' && isMoment(value, kind));
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

const TEXT = form('text', (value) => typeof value === 'string');
const INTEGER = form('integer', (value) => typeof value === 'bigint');
const REAL = form('real', (value) => typeof value === 'number');
const BLOB = form('blob', (value) => value instanceof Uint8Array);
const DECIMAL = form('decimal', (value) => typeof value === 'bigint' || Number.isFinite(value));
const BOOLEAN = form('boolean', (value) => value === 0n || value === 1n);
const JSON_FORM = form('json', (value) => DECIMAL.fits(value) || (typeof value === 'string' && isJson(value)));
const NUMBER = {
  ...form('real', (value) => REAL.fits(value) || (typeof value === 'bigint' && Number.isSafeInteger(Number(value)))),
  mayBeInteger: true,
};
const BY_VALUES = [TEXT, INTEGER, REAL, NUMBER, DECIMAL, BLOB];
const AS_TEXT = { ...form('mixed', (value) => typeof value !== 'object'), type: 'text' };
const AS_BYTES = { ...form('mixed', () => true), type: 'bytea' };

function scaledDecimal(precision: number, scale: number): Form[] {
  if (precision < 1 || precision > 1000 || scale > precision) return [];
  const fits = (value: Value): boolean =>
    DECIMAL.fits(value) && scaleOf(Number(value)) <= scale && Math.abs(Number(value)) < 10 ** (precision - scale);
  return [{ kind: 'decimal', type: `numeric(${precision}, ${scale})`, scale, fits }];
}

/** The forms that a declared type can stand for. The first that all values fit is taken. */
function formsOf(declared: string): Form[] {
  const type = declared.toUpperCase();
  const affinity = affinityOf(type);
  if (type !== '' && affinity !== 'numeric')
    return [{ integer: INTEGER, text: TEXT, blob: BLOB, real: REAL }[affinity]];
  const [, precision, scale = '0'] = /^(?:NUMERIC|DECIMAL)\s*\(\s*(\d+)\s*(?:,\s*(\d+))?/.exec(type) ?? [];
  if (precision) return [...scaledDecimal(Number(precision), Number(scale)), DECIMAL];
  if (/^(NUMERIC|DECIMAL)/.test(type)) return [DECIMAL];
  if (type.startsWith('BOOL')) return [BOOLEAN];
  // Nothing says whether a number counts seconds, milliseconds or days, so it stays the number that the program wrote.
  if (type === 'DATE') return [momentForm('date'), INTEGER, NUMBER];
  if (type === 'TIME') return [momentForm('time'), INTEGER, NUMBER];
  if (/^(DATETIME|TIMESTAMP)/.test(type)) return [momentForm('timestamp'), momentForm('timestamptz'), INTEGER, NUMBER];
  return type.startsWith('JSON') ? [JSON_FORM] : BY_VALUES;
}

function sizeOf(value: Value): number {
  if (value instanceof BrokenText) return value.bytes.length;
  return typeof value === 'string' || value instanceof Uint8Array ? Buffer.byteLength(value) : 0;
}

export function isTooLarge(value: Value): boolean {
  return (typeof value !== 'string' || value.length * 3 > MAX_VALUE_BYTES) && sizeOf(value) > MAX_VALUE_BYTES;
}

function shown(value: Value): string {
  if (value instanceof BrokenText) return `text that ${value.flaw}, ${shown(value.bytes)}`;
  if (value instanceof Uint8Array) return `x'${Buffer.from(value.subarray(0, 20)).toString('hex')}'`;
  return typeof value === 'string' ? `'${value.slice(0, 40)}'` : String(value);
}

/** What is learnt of a column by looking at each of its values. */
export class ColumnSurvey {
  hasNull = false;
  hasValues = false;
  hasTooLargeValue = false;
  greatestInteger = 0n;
  #magnitude = 0;
  #misfit: string | undefined;
  #forms: Form[];
  readonly #declared: Form[];
  readonly #shapes = new Set<string>();

  constructor(
    declared: string,
    private readonly affinity: Affinity,
  ) {
    this.#declared = formsOf(declared);
    this.#forms = [...new Set([...this.#declared, ...BY_VALUES, AS_TEXT, AS_BYTES])];
  }

  add(value: StoredValue): void {
    if (value === null) this.hasNull = true;
    else if (isTooLarge(value)) this.hasTooLargeValue = true;
    else {
      this.hasValues = true;
      if (!this.#forms.every((each) => each.fits(value))) {
        this.#forms = this.#forms.filter((each) => each.fits(value));
        if (!this.#declared.includes(this.#forms[0]) && (!this.#misfit || value instanceof BrokenText))
          this.#misfit = shown(value);
      }
      if (typeof value === 'string' && isMomentKind(this.#forms[0].kind)) this.#shapes.add(shapeOf(value));
      if (typeof value !== 'bigint') return;
      this.#magnitude = Math.max(this.#magnitude, Math.abs(Number(value)));
      if (value > this.greatestInteger) this.greatestInteger = value;
    }
  }

  /** A value that shows why the declared type could not be kept. */
  get misfit(): string | undefined {
    return this.#misfit;
  }

  /** For a column that neither its declaration nor its values give a type. */
  assume(kind: Kind): void {
    if (!this.hasValues && this.#declared === BY_VALUES)
      this.#forms = [BY_VALUES.find((each) => each.kind === kind) ?? TEXT];
  }

  get type(): string {
    return this.#forms[0].type;
  }

  get valueType(): ValueType {
    const { kind, scale, mayBeInteger } = this.#forms[0];
    const shapes = isMomentKind(kind) ? (this.hasValues ? [...this.#shapes] : [USUAL_SHAPES[kind]]) : undefined;
    return { kind, scale, mayBeInteger, shapes, affinity: this.affinity, magnitude: this.#magnitude };
  }
}

function bytesOf(value: Value): Buffer {
  if (typeof value !== 'object') return Buffer.from(String(value));
  const bytes = value instanceof BrokenText ? value.bytes : value;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function textOf(value: StoredValue, type: string): Text {
  if (value === null) return null;
  if (type === 'bytea') return `\\x${bytesOf(value).toString('hex')}`;
  // The shortest digits of a large whole number end in zeros that it does not have.
  if (type.startsWith('numeric') && Number.isInteger(value)) return String(BigInt(value as number));
  return Object.is(value, -0) ? '-0' : String(value);
}
