// A rule has `tables`, a `load` that fills them, its `check`, and three changes: `good` and `undo` must commit, and the
// rule must refuse `bad`. Rows come in groups of 10, or with 90% of them in group 0. A `flat` rule has only the first.
//
// In the SQL, ROWS gives (i, g, p): row number, group, and place in the group. GROUPS gives (g). $N is the number of
// rows, $K the size of group 0 and $H half of that. DAY0 is a date, and HOUR(n) a timestamp.
function statementsOf(sql, rows, size) {
  return sql
    .replace(
      /ROWS(?! BETWEEN)/g,
      () => `(SELECT i, i / $K AS g, i % $K AS p FROM generate_series(0, ${rows - 1}) s(i)) r`,
    )
    .replaceAll('GROUPS', `generate_series(0, ${Math.ceil(rows / size) - 1}) s(g)`)
    .replace(/HOUR\(([^()]*)\)/g, `(TIMESTAMP '2000-01-03' + ($1) * INTERVAL '1 hour')`)
    .replaceAll('DAY0', `DATE '2000-01-03'`)
    .replace(/\$[NKH]/g, (name) => ({ $N: rows, $K: size, $H: size / 2 })[name])
    .split(';');
}

/** Fills the rule's tables. Gives functions that create the rule, and that commit each of its changes. */
export async function load(db, rule, rows, isHot) {
  const committing = (sql) => {
    const statements = statementsOf(sql, rows, isHot ? rows * 0.9 : 10);
    return () =>
      db.transaction(async (tx) => {
        for (const statement of statements) await tx.query(statement);
      });
  };
  await db.exec(rule.tables);
  await committing(rule.load)();
  const [good, undo, bad] = [rule.good, rule.undo, rule.bad].map(committing);
  return { create: () => db.exec(`CREATE ASSERTION ${rule.name} CHECK (${rule.check})`), good, undo, bad };
}
