import { DatabaseError, unsupported } from '../../errors.js';

const SPACE = ' \t\n\r\v\f';

/** The items of an array written as text, such as `{1, "a b", NULL}`. */
export function listItems(text: string): (string | null)[] {
  const malformed = (): DatabaseError =>
    new DatabaseError('22P02', `malformed array literal "${text.slice(0, 60)}". Write it as {a,b,c}.`);
  const items: (string | null)[] = [];
  let at = 0;
  const peek = (): string | undefined => {
    while (at < text.length && SPACE.includes(text[at])) at++;
    return text[at];
  };
  const readItem = (): string | null => {
    if (peek() === '{') throw unsupported('an array of arrays');
    const quoted = text[at] === '"';
    if (quoted) at++;
    let item = '';
    let keptLength = 0;
    let escaped = false;
    for (; quoted ? text[at] !== '"' : text[at] !== ',' && text[at] !== '}'; at++) {
      if (at >= text.length || (!quoted && '"{'.includes(text[at]))) throw malformed();
      const escapes = text[at] === '\\';
      escaped ||= escapes;
      item += text[escapes ? ++at : at];
      if (quoted || escapes || !SPACE.includes(text[at])) keptLength = item.length;
    }
    if (quoted) at++;
    else if (keptLength === 0) throw malformed();
    item = item.slice(0, keptLength);
    return !quoted && !escaped && item.toLowerCase() === 'null' ? null : item;
  };

  if (peek() !== '{') throw malformed();
  at++;
  if (peek() !== '}') {
    items.push(readItem());
    while (peek() === ',') {
      at++;
      items.push(readItem());
    }
  }
  if (text[at++] !== '}' || peek() !== undefined) throw malformed();
  return items;
}
