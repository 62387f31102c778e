// NOT VALID rules, and a model of what they spare. A rule's `offenders` is a query of two columns: who an offender is
// together with what must stay the same about it, and how far apart the sides of its comparison are.
const list = (values) => `concat_ws('/', ${values.map((value) => `COALESCE((${value})::text, 'null')`).join(', ')})`;

/** No offender is new, and none is worse. */
export function noneWorse(after, before) {
  return [...after].every(([offender, gap]) => before.has(offender) && gap <= before.get(offender));
}

/** `keys` has the primary key of each table. The rows of one without a key have no name that a query could give. */
export function notValidRule(random, keys) {
  const any = random.pick(['a', 'b', 'c']);
  const keyed = random.pick(Object.keys(keys).filter((table) => keys[table]));
  const key = keys[keyed].split(', ').map((column) => `r.${column}`);
  const operator = random.pick(['>', '>', '>=', '<', '<>']);
  const bound = random.pick([1, 2, 2, 3]);
  const total = random.pick(['COUNT(*)', 'COUNT(*)', 'SUM(o.v)', 'SUM(o.v)', 'MAX(o.v)', 'COUNT(DISTINCT o.v)']);
  const comparing = (rows, same, left, right) => [`${rows} ${left} ${operator} ${right}`, same, `${left} - ${right}`];
  const children = `(SELECT ${total} FROM ${any} o WHERE o.k = r.id)`;
  const [rows, same, gap = '0', judged = rows] = random.choose(
    [3, () => comparing(`FROM ${keyed} r WHERE`, key, random.pick(['r.v', 'r.v + r.k']), random.pick([bound, 'r.id']))],
    [1, () => [`FROM ${keyed} r WHERE r.v IN (1, 2) OR r.k IS NULL`, [...key, 'r.v', 'r.k']]],
    [1, () => [`FROM ${keyed} r WHERE r.v > 0 AND r.v + r.k > 2`, [...key, 'r.v', 'r.k']]],
    [5, () => comparing(`FROM ${any} o GROUP BY o.k HAVING`, ['o.k'], total, bound)],
    [1, () => comparing(`FROM ${any} o HAVING`, ['0'], total, bound)],
    [3, () => comparing('FROM a r WHERE', ['r.id'], children, random.pick([bound, 'r.v']))],
    [3, () => comparing(`FROM a r JOIN ${any} o ON o.k = r.id GROUP BY r.id HAVING`, ['r.id'], total, 'r.v')],
    [1, () => comparing('FROM a r JOIN a o ON o.id = r.k WHERE', ['r.id', 'o.id'], 'r.v', 'o.v')],
    [1, () => [`FROM a r WHERE NOT EXISTS (SELECT 1 FROM ${any} o WHERE o.k = r.id)`, ['r.id']]],
    [
      2,
      () => [
        `FROM ${keyed} r WHERE 6 / r.v > 2`,
        [...key, 'r.v = 0'],
        'COALESCE(6 / NULLIF(r.v, 0), 2) - 2',
        `FROM ${keyed} r WHERE r.v = 0 OR 6 / NULLIF(r.v, 0) > 2`,
      ],
    ],
  );
  return {
    notValid: true,
    condition: `NOT EXISTS (SELECT ${random.pick(['1', '1', 'DISTINCT 1', same[0]])} ${rows})`,
    offenders: `SELECT ${list(same)}, abs(${gap})::int ${judged}`,
  };
}
