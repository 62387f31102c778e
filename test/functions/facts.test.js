// Rules skip work on the strength of what functions declare, so each declaration is tried on awkward arguments.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { isEvaluationError } from '../../src/base/errors.js';
import { allAggregates, resolveAggregate } from '../../src/functions/aggregates.js';
import { castFacts } from '../../src/functions/cast-facts.js';
import { allOverloads, instantiate, resolveFunction, resolveOperator } from '../../src/functions/index.js';
import { ANY } from '../../src/functions/overload.js';
import * as polymorphic from '../../src/functions/polymorphic.js';
import { allSetFunctions, resolveSetFunction } from '../../src/functions/sets.js';
import { bindQuery } from '../../src/query/bind/index.js';
import { ONE_EMPTY_ROW, visitPlan } from '../../src/query/plan-walk.js';
import { SlotAllocator } from '../../src/query/plan.js';
import { firstOf } from '../../src/query/program.js';
import { factsOf } from '../../src/query/properties/calls.js';
import { Magnitudes, magnitudeOf } from '../../src/query/properties/magnitudes.js';
import { parseQuery } from '../../src/sql/parser.js';
import { canCast, caster } from '../../src/values/cast.js';
import { comparator, identical, isComparable } from '../../src/values/compare.js';
import { MAX_VALUE_BYTES } from '../../src/values/limits.js';
import { isFloat } from '../../src/values/number-kinds.js';
import { formatValue } from '../../src/values/text-form.js';
import { formatType } from '../../src/values/type-names.js';
import { DOUBLE, INTEGER, INTERVAL, NUMERIC, TEXT, TIMESTAMP } from '../../src/values/types.js';
import { arrayOf, multirangeOf, rangeOf } from '../../src/values/types.js';
import { HUGE_DECIMALS, edgeValues } from './edge-values.js';

const RUNS = {
  includeErrorInReport: true,
  endOnFailure: true,
  seed: Number(process.env.TENET_SEED ?? 1),
  numRuns: process.env.TENET_LONG ? 5000 : 150,
};
const NOCASE = { kind: 'text', collation: 'nocase' };
const FAILED = Symbol('failed');

function outcomeOf(evaluate) {
  try {
    return evaluate();
  } catch (error) {
    if (isEvaluationError(error)) return FAILED;
    throw error;
  }
}

const isValue = (outcome) => outcome !== FAILED && outcome !== null;
const areEqual = (type, a, b) => (isValue(a) && isValue(b) ? comparator(type)(a, b) === 0 : a === b);
const constant = (type, value) => ({ kind: 'constant', type, value });
const anyOf = (type) => fc.constantFrom(null, ...edgeValues(type));
const shown = (types, values) =>
  values.map((value, i) => (value === null ? 'NULL' : formatValue(types[i], value).slice(0, 40))).join(', ');

/** The lists of argument types that a signature is tried with. */
function typesFor({ parameters, optional = 0 }) {
  const { ANY_ARRAY, ANY_ELEMENT, ANY_ENUM, ANY_MULTIRANGE, ANY_RANGE } = polymorphic;
  if (parameters.includes(ANY_ENUM)) return [];
  const hasRanges = parameters.includes(ANY_RANGE) || parameters.includes(ANY_MULTIRANGE);
  const lists = (hasRanges ? [INTEGER, NUMERIC] : [INTEGER, NUMERIC, NOCASE]).flatMap((element) => {
    const choices = new Map([
      [ANY, element],
      [ANY_ELEMENT, element],
      [ANY_ARRAY, arrayOf(element)],
      [ANY_RANGE, hasRanges && rangeOf(element)],
      [ANY_MULTIRANGE, hasRanges && multirangeOf(rangeOf(element))],
      [TEXT, element === NOCASE ? NOCASE : TEXT],
    ]);
    const types = parameters.map((type) => choices.get(type) ?? type);
    return Array.from({ length: optional + 1 }, (_, omitted) => types.slice(0, types.length - omitted));
  });
  return [...new Map(lists.map((types) => [JSON.stringify(types), types])).values()];
}

