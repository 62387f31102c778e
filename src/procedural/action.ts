/** The SQL of a trigger or a repair. It is bound and compiled ahead, and runs within the statement that set it off. */
import type { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import { type RuleContext, startExecution } from '../constraints/context.js';
import type { BoundAction, BoundCall, BoundQuery, BoundStep } from '../query/bound.js';
import type { Compiler } from '../query/compile/index.js';
import { evaluateAll } from '../query/compile/rows.js';
import type { Execution } from '../query/execution.js';
import type { Expr, Slot } from '../query/plan.js';
import { fillSlots } from '../query/program.js';
import { toJavaScript } from '../values/javascript.js';
import type { Value } from '../values/types.js';
import { compileAssignments, compileChange } from '../writes/change.js';
import { compileParts } from '../writes/statement-parts.js';
import { type EmbeddedSql, type Exit, type Frame, Interpreter } from './interpreter.js';

/** Its variables are slots, which expressions read as they read columns. */
export class ActionFrame implements Frame {
  #caught: DatabaseError | undefined = undefined;

  constructor(
    private readonly action: BoundAction,
    readonly context: RuleContext,
    readonly slots: Value[],
    readonly rowSets?: Execution['rowSets'],
  ) {}

  get caught(): DatabaseError | undefined {
    return this.#caught;
  }

  set caught(error) {
    this.#caught = error;
    if (error) fillSlots(this.slots, this.action.errorSlots, [error.message, error.code]);
  }

  notice(message: string): void {
    this.context.host.session.notice(message);
  }

  savepoint(): () => void {
    const { context } = this;
    const mark = { writes: context.transaction.writes.mark, journal: context.journalLength };
    return () => context.rollBackTo(mark);
  }

  startExecution(): Execution {
    return startExecution(this.context, this.slots, this.rowSets);
  }
}

export interface HostCall {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly unknown[];
}

export class ActionCompiler implements EmbeddedSql<ActionFrame, Expr, BoundStep> {
  constructor(
    private readonly catalog: Catalog,
    private readonly compiler: Compiler,
    private readonly owner: string,
    private readonly newSlots: readonly Slot[] = [],
  ) {}

  compile(steps: BoundAction['steps']): (frame: ActionFrame) => Exit {
    // None of the methods below makes a step that waits.
    return new Interpreter(this).compile(steps) as (frame: ActionFrame) => Exit;
  }

  condition(operand: Expr): (frame: ActionFrame) => Value {
    const evaluate = this.compiler.expression(operand);
    return (frame) => evaluate(frame.startExecution());
  }

  texts(operands: readonly (Expr | undefined)[]): (frame: ActionFrame) => (string | null)[] {
    const texts = operands.map((operand) => operand && this.compiler.expression(operand));
    return (frame) => {
      const execution = frame.startExecution();
      return texts.map((text) => (text ? (text(execution) as string | null) : null));
    };
  }

  defaultMessage(sqlState: string): string {
    return `"${this.owner}" signalled SQLSTATE ${sqlState}`;
  }

  statement(step: BoundStep): (frame: ActionFrame) => undefined {
    const { catalog, compiler, newSlots } = this;
    switch (step.kind) {
      case 'set': {
        const assign = compileAssignments(compiler, step.assignments);
        return (frame) => {
          const { slots } = frame;
          const row = newSlots.map((slot) => slots[slot]);
          fillSlots(slots, newSlots, assign(frame.startExecution(), row));
          slots[step.hasNew] = true;
        };
      }
      case 'query': {
        const perform = this.#perform(step);
        return (frame) => void perform(frame.startExecution());
      }
      case 'parts': {
        const { prelude, body } = step;
        const runParts = compileParts(catalog, compiler, prelude);
        const perform = body.kind === 'query' ? this.#perform(body) : undefined;
        const change = body.kind === 'query' ? undefined : compileChange(catalog, compiler, body, true);
        return ({ context, slots, rowSets }) =>
          void runParts(context, slots, rowSets, (whole) => {
            perform?.(whole.execution);
            change?.runner.run(context, slots, undefined, undefined, whole);
          });
      }
      case 'call': {
        const callOf = this.hostCall(step);
        return (frame) => void frame.context.host.callFunction(step.name, callOf(frame).args);
      }
      default: {
        const { runner } = compileChange(catalog, compiler, step);
        return ({ context, slots, rowSets }) => void runner.run(context, slots, rowSets);
      }
    }
  }

  /** Gives the call rather than make it. */
  hostCall({ kind, name, args }: BoundCall): (frame: ActionFrame) => HostCall {
    const compiled = args.map((arg) => ({ evaluate: this.compiler.expression(arg), convert: toJavaScript(arg.type) }));
    return (frame) => {
      const execution = frame.startExecution();
      const values = compiled.map(({ evaluate, convert }) => {
        const value = evaluate(execution);
        return value !== null && convert ? convert(value) : value;
      });
      return { kind, name, args: values };
    };
  }

  #perform({ relation, outputs }: BoundQuery): (execution: Execution) => void {
    const values = outputs.map(({ value }) => value);
    const { open } = this.compiler.relation(relation, values);
    const evaluators = values.map((value) => this.compiler.expression(value));
    return (execution) => {
      for (const next = open(execution); next();) evaluateAll(evaluators, execution);
    };
  }
}
