// The rules of business.js with a leading tenant column, t, in every key and join. All rows belong to one tenant.
import { RULES, none } from './business.js';

const RUNNING = none(
  `SELECT x.id FROM txn x WHERE (SELECT SUM(u.amount) FROM txn u WHERE u.t = x.t AND u.account = x.account AND u.at <= x.at) < 0`,
);

/** Those that `withTenantJoins` cannot write. */
const CHECKS = {
  running_balance: RUNNING,
  running_balance_backdated: RUNNING,
  overlap_single_resource: none(
    `SELECT a.id FROM booking a, booking b WHERE a.t = b.t AND a.id <> b.id AND a.starts < b.ends AND b.starts < a.ends`,
  ),
  closed_periods: none(
    `SELECT p.id FROM posting p JOIN period c ON c.t = p.t AND p.booked BETWEEN c.first AND c.last WHERE p.entered > c.closed_at`,
  ),
  no_cycles: none(`WITH RECURSIVE up (t, id, above) AS (SELECT t, id, parent FROM unit UNION
    SELECT up.t, up.id, u.parent FROM up JOIN unit u ON u.t = up.t AND u.id = up.above) SELECT id FROM up WHERE id = above`),
  depth_at_most_3: none(`WITH RECURSIVE d (t, id, depth) AS (SELECT t, id, 1 FROM unit WHERE parent IS NULL UNION ALL
    SELECT u.t, u.id, depth + 1 FROM d JOIN unit u ON u.t = d.t AND u.parent = d.id) SELECT id FROM d WHERE depth > 3`),
  exactly_one_subtype: none(`SELECT p.id FROM party p WHERE
    (SELECT COUNT(*) FROM human WHERE t = p.t AND id = p.id) + (SELECT COUNT(*) FROM firm WHERE t = p.t AND id = p.id) <> 1`),
  friendship_is_mutual: none(`SELECT t, a, b FROM friend EXCEPT SELECT t, b, a FROM friend`),
  email_not_blocked: none(
    `SELECT id FROM login WHERE (t, lower(split_part(email, '@', 2))) IN (SELECT t, domain FROM blocked)`,
  ),
  manager_needs_admin: none(
    `SELECT dept FROM emp WHERE job = 'manager' AND (t, dept) NOT IN (SELECT t, dept FROM emp WHERE job = 'admin')`,
  ),
};

function withTenantJoins(check) {
  return check
    .replace(/\b(\w+)\.\w+ = (\w+)\.\w+/g, '$1.t = $2.t AND $&')
    .replace(/(GROUP|PARTITION) BY (\w+\.)?/g, '$1 BY $2t, $2');
}

/** The column comes last and has a default, so that the same INSERTs fill the table. */
function withTenantKeys(statement) {
  if (statement.includes('CREATE VIEW')) return statement.replace(/(SELECT|GROUP BY) product/g, '$1 t, product');
  const keys = [];
  const columns = statement
    .replace(/, (PRIMARY KEY|UNIQUE) \(([^)]*)\)/g, (_, kind, names) => (keys.push(`${kind} (t, ${names})`), ''))
    .replace(
      /(\w+) (INT|TEXT) PRIMARY KEY/,
      (_, name, type) => (keys.push(`PRIMARY KEY (t, ${name})`), `${name} ${type}`),
    )
    .replace(
      /(\w+) (INT(?: NOT NULL)?) (REFERENCES [^,)]*)/g,
      (_, name, type, parent) => (keys.push(`FOREIGN KEY (t, ${name}) ${parent}`), `${name} ${type}`),
    );
  return columns.replace(/\)\s*$/, `, t INT NOT NULL DEFAULT 1, ${keys.join(', ')})`);
}

const inTenant = (sql) => sql.replaceAll('WHERE ', 'WHERE t = 1 AND ');

export const TENANT_RULES = RULES.map((rule) => ({
  ...rule,
  name: `tenant_${rule.name}`,
  tables: rule.tables.split(';').map(withTenantKeys).join(';'),
  check: CHECKS[rule.name] ?? withTenantJoins(rule.check),
  good: inTenant(rule.good),
  undo: inTenant(rule.undo),
  bad: inTenant(rule.bad),
}));
