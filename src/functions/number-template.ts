/** Templates such as 'FM9,990.00', for to_char and to_number. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { Decimal } from '../values/decimal.js';
import { floatToDecimal } from '../values/float.js';
import { excerpt, zeroPad } from '../values/text.js';
import { ordinalSuffix } from './datetime-template.js';

export interface NumberTemplate {
  /** Codes in upper case, or literal text after a `"`. */
  readonly tokens: readonly string[];
  /** FM: no padding, and no zeros at the end for a 9. */
  readonly bare: boolean;
  readonly wholeDigits: number;
  readonly fractionDigits: number;
  /** The digits after V, each of which multiplies the number by ten. */
  readonly shift: number;
}

const TOKEN = /(FM|MI|PL|PR|SG|TH|EEEE|RN|[09.,DGLSVBC])|"((?:\\.|[^"])*)"?|\\(")|./gis;
const MAX_TEMPLATE_LENGTH = 2000;
const POWER_PLACES = 16;

function isDigit(token: string): boolean {
  return token === '9' || token === '0';
}

export function parseNumberTemplate(template: string): NumberTemplate {
  if (template.length > MAX_TEMPLATE_LENGTH) {
    throw new DatabaseError('54000', `a number template may have at most ${MAX_TEMPLATE_LENGTH} characters`);
  }
  const tokens = Array.from(template.matchAll(TOKEN), ([all, code, quoted, quote]) => {
    if (code === undefined) return `"${quoted?.replace(/\\(.)/gs, '$1') ?? quote ?? all}`;
    return code === 'th' || code === 'rn' ? code : code.toUpperCase().replace(/^D$/, '.').replace(/^G$/, ',');
  });
  const point = tokens.includes('.') ? tokens.indexOf('.') : tokens.length;
  if (tokens.lastIndexOf('.') > point) throw new DatabaseError('42601', 'a number template has two decimal points');
  if (tokens.includes('V') && tokens.includes('.'))
    throw new DatabaseError('42601', 'a number template cannot have both V and a decimal point');
  if (tokens.includes('EEEE') && tokens.some((token) => /^(FM|S|MI|PL|PR|SG|RN|V|B)$/i.test(token)))
    throw new DatabaseError('42601', 'EEEE goes only with digits and a decimal point');
  const after = (code: string): string[] => (tokens.includes(code) ? tokens.slice(tokens.indexOf(code) + 1) : []);
  const signs = tokens.filter((token) => /^(S|MI|PL|SG|PR)$/.test(token));
  if (signs.includes('S') && signs.length > 1)
    throw new DatabaseError('42601', 'S must be the only sign in a number template');
  if (after('PR').some(isDigit)) throw new DatabaseError('42601', 'PR must come after the digits');
  if (after('EEEE').some((token) => token[0] !== '"'))
    throw new DatabaseError('42601', 'EEEE must come last in a number template');
  return {
    shift: tokens.includes('V') ? tokens.slice(tokens.indexOf('V')).filter(isDigit).length : 0,
    // PostgreSQL reads B and C, and does nothing with them.
    tokens: tokens.filter((token) => !/^(FM|B|C)$/.test(token)),
    bare: tokens.includes('FM'),
    wholeDigits: tokens.slice(0, point).filter(isDigit).length,
    fractionDigits: tokens.slice(point).filter(isDigit).length,
  };
}

