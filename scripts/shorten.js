// Most of the start-up is V8 reading the bundle, which is quicker when the text is short and all ASCII.
import { parse } from 'acorn';
import { transformSync } from 'esbuild';

const OPTIONS = { minifyWhitespace: true, lineLimit: 160 };

/** A class that refers to itself has a name of its own inside, which is a local one and the one that traces show. */
const hasInnerName = ({ declarations }) =>
  declarations?.some(({ init }) => init?.type === 'ClassExpression' && init.id);

/**
 * Shortens local names. Those of classes, methods and top-level functions stay, for stack traces: the statements are
 * minified as scripts, where the top-level names are globals.
 */
export function shorten(code) {
  const { body } = parse(code, { ecmaVersion: 'latest', sourceType: 'module' });
  const runs = [];
  for (const node of body) {
    const isKept = /^(Import|Export)/.test(node.type) || Boolean(hasInnerName(node));
    if (runs.at(-1)?.isKept === isKept) runs.at(-1).end = node.end;
    else runs.push({ isKept, start: node.start, end: node.end });
  }
  const texts = runs.map(({ isKept, start, end }) =>
    isKept ? code.slice(start, end) : transformSync(code.slice(start, end), { minify: true }).code,
  );
  return transformSync(code.slice(0, body[0]?.start) + texts.join('\n'), OPTIONS).code;
}
