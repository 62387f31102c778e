// Random expressions over exact numbers, dates, times and intervals.
const digits = (random, count) => random.times(count, () => random.pick([0, 9, 5, random.between(0, 9)])).join('');

function decimal(random, depth) {
  const operand = () => decimal(random, depth - 1);
  if (depth <= 0) {
    const [whole, fraction] = [random.pick([1, 1, 3, 8, 15, 16, 25]), random.pick([0, 1, 2, 2, 6, 17])];
    return `'${random.maybe(0.3, '-')}${digits(random, whole)}.${digits(random, fraction)}'::numeric`;
  }
  return random.weighted(
    [10, () => `(${operand()} ${random.pick(['+', '-', '*', '/', '%'])} ${operand()})`],
    [2, () => `${random.pick(['round', 'trunc'])}(${operand()}, ${random.between(-3, 8)})`],
    [1, () => `${random.pick(['abs', 'ceil', 'floor', 'sign', 'round', 'trim_scale'])}(${operand()})`],
    [1, () => `${random.pick(['div', 'greatest', 'least'])}(${operand()}, ${operand()})`],
    [2, () => `${operand()}::numeric(${random.between(8, 30)}, ${random.between(0, 8)})`],
    [2, () => `${integer(random, depth - 1)}::numeric`],
  );
}

const INTEGER_BITS = { smallint: 15n, integer: 31n, bigint: 63n };

function integer(random, depth) {
  const [type, bits] = random.pick(Object.entries(INTEGER_BITS));
  if (depth <= 0) {
    const size =
      random.pick([2n ** bits, 2n ** (bits / 2n), 2n ** (bits - 10n), 12n, 5n]) - BigInt(random.between(1, 5));
    return `'${random.chance(0.3) ? -size - 1n : size}'::${type}`;
  }
  return random.weighted(
    [
      6,
      () => `(${integer(random, depth - 1)} ${random.pick(['+', '-', '*', '/', '%'])} ${integer(random, depth - 1)})`,
    ],
    [1, () => `${decimal(random, depth - 1)}::${type}`],
    [1, () => `(${date(random, depth - 1)} - ${date(random, 0)})`],
  );
}

function dayText(random) {
  const year = random.pick([2024, 2023, 2000, 1900, 1970, 1969, random.between(1000, 9999)]);
  return `${year}-${random.pick([1, 2, 3, 12, random.between(1, 12)])}-${random.pick([1, 28, 28, 29, 30, 31, 15])}`;
}

function timeText(random) {
  const fraction = random.maybe(0.5, `.${digits(random, random.between(1, 6))}`);
  return `${random.pick([0, 23, 12])}:${random.pick([0, 59, 30])}:${random.pick([0, 59, 7])}${fraction}`;
}

function date(random, depth) {
  if (depth <= 0) return `DATE '${dayText(random)}'`;
  if (random.chance(0.4)) return `${timestamp(random, depth - 1)}::date`;
  return `(${date(random, depth - 1)} ${random.pick(['+', '-'])} ${random.between(0, 800)})`;
}

function time(random, depth) {
  if (depth <= 0) return `TIME '${timeText(random)}'`;
  if (random.chance(0.3)) return `${timestamp(random, depth - 1)}::time`;
  return `(${time(random, depth - 1)} ${random.pick(['+', '-'])} ${interval(random, depth - 1)})`;
}

const UNITS = ['year', 'month', 'day', 'hour', 'minute', 'second'];

function timestamp(random, depth) {
  if (depth <= 0) return `${random.pick(['TIMESTAMP', 'TIMESTAMPTZ'])} '${dayText(random)} ${timeText(random)}'`;
  const sign = random.pick(['+', '-']);
  return random.weighted(
    [6, () => `(${random.pick([timestamp, date])(random, depth - 1)} ${sign} ${interval(random, depth - 1)})`],
    [1, () => `(${date(random, depth - 1)} + ${time(random, depth - 1)})`],
    [2, () => `date_trunc('${random.pick([...UNITS, 'week', 'quarter'])}', ${timestamp(random, depth - 1)})`],
    [1, () => `${timestamp(random, depth - 1)}::timestamp(${random.between(0, 5)})`],
  );
}

function interval(random, depth) {
  const operand = () => interval(random, depth - 1);
  const moment = () => timestamp(random, depth - 1);
  if (depth <= 0) {
    const part = (unit) => `${random.between(-15, 70)}${random.maybe(0.15, '.25')} ${unit}`;
    return `INTERVAL '${random.some(UNITS, random.between(1, 4)).map(part).join(' ')}'`;
  }
  return random.weighted(
    [3, () => `(${operand()} ${random.pick(['+', '-'])} ${operand()})`],
    [3, () => `(${operand()} ${random.pick(['*', '/'])} ${random.pick([2, 3, 7, -5, 0.1, 1.5, 0])})`],
    [2, () => `(${moment()} - ${moment()})`],
    [2, () => `age(${moment()}, ${moment()})`],
    [1, () => `(${time(random, depth - 1)} - ${time(random, 0)})`],
    [2, () => `justify_${random.pick(['days', 'hours', 'interval'])}(${operand()})`],
  );
}

function comparison(random, depth) {
  const make = random.pick([decimal, integer, date, timestamp, interval]);
  return `(${make(random, depth - 1)} ${random.pick(['<', '=', '>='])} ${make(random, depth - 1)})`;
}

function field(random, depth) {
  if (random.chance(0.4)) return `EXTRACT(${random.pick([...UNITS, 'epoch'])} FROM ${interval(random, depth - 1)})`;
  const unit = random.pick([...UNITS, 'epoch', 'week', 'isoyear', 'dow', 'doy', 'quarter', 'century']);
  return `EXTRACT(${unit} FROM ${timestamp(random, depth - 1)})`;
}

export function expression(random) {
  const make = random.pick([decimal, decimal, integer, date, time, timestamp, interval, interval, comparison, field]);
  return make(random, random.between(1, 3));
}
