import { describe, expect, test } from 'vitest';
import { Random } from '../differential/random.js';
import { POSTGRES_URL, besidePostgres } from '../support/beside-postgres.js';

const ROUNDS = process.env.TENET_LONG ? 12_000 : 600;
const random = new Random(Number(process.env.TENET_SEED ?? 1));
const two = (low, high) => String(random.between(low, high)).padStart(2, '0');
const pick = (words) => random.pick(words.split('|'));

function date() {
  const [y, m, d] = [pick('2024|2012|2011|1999|1985|24|99|70|69|05|0099|124|12024'), two(1, 12), two(1, 31)];
  const month = pick('Mar|march|DEC|Sept');
  const by = pick('-|-|/|.| ');
  const orders = [
    [y, m, d],
    [y, m, d],
    [m, d, y],
    [+m, +d, y],
    [d, month, y],
    [month, d, y],
    [y, month, d],
    [d, y, month],
  ];
  return random.weighted(
    [8, () => random.pick(orders).join(by)],
    [3, () => `2012-${m}-${d}`],
    [
      1,
      () =>
        pick(
          `${y}${m}${d}|${month} ${d}, ${y}|${y}.${random.between(100, 366)}|${y}-1${d}|J2451187|J2451187.5|Tue ${month} ${d} ${y}|epoch`,
        ),
    ],
  );
}

function time() {
  const [h, m, s] = [two(0, 24), two(0, 59), two(0, 60)];
  const fraction = random.maybe(0.3, pick('.5|.123456|.1234565|.9999995|.0000005|.|,5'));
  return (
    pick(`${h}:${m}|${h}:${m}:${s}|${h}:${m}:${s}|${+h}:${+m}|${h}${m}${s}|${h}${m}|${h}`) +
    fraction +
    random.maybe(0.15, pick(' am| PM|pm'))
  );
}

const zone = () =>
  random.weighted(
    [3, () => pick('| ') + pick('Z|+02|-08|+0530|-05:30|+5|+530|-03:30:15|+053015|+15:59|-0|+1:5|+123')],
    [
      2,
      () =>
        ' ' + pick('UTC|MSK|MSD|CET|EST|CLT|ART|YAKST|LHDT|IST|CET DST|MSK DST|Europe/Berlin|America/Sao_Paulo|Japan'),
    ],
    [2, () => ' ' + pick('UTC+3|GMT-2|GMT+0530|UTC+03:30|UTC+530|EST5|Etc/GMT+3|abc-3|Z+1|CET-1CEST|UTC +3')],
  );

function moment() {
  // PostgreSQL takes `pm-08` for the name of a zone, and so loses both the afternoon and the sign.
  const clock = () => (time() + random.maybe(0.6, zone())).replace(/([ap]m)([+-])/i, '$1 $2');
  return random.weighted(
    [8, () => date() + pick(' | | |T|t| T|, | at ') + clock() + random.maybe(0.05, pick(' BC| AD'))],
    [2, () => date() + random.maybe(0.3, zone()) + random.maybe(0.1, ' BC')],
    [3, () => random.maybe(0.4, pick('T|t|T ')) + clock()],
    [1, () => `${clock()} ${date()}`],
  );
}

function interval() {
  const amount = () => pick('|||-|+') + pick('1|2|13|100|1.5|0.25|.5|2.|1.999999|0.0000005');
  const word = () =>
    random.weighted(
      [5, () => amount() + pick(' | |') + pick('year|mons|week|days|d|h|hours|m|min|s|ms|us|decade|c|mil')],
      [1, () => pick('||-|+') + pick('1-2|0-11')],
      [1, amount],
    );
  // It comes last, since PostgreSQL loses the fraction of a day that follows it.
  const clock = () => random.maybe(0.4, pick(' | | -| +') + pick('1:2|01:02:03|1:2.5|100:00|1:2:3.25'));
  const designated = (letters) => [...letters].map((letter) => random.maybe(0.4, amount() + letter)).join('');
  return random.weighted(
    [
      4,
      () =>
        random.maybe(0.1, '@ ') +
        random.times(random.between(1, 3), word).join(' ') +
        clock() +
        random.maybe(0.15, ' ago'),
    ],
    [1, () => `P${designated('YMWD')}${random.maybe(0.6, `T${designated('HMS')}`)}`],
  );
}

