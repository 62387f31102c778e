// For each of the engine's rewrites, queries of the form that it restates, and near misses that it must leave alone.
const ORDERINGS = ['<', '<=', '>', '>='];

/** `which` counts through the forms. */
export function restatedQuery(conditions, which) {
  const { random, shapes } = conditions;
  const table = (name) => {
    const { sql, scope } = conditions.table(name);
    return { sql, scope, ...Object.fromEntries(scope.map((column) => [column.sql.split('.')[1], column.sql])) };
  };
  const [keyed, peer, t, u] = [table('a'), table('a'), table(), table()];
  const [ordering, other] = [random.pick(ORDERINGS), random.pick(ORDERINGS)];
  const bound = `${random.pick(['>', '>', '=', '<'])} ${random.pick([0, 2, 3, 4])}`;
  const column = random.pick(['v', 'v', 'k', 'n', 'f', 't']);
  const total = ({ v, n }) => random.pick([`SUM(${v})`, `SUM(${n})`, 'COUNT(*)', `MAX(${v})`, `COUNT(${v})`]);
  const and = ({ scope }) => (random.percent(30) ? ` AND ${conditions.predicate(scope, 0)}` : '');
  const earlier = (one, two) => `(${one[column]}, ${one.id}) ${ordering} (${two[column]}, ${two.id})`;
  const writtenOut = (one, two) =>
    `(${one[column]} ${ordering[0]} ${two[column]} OR (${one[column]} = ${two[column]} AND ${one.id} ${ordering} ${two.id}))`;
  const extreme = (ordering[0] === '<') === random.percent(85) ? 'MAX' : 'MIN';
  const outer = () => random.pick(['', 'LEFT']);
  const nearest = () => ((ordering[0] === '<') === random.percent(90) ? 'DESC' : 'ASC');
  const filtered = (of) =>
    random.pick([
      total(of),
      `SUM(COALESCE(${of.n}, 1))`,
      `MAX(COALESCE(${of.v}, 2))`,
      `AVG(COALESCE(${of.v}, 3))`,
      `COUNT(DISTINCT COALESCE(${of.v}, 1))`,
    ]) + random.pick(['', ` FILTER (WHERE ${of.v} > 0)`, ` FILTER (WHERE ${of.v} IS NULL)`]);
  const either = (one, two) =>
    random.pick([
      `${two.id} IN (${one.k}, ${one.v})`,
      `(${one.k} = ${two.id}${and(one)} OR ${two.id} = ${one.v}${and(one)} OR ${one.id} = ${two.id})`,
      `(${one.k} = ${two.n} OR ${one.n} = ${two.n})`,
      `(${one.k} = ${two.id} OR ${one.v} = ${two.k})`,
    ]);
  const signed = (one, two) =>
    random.pick([total(one), `SUM(CASE WHEN ${one.k} = ${two.id} THEN ${one.v} ELSE -1 END)`]);
  const list = ({ k, v }) => `array_remove(ARRAY[${k}, ${v}, ${k}], ${random.pick([0, 'NULL'])})`;
  const forms = [
    () => shapes.window(),
    () => `SELECT 1 FROM ${t.sql}, ${u.sql} WHERE ${t.v} + 1 BETWEEN ${u.id} AND ${u.v}${and(t)}`,
    () =>
      `SELECT 1 FROM ${t.sql}, ${u.sql} WHERE NOT (${t[column]} ${ordering} ${u[column]} OR ${t.k} <> ${u.k} OR ${t.id} ${other} ${u.v})`,
    () => `SELECT 1 FROM ${t.sql} WHERE (SELECT ${total(u)} FROM ${u.sql} WHERE ${writtenOut(u, t)}${and(u)}) ${bound}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} JOIN ${u.sql} ON ${u[column]} ${ordering} ${keyed[column]}${and(u)} GROUP BY ${keyed.id} HAVING ${total(u)} ${bound}`,
    () =>
      `SELECT 1 FROM ${t.sql} WHERE ${t[column]} ${ordering} (SELECT ${keyed[column]} FROM ${keyed.sql} WHERE ${keyed.id} = ${t.k}${and(keyed)})`,
    () =>
      `SELECT 1 FROM ${t.sql} WHERE ${t[column]} ${ordering} (SELECT ${extreme}(${u[column]}) FROM ${u.sql} WHERE ${u.k} = ${t.k} AND ${u.id} ${other} ${t.id})`,
    () =>
      `SELECT 1 FROM ${t.sql} LEFT JOIN ${u.sql} ON ${u.id} = ${t.k}${and(random.pick([t, u]))} WHERE ${random.pick([u.id, u.id, u.v])} IS NULL AND ${t.v} ${bound}`,
    () =>
      `SELECT ${t[column]} FROM ${t.sql} WHERE ${t.id} ${bound} ${random.pick(['EXCEPT', 'INTERSECT'])} SELECT ${u[column]} FROM ${u.sql}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} WHERE (SELECT ${total(peer)} FROM ${peer.sql} WHERE ${random.pick([earlier, writtenOut])(peer, keyed)}) ${bound}`,
    () =>
      `SELECT 1 FROM ${t.sql} ${random.pick(['', 'LEFT'])} JOIN ${u.sql} ON ${u.k} = ${t.id}${and(u)} GROUP BY ${t.k} HAVING ${total(u)} ${bound}`,
    () =>
      `SELECT 1 FROM (SELECT k, v, n FROM ${t.sql} UNION ALL SELECT id, -v, n FROM ${u.sql}) rest GROUP BY k HAVING ${total({ v: 'v', n: 'n' })} ${bound}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} ${outer()} JOIN ${u.sql} ON ${u.k} = ${keyed.id}${and(u)} GROUP BY ${keyed.id}, ${keyed.v}
       HAVING ${filtered(u)} ${ordering} ${keyed.v}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} ${outer()} JOIN ${t.sql} ON ${t.k} = ${keyed.id}${and(t)} ${outer()} JOIN ${u.sql} ON ${u.k} = ${t.id}
       GROUP BY ${keyed.id} HAVING ${random.pick([filtered(u), `SUM(${u.v} + ${t.v})`])} ${ordering} ${random.pick([keyed.v, `MAX(${keyed.v})`, `MIN(${keyed.n})`])}`,
    () =>
      `SELECT 1 FROM ${u.sql} JOIN ${keyed.sql} ON ${keyed.id} = ${u.k}${and(keyed)} GROUP BY ${u.k}, ${u[column]}, ${keyed.v}
       HAVING ${random.pick([total(u), `SUM(${u.v} - ${keyed.k})`])} ${ordering} ${keyed.v}`,
    () =>
      `SELECT 1 FROM ${t.sql} WHERE ${t.v} ${ordering} (SELECT ${signed(u, t)} FROM ${u.sql} WHERE ${either(u, t)})`,
    () =>
      `SELECT 1 FROM ${keyed.sql} ${outer()} JOIN ${u.sql} ON ${either(u, keyed)} GROUP BY ${keyed.id} HAVING ${signed(u, keyed)} ${ordering} ${keyed.v}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} WHERE ${keyed.v} ${other} (SELECT ${peer.v} FROM ${peer.sql} WHERE ${random.pick([earlier, writtenOut])(peer, keyed)}${and(peer)}
       ORDER BY ${peer[column]} ${nearest()}, ${peer.id} ${nearest()} LIMIT 1${random.pick(['', '', ' OFFSET 1'])})`,
    () =>
      `SELECT 1 FROM ${t.sql} JOIN (SELECT DISTINCT ON (${u[column]}) ${u[column]} AS picked, ${u.v} AS v FROM ${u.sql}
       ORDER BY ${u[column]}, ${u.v} ${nearest()}) top ON top.picked = ${t[column]} WHERE top.v ${ordering} ${t.v}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} ${outer()} JOIN unnest(${list(keyed)}) AS e (item) ON TRUE ${outer()} JOIN ${u.sql} ON ${u.id} = e.item
       WHERE ${random.pick([`${u.id} IS NULL AND e.item ${bound}`, `${u.v} ${bound}`])}`,
    () =>
      random.percent(50)
        ? `SELECT 1 FROM ${t.sql} JOIN ${u.sql} ON ${u.id} = ANY (${list(t)}) WHERE ${u.v} ${bound}`
        : `SELECT 1 FROM ${u.sql} WHERE ${u.v} ${bound} AND NOT EXISTS (SELECT 1 FROM ${t.sql} WHERE ${u.k} = ANY (${list(t)}))`,
    () =>
      `SELECT 1 FROM ${t.sql}, unnest(${list(t)}) AS e (item) JOIN ${keyed.sql} ON ${keyed.id} = e.item GROUP BY ${keyed.id} HAVING COUNT(*) ${ordering} ${keyed.v}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} JOIN ${peer.sql} ON ${peer.k} <= ${keyed.v} AND ${peer.v} >= ${keyed.k} GROUP BY ${keyed.id}
       HAVING SUM(LEAST(${peer.v}, ${keyed.v})) ${bound}`,
    // The forms that a commit settles directly.
    () =>
      `SELECT 1 FROM ${keyed.sql} WHERE ${keyed.v} ${ordering} (SELECT ${filtered(u)} FROM ${u.sql} WHERE ${u[random.pick(['k', 'k', 'n'])]} = ${keyed.id})${and(keyed)}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} WHERE (${keyed.v} ${bound}) ${random.pick(['AND', 'AND NOT', '<>'])}
       EXISTS (SELECT 1 FROM ${peer.sql} WHERE ${peer.id} = ${random.pick([keyed.k, keyed.k, keyed.id])}${and(peer)})`,
    () =>
      `SELECT 1 FROM ${t.sql} ${outer()} JOIN ${keyed.sql} ON ${keyed.id} = ${random.pick([t.id, t.k])}${and(keyed)}
       WHERE COALESCE(${keyed.v}, 2) ${ordering} ${t.v}`,
    () =>
      `SELECT 1 FROM ${keyed.sql} WHERE ${keyed.v} ${ordering} (SELECT ${total(u)} FROM ${peer.sql} JOIN ${u.sql} ON ${u.k} = ${peer.id}
       WHERE ${peer.k} = ${keyed.id}${and(u)}${and(peer)})`,
    () =>
      `SELECT 1 FROM (SELECT ${u[column]} AS g, ${total(u)} AS x FROM ${u.sql} GROUP BY 1) one ${outer()} JOIN
       (SELECT ${t[column]} AS g, ${total(t)} AS x FROM ${t.sql} GROUP BY 1) two ON two.g = one.g WHERE one.x ${ordering} COALESCE(two.x, 2)`,
    () => `SELECT 1 FROM ${u.sql} GROUP BY ${u[column]} HAVING ${filtered(u)} ${bound}`,
  ];
  return forms[which % forms.length]();
}