/** Throws if a fact is false of these arguments. Only those that are `known` are shown to the function as constants. */
function checkCall({ callee, types }, values, known, hasHuge = false) {
  const { result } = callee;
  const run = (args) => (callee.strict && args.includes(null) ? null : outcomeOf(() => callee.apply(...args)));
  const args = values.map((value, i) => (known[i] ? constant(types[i], value) : { kind: 'slot', type: types[i] }));
  const facts = factsOf({ callee, args });
  const outcome = run(values);
  const claim = (fact, holds) => {
    if (!holds) throw new Error(`${callee.name}(${shown(types, values)}) belies ${fact}`);
  };
  if (facts.total) claim('total', outcome !== FAILED);
  if (facts.failsByPattern && values[0] !== null)
    claim('failsByPattern', (outcome === FAILED) === (run(values.with(0, '')) === FAILED));
  if (facts.divides && outcome === FAILED) claim('divides', magnitudeOf(types[1], values[1]) <= 1);
  if (facts.growth) {
    const call = {
      kind: 'call',
      type: result,
      callee: { ...callee, facts },
      args: values.map((value, i) => constant(types[i], value)),
    };
    const magnitudes = Magnitudes.of(new SlotAllocator(), ONE_EMPTY_ROW);
    if (magnitudes.fits(call)) claim('growth', outcome !== FAILED);
    if (isValue(outcome)) claim('growth', magnitudeOf(result, outcome) <= magnitudes.boundOf(call) * (1 + 1e-6));
  }
  if (facts.picks) {
    const sorted = values.filter(isValue).sort(comparator(result));
    claim('picks', areEqual(result, outcome, sorted.at(facts.picks > 0 ? -1 : 0) ?? null));
  }
  if (facts.monotone) claim('monotone', (outcome === null) === values.includes(null));
  if (hasHuge) return;
  for (const [i, type] of types.entries()) {
    if (facts.keepsEquality) {
      for (const other of edgeValues(type).filter((each) => areEqual(type, each, values[i])))
        claim('keepsEquality', areEqual(result, outcome, run(values.with(i, other))));
    }
    if (!facts.monotone || known[i]) continue;
    const rising = edgeValues(type).toSorted(comparator(type));
    const isNegative = (value) => formatValue(type, value).startsWith('-');
    const sides =
      facts.divides && i === 1
        ? [true, false].map((side) => rising.filter((each) => isNegative(each) === side))
        : [rising];
    for (const side of sides) {
      const results = side.map((each) => run(values.with(i, each))).filter(isValue);
      const isRounding = (a, b) =>
        facts.divides &&
        result.kind === 'numeric' &&
        Math.abs(a.subtract(b).toNumber()) <= 1e-12 * (1 + Math.abs(a.toNumber()));
      const steps = results
        .slice(1)
        .map((each, at) => (isRounding(each, results[at]) ? 0 : comparator(result)(each, results[at])));
      const directions = facts.monotone[i] === 0 ? [1, -1] : [facts.monotone[i]];
      claim(
        'monotone',
        directions.some((direction) => steps.every((step) => step * direction >= 0)),
      );
    }
  }
}

function checkFunction(subject) {
  const { types } = subject;
  const known = fc.tuple(...types.map(() => fc.boolean()));
  fc.assert(
    fc.property(fc.tuple(...types.map(anyOf)), known, (values, flags) => checkCall(subject, values, flags)),
    RUNS,
  );
  if (types[0]?.kind !== 'numeric' || types[0].precision !== undefined) return;
  const others = types.slice(1).map((type) => edgeValues(type)[1]);
  checkCall(
    subject,
    [HUGE_DECIMALS[0], ...others],
    types.map((_, i) => i > 0),
    true,
  );
}