/** What each digit position shows. An empty cell is padding. */
function digitCells({ tokens, bare, wholeDigits, fractionDigits }: NumberTemplate, size: Decimal): string[] {
  const codes = tokens.filter(isDigit);
  const [shownWhole, fraction = ''] = size.toString().split('.');
  const whole = shownWhole === '0' && fractionDigits > 0 ? '' : shownWhole;
  if (whole.length > wholeDigits) return codes.map(() => '#');
  const firstZero = codes.includes('0') ? codes.indexOf('0') : codes.length;
  const cells = [...(whole.padStart(wholeDigits, '0') + fraction)];
  cells.fill('', 0, Math.min(wholeDigits - whole.length, firstZero));
  if (!bare) return cells;
  const lastKept = Math.max(
    wholeDigits - 1,
    codes.lastIndexOf('0'),
    cells.findLastIndex((cell) => cell > '0'),
  );
  cells.fill('', lastKept + 1);
  // Zero keeps one digit.
  if (wholeDigits > 0 && cells.join('') === '') cells[wholeDigits - 1] = '0';
  return cells;
}

const ROMAN_WIDTH = 15;
const ROMAN_DIGITS = ['', 'a', 'aa', 'aaa', 'ab', 'b', 'ba', 'baa', 'baaa', 'ac'];

function romanNumeral(number: number): string {
  if (number < 1 || number > 3999) return '#'.repeat(ROMAN_WIDTH);
  return [...String(number).padStart(4, '0')]
    .map((digit, place) =>
      ROMAN_DIGITS[+digit].replace(/./g, (letter) => ['M', 'CDM', 'XLC', 'IVX'][place]['abc'.indexOf(letter)]),
    )
    .join('');
}

function scientific(value: Decimal, places: number): string {
  const exponent = value.isZero() ? 0 : String(value.abs().units).length - 1 - value.scale;
  const mantissa = new Decimal(value.units, value.scale + exponent).round(places);
  return `${value.units < 0 ? '' : ' '}${mantissa.toString()}e${exponent < 0 ? '-' : '+'}${zeroPad(Math.abs(exponent), 2)}`;
}

export function formatNumberBy(template: NumberTemplate, value: Decimal): string {
  const { tokens, bare, fractionDigits, shift } = template;
  if (tokens.includes('EEEE')) return scientific(value, fractionDigits);
  const rounded = (shift > 0 ? value.multiply(Decimal.parse(`1e${shift}`)) : value).round(fractionDigits);
  const negative = rounded.units < 0;
  const cells = digitCells(template, rounded.abs());
  const blank = bare ? '' : ' ';
  const sign = negative ? '-' : '+';
  const lastDigit = tokens.findLastIndex((token) => isDigit(token) || token === '.');

  // The sign that hugs the digits, on either side.
  let before = tokens.some((token) => /^(MI|SG|S)$/.test(token)) ? '' : negative ? '-' : blank;
  let after = '';
  if (tokens.includes('PR')) [before, after] = negative ? '<>' : [blank, blank];
  else if (tokens.indexOf('S') > lastDigit) after = sign;
  else if (tokens.includes('S')) before = sign;

  let text = '';
  let started = false;
  let position = 0;
  tokens.forEach((token, i) => {
    if (isDigit(token) || token === '.') {
      const cell = token === '.' ? token : cells[position++];
      if (cell !== '.' || fractionDigits > 0 || cells[0] === '#')
        text += cell === '' ? blank : started ? cell : before + cell;
      started ||= cell !== '';
      if (i === lastDigit) text += after;
    } else if (token === ',') text += started ? ',' : blank;
    else if (token === 'L') text += ' ';
    else if (token === 'RN' || token === 'rn') {
      const numeral = romanNumeral(rounded.toNumber()).padStart(bare ? 0 : ROMAN_WIDTH);
      text += token === 'rn' ? numeral.toLowerCase() : numeral;
    } else if (token === 'SG') text += sign;
    else if (token === 'MI') text += negative ? '-' : blank;
    else if (token === 'PL') text += negative ? blank : '+';
    else if (token[0] === '"') text += token.slice(1);
    else if (/^th$/i.test(token) && !negative && !tokens.includes('.') && cells[0] !== '#') {
      text += token === 'th' ? ordinalSuffix(cells.join('')) : ordinalSuffix(cells.join('')).toUpperCase();
    }
  });
  return text;
}

