/** Named arguments. */
import { DatabaseError } from '../../base/errors.js';
import type { Call, Expression } from '../../sql/ast.js';
import { parseExpression } from '../../sql/parser.js';

/** `declared` lists the parameters' names. One that may be skipped has its default after "=". */
export function positionalArguments({ name, args, argumentNames }: Call, declared = ''): readonly Expression[] {
  if (!argumentNames) return args;
  const parameters = declared.split(' ').map((each) => each.split('='));
  const placed: (Expression | undefined)[] = args.slice(0, -argumentNames.length);
  const first = placed.length;
  const mismatch = (problem: string): DatabaseError => new DatabaseError('42883', `function ${name} ${problem}`);
  for (const [i, given] of argumentNames.entries()) {
    const position = parameters.findIndex(([each]) => each === given);
    if (position < 0) throw mismatch(`has no parameter named "${given}"`);
    if (placed[position]) throw new DatabaseError('42601', `the argument "${given}" is given more than once`);
    placed[position] = args[first + i];
  }
  return Array.from(placed, (arg, i) => {
    const [parameter, fallback] = parameters[i];
    if (!arg && fallback === undefined) throw mismatch(`needs the argument "${parameter}"`);
    return arg ?? parseExpression(fallback);
  });
}
