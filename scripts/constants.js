// esbuild turns a bundle's top-level constants into `var`. V8 folds only a `const` there, so it would load and check
// every constant, class and function at each use, in the innermost loops too. This declares them `const` again.
import { parse } from 'acorn';
import { full } from 'acorn-walk';

/** Every name that is assigned anywhere, in whatever scope. */
function assignedNames(program) {
  const names = new Set();
  const note = (target) => {
    if (target.type !== 'MemberExpression')
      full(target, (node) => node.name && names.add(node.name), undefined, undefined, 'Pattern');
  };
  full(program, (node) => {
    if (node.type === 'UpdateExpression') note(node.argument);
    else if (node.type === 'AssignmentExpression') note(node.left);
    else if (/^For(In|Of)Statement$/.test(node.type) && node.left.type !== 'VariableDeclaration') note(node.left);
  });
  return names;
}

export function withConstants(code) {
  const program = parse(code, { ecmaVersion: 'latest', sourceType: 'module' });
  const assigned = assignedNames(program);
  const isFixed = ({ id, init }) => init && id.type === 'Identifier' && !assigned.has(id.name);
  const functions = [];
  const rest = [];
  for (const node of program.body) {
    const text = code.slice(node.start, node.end);
    if (node.type === 'FunctionDeclaration' && !assigned.has(node.id.name)) {
      // They go first, as declarations are hoisted.
      functions.push(
        `const ${node.id.name} = ${code.slice(node.start, node.id.start)}${code.slice(node.id.end, node.end)};`,
      );
    } else {
      rest.push(node.kind === 'var' && node.declarations.every(isFixed) ? text.replace('var', 'const') : text);
    }
  }
  return [code.slice(0, program.body[0]?.start), ...functions, ...rest, ''].join('\n');
}