const DATE_FIELDS = [
  'YYYY=2024,1999,24,0099,-44 MM=03,3,12 DD=05,5,28',
  'DD=05,5,28 Mon=Mar,DEC YY=24,69,70,5,1999',
  'Month=March,december DDth=1st,22nd Y,YYY=2,024',
  'YYY=024,519,520 DDD=060,1,365',
  'IYYY=2024,2021,2020 IW=01,53,9 ID=1,7',
  'IYYY=2024,2021 IDDD=001,371,60',
  'YYYY=2024,2023 WW=1,10,53 D=1,4',
  'YYYY=2024 MM=02,11 W=1,4',
  'CC=21,20,-1 YY=00,24,99 RM=III,xii',
  'YYYY=0044,2024 BC=BC,AD Q=1,3',
  'Y=4,0 MM=03 Dy=Mon,fri',
  'J=2451187,1721060',
];
const TIME_FIELDS = [
  'HH24=00,9,23 MI=05,5,59 SS=07,7 MS=5,05,123,1234',
  'HH12=12,01,9 MI=30 AM=AM,pm',
  'HH=12,03 MI=15 SS=01 US=5,000123,123456',
  'HH24=10 SS=09 FF2=1,12,129 TZH=+02,-05,3,-00 TZM=30,00',
  'SSSS=0,3661,86399 FF6=1,123456',
];

/** A template, and a text for it. */
function templated() {
  const fields = [random.pick(DATE_FIELDS), ...random.some(TIME_FIELDS, random.between(0, 1))]
    .flatMap((group) => group.split(' '))
    .filter(() => random.chance(0.9))
    .map((field) => field.split('='));
  let [template, text] = [random.maybe(0.1, 'FX'), ''];
  for (const [name, values] of fields) {
    const separator = pick(' | |-|/|:|.|');
    template += random.maybe(0.1, 'FM') + name + separator;
    text +=
      (name === 'Y,YYY' ? values : random.pick(values.split(','))) + (random.chance(0.9) ? separator : pick(' |  |-|'));
  }
  return [template, text];
}

describe.skipIf(!POSTGRES_URL)('beside PostgreSQL (skipped unless TENET_TEST_POSTGRES is set)', () => {
  /** A refusal is no wrong value, but refusing much would hide them. */
  async function expectSameValues(rounds, make) {
    const ask = await besidePostgres();
    const wrong = [];
    let [valid, answered] = [0, 0];
    for (let round = 0; round < rounds; round++) {
      const [expression, ...values] = make();
      const { ours, theirs } = await ask(`SELECT (${expression})::text`, values);
      if (typeof theirs !== 'string') continue;
      valid++;
      if (typeof ours !== 'string') continue;
      answered++;
      if (ours !== theirs) wrong.push(`${expression} of ${values.join(', ')}: ${ours}, not ${theirs}`);
    }
    expect(wrong.slice(0, 10)).toEqual([]);
    expect(answered).toBeGreaterThan(valid * 0.85);
  }

  test('dates and times in random spellings have the same values', async () => {
    await expectSameValues(ROUNDS, () => [
      `$1::text::${pick('timestamptz|timestamptz|timestamp|date|time')}`,
      moment(),
    ]);
  }, 300_000);

  test('intervals in random spellings have the same values', async () => {
    const fields = () => random.maybe(0.3, pick('year|month|day|hour|minute|day to hour|minute to second|second(1)'));
    await expectSameValues(ROUNDS / 3, () => [`INTERVAL '${interval()}' ${fields()}`]);
  }, 300_000);

  test('texts read by a template have the same values', async () => {
    await expectSameValues(ROUNDS / 3, () => [
      `${pick('to_timestamp|to_timestamp|to_date')}($2::text, $1::text)`,
      ...templated(),
    ]);
  }, 300_000);

  test('abbreviations have the same offsets over the years', async () => {
    const names = 'MSK|ART|ARST|CLT|PYT|VET|AMST|AZT|GET|IRKT|KRAST|OMST|YAKT|FKST|LHDT|VOLT|EAST|SGT|CEST|BST';
    const uses = [
      "($1::text || ' ' || $2::text)::timestamptz",
      '$1::timestamp AT TIME ZONE $2::text',
      '$1::timestamptz AT TIME ZONE $2::text',
    ];
    const nearChange = () => [
      `${pick('2011-03-26|2011-03-27|2014-10-25|2014-10-26')} ${pick('00|01|02|03|21|22|23')}:30`,
      'MSK',
    ];
    const anyDay = () => [`${random.between(1975, 2024)}-${two(1, 12)}-15 12:00`, pick(names)];
    await expectSameValues(ROUNDS / 3, () => [random.pick(uses), ...random.pick([nearChange, anyDay])()]);
  }, 300_000);
});
