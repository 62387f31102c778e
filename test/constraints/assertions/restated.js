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
  ];
  return forms[which % forms.length]();
}