function checkAggregate({ callee, types }) {
  const { facts, result, skipsNulls } = callee;
  const run = (rows) =>
    outcomeOf(() => {
      const accumulator = callee.create();
      for (const row of rows) if (!skipsNulls || row[0] !== null) accumulator.add(...row);
      return accumulator.result();
    });
  const check = (rows) => {
    const claim = (fact, holds) => {
      if (!holds)
        throw new Error(`${callee.name} of ${rows.map((row) => shown(types, row)).join('; ')} belies ${fact}`);
    };
    const outcome = run(rows);
    const values = rows.map(([value]) => value).filter((value) => value !== null);
    const magnitudes = Magnitudes.of(new SlotAllocator(), ONE_EMPTY_ROW);
    if (facts.total) claim('total', outcome !== FAILED);
    else if (facts.measure && values.every((value) => magnitudes.fitsSum(0, constant(types[0], value), result)))
      claim('measure', outcome !== FAILED);
    const mayRespell = facts.measure === 'min' || facts.measure === 'max' || isFloat(result);
    for (const other of facts.orderless ? [rows.toReversed(), [...rows.slice(1), ...rows.slice(0, 1)]].map(run) : [])
      claim(
        'orderless',
        mayRespell || !isValue(outcome) || !isValue(other)
          ? areEqual(result, outcome, other)
          : identical(outcome, other),
      );
    const expected = facts.measure && outcomeOf(() => measured(facts.measure, types[0], result, values));
    if (expected !== undefined && expected !== FAILED && outcome !== FAILED)
      claim('measure', areEqual(result, outcome, expected));
  };
  fc.assert(fc.property(fc.array(fc.tuple(...types.map(anyOf)), { maxLength: 4 }), check), {
    ...RUNS,
    endOnFailure: true,
  });
  if (types[0]?.kind === 'numeric' && facts.measure) check([0, 0, 1].map((i) => [HUGE_DECIMALS[i]]));
  if (types[0]?.kind === 'numeric' && facts.total) check([0, 0].map((i) => [HUGE_DECIMALS[i]]));
}

/** A measure by other means, or undefined where those would round otherwise. */
function measured(measure, type, result, values) {
  if (measure === 'count') return values.length;
  if (values.length === 0) return null;
  if (measure === 'bool_or' || measure === 'bool_and')
    return measure === 'bool_or' ? values.includes(true) : !values.includes(false);
  if (measure === 'min' || measure === 'max') return values.toSorted(comparator(type)).at(measure === 'min' ? 0 : -1);
  if (isFloat(result) && values.length > 2) return undefined;
  const as = (from) => caster(from, result === INTERVAL ? DOUBLE : result, 'explicit') ?? ((value) => value);
  const { apply: add } = resolveOperator('+', [result, result]);
  const sum = (result === INTERVAL ? values : values.map(as(type))).reduce((a, b) => add(a, b));
  if (measure === 'sum') return sum;
  return resolveOperator('/', [result, result === INTERVAL ? DOUBLE : result]).apply(sum, as(INTEGER)(values.length));
}

const titled = (callee, types) => ({ callee, types, title: `${callee.name}(${types.map(formatType).join(', ')})` });

const FUNCTIONS = allOverloads()
  .filter(({ facts }) => facts)
  .flatMap((overload) =>
    typesFor(overload).map((types) =>
      titled(instantiate(overload.names, polymorphic.concrete(overload, types), types), types),
    ),
  );

const CAST_TYPES = [
  ...'smallint integer bigint numeric real double boolean text varchar char date time timestamp timestamptz interval uuid jsonb'
    .split(' ')
    .map((kind) => ({ kind })),
  ...[
    [5, 2],
    [3, -3],
    [2, 5],
    [350, 0],
  ].map(([precision, scale]) => ({ kind: 'numeric', precision, scale })),
  { kind: 'timestamp', precision: 0 },
  { kind: 'char', length: 2 },
  NOCASE,
];
const CASTS = CAST_TYPES.flatMap((from) =>
  CAST_TYPES.flatMap((to) => {
    const apply = canCast(from, to, 'explicit') && caster(from, to, 'explicit');
    const callee = { name: `cast to ${formatType(to)}`, result: to, strict: true, apply, facts: castFacts(from, to) };
    return apply && Object.keys(callee.facts).length > 0 ? [titled(callee, [from])] : [];
  }),
);

