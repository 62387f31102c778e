/**
 * Rewrites those of SQLite's triggers that mean the same here. SQLite runs a trigger between the rows of a statement, and
 * never from within itself. Neither shows in one that keeps away from views and from tables that have triggers.
 */

const HEAD =
  /^create trigger (?:if not exists )?\S+ (?:(before|after) )?((?:insert|delete|update)(?: of .*?)?) on \S+(?: for each row)?$/;
const REFUSAL = /^select raise \( abort , '' \)$/;
const PLAIN_WRITE = /^(insert into|delete from|update(?! or ))\b/;

/** One word for each token, with nothing in it that could be taken for a keyword. */
function shapeOf(tokens: readonly string[]): string {
  return tokens.map((token) => (/^['"`[]/.test(token) ? token[0].repeat(2) : token.toLowerCase())).join(' ');
}

function stepsOf(body: readonly string[]): string[][] {
  const steps: string[][] = [[]];
  for (const token of body) {
    if (token === ';') steps.push([]);
    else steps.at(-1)!.push(token);
  }
  return steps.filter((step) => step.length > 0);
}

/** The tokens of the trigger in Tenet's SQL, or the reason why there are none. */
export function rewriteTrigger(tokens: readonly string[], isEntangled: (token: string) => boolean): string[] | string {
  const indexOf = (word: string): number => tokens.findIndex((token) => token.toLowerCase() === word);
  const [on, when, begin] = ['on', 'when', 'begin'].map(indexOf);
  const headEnd = when >= 0 && when < begin ? when : begin;
  const [, timing = 'before', event] = HEAD.exec(shapeOf(tokens.slice(0, headEnd))) ?? [];
  if (event === undefined) return 'only BEFORE and AFTER triggers on a table are translated';
  const entangled = tokens.slice(headEnd).find((token, i) => tokens[headEnd + i - 1] !== '.' && isEntangled(token));
  if (entangled) return `it uses ${entangled}, which is a view or has triggers, so it might act differently here`;

  const body: string[] = [];
  for (const step of stepsOf(tokens.slice(begin + 1, -1))) {
    const shape = shapeOf(step);
    if (REFUSAL.test(shape)) body.push("SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT =", step[5], ';');
    else if (timing === 'after' && PLAIN_WRITE.test(shape)) body.push(...step, ';');
    else return 'only RAISE(ABORT), and a plain INSERT, UPDATE or DELETE in an AFTER trigger, are translated';
  }
  const name = tokens[shapeOf(tokens.slice(2, 5)) === 'if not exists' ? 5 : 2];
  return [
    ...['CREATE TRIGGER', name, timing],
    ...tokens.slice(on - event.split(' ').length, on + 2),
    'FOR EACH ROW',
    ...(headEnd === when ? ['WHEN (', ...tokens.slice(when + 1, begin), ')'] : []),
    ...['BEGIN ATOMIC', ...body, 'END'],
  ];
}