function formatNonFinite(template: NumberTemplate, value: number): string {
  const { tokens, wholeDigits, fractionDigits } = template;
  if (tokens.includes('EEEE')) return ` ${'#'.repeat(wholeDigits)}.${'#'.repeat(fractionDigits + 4)}`;
  throw unsupported(`${value} in a number template without EEEE`);
}

/** A float shows no more than the `precision` digits that its type guarantees. */
export function formatFloatBy(template: NumberTemplate, value: number, precision: number): string {
  const { tokens, wholeDigits } = template;
  if (!Number.isFinite(value)) return formatNonFinite(template, value);
  const exact = floatToDecimal(value, 'double');
  if (tokens.includes('EEEE'))
    return scientific(
      Decimal.parse(value.toExponential(Math.min(template.fractionDigits, 100))),
      template.fractionDigits,
    );
  const fractionDigits = Math.max(
    Math.min(template.fractionDigits, precision - Math.abs(Math.round(value)).toFixed().length),
    0,
  );
  let position = 0;
  const kept = tokens.filter((token) => !isDigit(token) || position++ < wholeDigits + fractionDigits);
  return formatNumberBy({ ...template, tokens: kept, fractionDigits }, exact);
}

/** Each digit position of the template takes one character, and keeps it if it is a digit. */
export function readNumberBy(
  { tokens, wholeDigits, fractionDigits, shift }: NumberTemplate,
  text: string,
): Decimal | null {
  if (tokens.length === 0) return null;
  const has = (...codes: string[]): boolean => codes.some((code) => tokens.includes(code));
  if (has('EEEE', 'RN', 'rn')) throw unsupported('EEEE or RN in a template for to_number');
  let at = 0;
  let digits = '';
  let sign = '';
  const takeSign = (allowed: string): boolean => {
    if (at >= text.length || !allowed.includes(text[at])) return false;
    sign = text[at++] === '+' ? '+' : '-';
    return true;
  };
  const skipText = (length: number): void => {
    for (let i = 0; i < length && /[^\d.,+-]/.test(text.charAt(at)); i++) at++;
  };
  const readPosition = (token: string): void => {
    if (text[at] === ' ') at++;
    if (!sign && token !== '.' && !/\d/.test(digits)) takeSign(has('PR') ? '+-<' : '+-');
    const character = text.charAt(at++);
    const places = digits.includes('.') ? digits.length - digits.indexOf('.') - 1 : -1;
    if (/\d/.test(character) && places === fractionDigits) return;
    const isRead = /\d/.test(character) || (character === '.' && places < 0 && has('.'));
    if (isRead) digits += character;
    if (sign || !/\d/.test(digits)) return;
    // A number that is shorter than its template has its trailing sign among the digit positions.
    if (has('S')) void (isRead && takeSign('+-'));
    else if (!isRead && has('MI', 'PL', 'SG') && /[+-]/.test(character)) sign = character;
  };
  for (const token of tokens) {
    if (at >= text.length) break;
    if (isDigit(token) || token === '.') readPosition(token);
    else if (token === ',') at += Number(text[at] === ',');
    else if (token === 'V') continue;
    else if (token === 'L') skipText(1);
    else if (/^th$/i.test(token)) skipText(has('.') ? 0 : 2);
    else if (token[0] === '"') at += token.length - 1;
    else if (token !== 'S' && token !== 'PR' && !takeSign(token === 'MI' ? '-' : token === 'PL' ? '+' : '+-'))
      skipText(1);
  }
  if (/^0*(\d*)/.exec(digits)![1].length > wholeDigits) {
    throw new DatabaseError('22003', `${excerpt(text)} has more digits before the point than its template`);
  }
  const number = Decimal.parse(sign + digits);
  // PostgreSQL multiplies by a power of ten that it has worked out to a fixed number of places.
  return shift === 0 ? number : number.multiply(Decimal.parse(`1e-${shift}`).round(Math.max(shift, POWER_PLACES)));
}