/** The calls that the binder makes up for an expression over a and b. */
function synthesized(type, expression) {
  const sql = `SELECT ${expression} FROM (VALUES (NULL::${type}, NULL::${type}, 1)) AS t (a, b, i)`;
  const calls = [];
  visitPlan(bindQuery(new Catalog(), parseQuery(sql)).query.outputs[0].value, {
    expr: (e) =>
      e.kind === 'call' &&
      e.callee.facts &&
      calls.push(
        titled(
          e.callee,
          e.args.map((arg) => arg.type),
        ),
      ),
  });
  if (calls.length === 0) throw new Error(`${expression} declares nothing`);
  return calls;
}
const SYNTHESIZED = [
  ...['int', 'numeric', 'float8', 'interval', 'bpchar', 'text COLLATE NOCASE', 'date'].flatMap((type) =>
    ['greatest(a, b)', 'least(a, b, a)', 'ARRAY[a, b]'].flatMap((each) => synthesized(type, each)),
  ),
  ...['a[i]', 'a[i][i]', 'a[i:i]', 'a[:i][i:]'].flatMap((each) => synthesized('int[]', each)),
  ...["a['a'][i]", '(ROW(a)).f1'].flatMap((each) => synthesized('jsonb', each)),
];

const AGGREGATES = allAggregates()
  .filter(({ facts }) => facts)
  .flatMap((each) => typesFor(each).map((types) => titled(resolveAggregate(each.names.split(' ')[0], types), types)));

test.each([...FUNCTIONS, ...CASTS, ...SYNTHESIZED])('$title keeps its promises', checkFunction);
test.each(AGGREGATES.filter(({ callee }) => isComparable(callee.result)))(
  'the aggregate $title keeps its promises',
  checkAggregate,
);

test('a set-returning function that is total gives its rows', () => {
  const calls = allSetFunctions()
    .filter(({ totalUpTo }) => totalUpTo !== undefined)
    .flatMap((each) => typesFor(each).map((types) => [resolveSetFunction(each.names, types), types]))
    .filter(([{ isTotal }]) => isTotal);
  expect(calls.length).toBeGreaterThan(5);
  for (const [{ generate }, types] of calls)
    fc.assert(
      fc.property(fc.tuple(...types.map(anyOf)), (args) => void firstOf(generate(args), 5)),
      RUNS,
    );
});

test('a change of case under a locale can outgrow the limit, and promises nothing', () => {
  const upper = resolveFunction('upper', [{ kind: 'text', collation: 'de' }]);
  expect(outcomeOf(() => upper.apply('ŉ' + 'a'.repeat(MAX_VALUE_BYTES - 2)))).toBe(FAILED);
  expect(upper.facts).toBeUndefined();
});

describe('a false promise is found', () => {
  test.each([
    ['total', '+', [INTEGER, INTEGER], { total: true }],
    ['total', '+', [NUMERIC, NUMERIC], { total: true }],
    ['total', 'date_trunc', [TEXT, TIMESTAMP], { total: true }],
    ['failsByPattern', 'unistr', [TEXT], { failsByPattern: true }],
    ['growth', '*', [INTEGER, INTEGER], { growth: 'sum' }],
    ['growth', '*', [DOUBLE, DOUBLE], { growth: 'product' }],
    ['monotone', '+', [TIMESTAMP, INTERVAL], { monotone: [1, 1] }],
    ['divides', '/', [INTERVAL, DOUBLE], { divides: true }],
    ['picks', '+', [INTEGER, INTEGER], { picks: 1 }],
    ['keepsEquality', '+', [TIMESTAMP, INTERVAL], { keepsEquality: true }],
    ['keepsEquality', 'ascii', [NOCASE], { keepsEquality: true }],
  ])('%s of %s', (fact, name, types, facts) => {
    const callee = { ...(/^\w/.test(name) ? resolveFunction : resolveOperator)(name, types), facts };
    expect(reasonOf(() => checkFunction({ callee, types }))).toContain(`belies ${fact}`);
  });

  test.each([
    ['total', 'sum', NUMERIC, { total: true }],
    ['orderless', 'array_agg', INTEGER, { orderless: true }],
    ['measure', 'min', INTEGER, { measure: 'max', total: true }],
  ])('%s of the aggregate %s', (fact, name, type, facts) => {
    const callee = { ...resolveAggregate(name, [type]), facts };
    expect(reasonOf(() => checkAggregate({ callee, types: [type] }))).toContain(`belies ${fact}`);
  });

  function reasonOf(check) {
    try {
      check();
    } catch (error) {
      return `${error.message} ${error.cause?.message}`;
    }
    return 'nothing';
  }
});
