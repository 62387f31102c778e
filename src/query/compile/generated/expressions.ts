/** Expressions as JavaScript that reads `execution` and its `slots`. What is rare or large is left to its closure. */
import { comparesNatively, equalsNatively } from '../../../values/compare.js';
import type { Expr } from '../../plan.js';
import { MOST_COMPARED_ITEMS, relationOf } from '../comparisons.js';
import { ScalarCompiler } from '../scalar.js';
import type { CodeBuilder } from './code-builder.js';

/** V8 does not optimize a function that is too long. */
const MOST_NODES = 300;
export const NATIVE_OPERATORS = { '=': '===', '<>': '!==', '<': '<', '<=': '<=', '>': '>', '>=': '>=' };

/** False if only the closure that the query's own compiler has made will do: it runs a subquery, or keeps a long list hashed. */
export function isWritable(e: Expr): boolean {
  if ('query' in e) return false;
  return !('args' in e) || (!(e.kind === 'in' && e.args.length > MOST_COMPARED_ITEMS) && e.args.every(isWritable));
}

export class ExpressionWriter {
  readonly #closures = new ScalarCompiler();
  #nodes = 0;

  constructor(private readonly source: CodeBuilder) {}

  /** True only for TRUE. */
  test(e: Expr): string {
    if ((e.kind === 'and' || e.kind === 'or') && this.#hasRoomFor(e))
      return `(${e.args.map((arg) => this.test(arg)).join(e.kind === 'and' ? ' && ' : ' || ')})`;
    return `(${this.value(e)} === true)`;
  }

  #hasRoomFor(e: Expr): boolean {
    return (this.#nodes += 'args' in e ? e.args.length : 0) <= MOST_NODES;
  }

  value(e: Expr): string {
    if (e.kind === 'constant') return this.source.refer(e.value);
    if (e.kind === 'slot') return `slots[${e.slot}]`;
    if (e.kind === 'relabel') return this.value(e.args[0]);
    const written = e.kind !== 'in' && this.#hasRoomFor(e) ? this.#compound(e) : undefined;
    return written ?? `${this.source.refer(this.#closures.value(e))}(execution)`;
  }

  #compound(e: Expr): string | undefined {
    const { source } = this;
    switch (e.kind) {
      case 'call': {
        const { apply, applyInContext, strict } = e.callee;
        if (applyInContext || !strict || e.args.length === 0) return undefined;
        return this.#unlessNull(e.args, (names) => `${source.refer(apply)}(${names.join(', ')})`);
      }
      case 'compare': {
        const { operator, as } = e;
        if (operator === 'same') return undefined;
        const isNative = operator === '=' || operator === '<>' ? equalsNatively(as) : comparesNatively(as);
        return this.#unlessNull(e.args, ([a, b]) =>
          isNative
            ? `${a} ${NATIVE_OPERATORS[operator]} ${b}`
            : `${source.refer(relationOf(operator, as))}(${a}, ${b})`,
        );
      }
      case 'not':
        return this.#unlessNull(e.args, ([operand]) => `!${operand}`);
      case 'is null':
        return `(${this.value(e.args[0])} === null)`;
      case 'coalesce':
        return `(${e.args.map((arg) => this.value(arg)).join(' ?? ')})`;
      case 'case': {
        let text = '';
        for (let i = 0; i + 1 < e.args.length; i += 2)
          text += `${this.test(e.args[i])} ? ${this.value(e.args[i + 1])} : `;
        return `(${text}${this.value(e.args.at(-1)!)})`;
      }
      default:
        return undefined;
    }
  }

  /** Evaluates all operands, and gives NULL if any is. */
  #unlessNull(operands: readonly Expr[], result: (names: string[]) => string): string {
    const names = operands.map(() => this.source.variable());
    const assignments = operands.map((operand, i) => `${names[i]} = ${this.value(operand)}, `).join('');
    return `(${assignments}${names.map((name) => `${name} === null`).join(' || ')} ? null : ${result(names)})`;
  }
}
