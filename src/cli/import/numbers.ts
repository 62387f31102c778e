/** Numbers as people write them, to the digits that SQL reads. No value passes through a float. */
import type { Column } from '../schema.js';
import { type Readings, type Remark, BadCell, plainForm } from './readings.js';

const NOT_A_NUMBER = 'is not a number. If it stands for no value, name it with --null.';
/** With three digits after it, the point might group thousands. */
const PLAIN_FRACTION = /^-?\d+\.(\d\d?|\d{4,})$/;

/** Groups of three, or India's twos before the last three, all with the same separator. */
function spelling(decimal: string, group: string): RegExp {
  const grouped = `[1-9]\\d{0,2}([${group} '’])(?:(?:\\d{3}\\2)*|(?:\\d{2}\\2)*)\\d{3}`;
  return new RegExp(`^(?=[${decimal}]?\\d)(\\d*|${grouped})(?:[${decimal}](\\d*))?(e[+-]?\\d{1,4})?$`, 'i');
}

const SPELLINGS = [
  ['point', spelling('.', ',')],
  ['comma', spelling(',', '.')],
] as const;

export function numberReader(column: Column, remark: Remark): (text: string) => Readings {
  let currency: string | undefined;
  return (cell) => {
    if (/^-?\d+$/.test(cell)) return cell;
    if (PLAIN_FRACTION.test(cell)) return new Map<string, string>().set('point', cell);
    let text = plainForm(cell);
    if (column.type.startsWith('float') && /^([+-]?inf(inity)?|nan)$/i.test(text)) return text;
    const symbol = /^[-+( ]*(\p{Sc})|(\p{Sc})[-) ]*$/u.exec(text);
    if (symbol) {
      const found = symbol[1] ?? symbol[2];
      if ((currency ??= found) !== found) throw new BadCell(`is in another currency than the ${currency} above it`);
      remark(`the sign ${currency} is dropped`);
      text = text.replace(found, '').trim();
    }
    const negative = /^\((.*)\)$|^-(.*)$|^(.*)-$/.exec(text);
    text = (negative ? (negative[1] ?? negative[2] ?? negative[3]) : text.replace(/^\+/, '')).trim();
    const readings = new Map<string, string>();
    for (const [mark, pattern] of SPELLINGS) {
      const match = pattern.exec(text);
      if (!match) continue;
      const [, whole, group, fraction, exponent = ''] = match;
      if (group && exponent) continue;
      const digits = (group ? whole.replaceAll(group, '') : whole) || '0';
      readings.set(mark, `${negative ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`);
    }
    if (readings.size === 0) throw new BadCell(NOT_A_NUMBER);
    return readings;
  };
}
