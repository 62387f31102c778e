import { caster } from './cast.js';
import { type SqlType, type Value, UNKNOWN } from './types.js';

/** A parameter in PostgreSQL's text form. Unless its type is unknown, the client has declared it. */
export class TypedText {
  constructor(
    readonly text: string | null,
    readonly type: SqlType = UNKNOWN,
  ) {}

  valueAs(type: SqlType): Value {
    return this.text === null ? null : caster(UNKNOWN, type, 'assignment')!(this.text);
  }
}
