/**
 * The checker's schema, as SQL and as plain JavaScript. The model has no indexes, snapshots or narrowing: a state is
 * three arrays that are never changed in place, and every rule is tested on all of it.
 */
const MOST_POINTS = 17;
const TIMINGS = { immediate: 'DEFERRABLE INITIALLY IMMEDIATE', deferred: 'DEFERRABLE INITIALLY DEFERRED' };
const REFERENCES = {
  cascade: 'ON UPDATE CASCADE ON DELETE CASCADE',
  'set null': 'ON UPDATE SET NULL ON DELETE SET NULL',
  restrict: 'ON UPDATE RESTRICT ON DELETE RESTRICT',
  'no action': '',
  'at commit': 'ON DELETE CASCADE AT COMMIT',
};

export const COLUMNS = { team: ['id', 'code', 'total'], item: ['id', 'team', 'v', 'tag', 'slot'], log: ['item', 'n'] };
export const EMPTY = { team: [], item: [], log: [] };

/** A rule that is absent from `timings` is not declared. */
export function randomSchema(random, { postCommit }) {
  const timing = () => random.pick(['immediate', 'deferred']);
  const action = random.pick(Object.keys(REFERENCES));
  const timings = { belongs: action === 'at commit' ? 'deferred' : timing(), one_slot: timing() };
  if (random.chance(0.7)) timings.capped = timing();
  if (random.chance(0.6)) timings.staffed = timing();
  if (random.chance(0.6)) timings.totals = postCommit && random.chance(0.2) ? 'post commit' : timing();
  const index = random.pick([undefined, '(v)', '(v DESC, id)', '(team, v)', '(v) WHERE tag IS NOT NULL', '((v % 3))']);
  return { action, timings, index, triggers: random.chance(0.6) };
}

export function schemaSql({ action, timings, index, triggers }) {
  const assertion = (name, query, repair = '') =>
    timings[name] &&
    `CREATE ASSERTION ${name} CHECK (NOT EXISTS (${query})) ${TIMINGS[timings[name]] ?? 'POST COMMIT'} ${repair}`;
  return [
    'CREATE TABLE team (id INT PRIMARY KEY, code INT UNIQUE, total INT NOT NULL)',
    `CREATE TABLE item (id INT PRIMARY KEY,
       team INT CONSTRAINT belongs REFERENCES team ${REFERENCES[action]} ${TIMINGS[timings.belongs]},
       v INT NOT NULL CONSTRAINT digit CHECK (v BETWEEN 0 AND 9), tag INT,
       slot INT CONSTRAINT one_slot UNIQUE ${TIMINGS[timings.one_slot]})`,
    'CREATE UNIQUE INDEX one_tag ON item (tag) WHERE v >= 5',
    'CREATE TABLE log (item INT, n INT)',
    index && `CREATE INDEX extra ON item ${index}`,
    assertion('capped', `SELECT team FROM item WHERE team IS NOT NULL GROUP BY team HAVING SUM(v) > ${MOST_POINTS}`),
    assertion('staffed', 'SELECT id FROM team t WHERE code < 2 AND NOT EXISTS (SELECT 1 FROM item WHERE team = t.id)'),
    assertion(
      'totals',
      `SELECT t.id, COALESCE(SUM(i.v), 0) AS due FROM team t LEFT JOIN item i ON i.team = t.id
       GROUP BY t.id, t.total HAVING COALESCE(SUM(i.v), 0) <> t.total`,
      'ON VIOLATION UPDATE team SET total = violation.due WHERE id = violation.id',
    ),
    triggers &&
      `CREATE TRIGGER logged AFTER UPDATE OF v ON item FOR EACH ROW WHEN (NEW.v > OLD.v)
       INSERT INTO log SELECT NEW.id, COUNT(*) FROM team WHERE code > 4`,
    triggers &&
      `CREATE TRIGGER barred BEFORE INSERT ON item FOR EACH ROW
       WHEN (EXISTS (SELECT 1 FROM log WHERE item = NEW.id AND n = 1)) SIGNAL SQLSTATE '45000'`,
  ]
    .filter(Boolean)
    .join(';\n');
}

export const sum = (items) => items.reduce((total, { v }) => total + v, 0);
export const itemsOf = (state, team) => state.item.filter((item) => item.team === team);
export const hasTeam = (state, id) => state.team.some((team) => team.id === id);

function repeats(rows, column) {
  const values = rows.map((row) => row[column]).filter((value) => value !== null);
  return new Set(values).size < values.length;
}

const BROKEN = {
  team_pkey: ({ team }) => repeats(team, 'id'),
  team_code_key: ({ team }) => repeats(team, 'code'),
  item_pkey: ({ item }) => repeats(item, 'id'),
  digit: ({ item }) => item.some(({ v }) => v < 0 || v > 9),
  one_tag: ({ item }) =>
    repeats(
      item.filter(({ v }) => v >= 5),
      'tag',
    ),
  one_slot: ({ item }) => repeats(item, 'slot'),
  belongs: (state) => state.item.some(({ team }) => team !== null && !hasTeam(state, team)),
  capped: (state) => state.item.some(({ team }) => team !== null && sum(itemsOf(state, team)) > MOST_POINTS),
  staffed: (state) => state.team.some(({ id, code }) => code !== null && code < 2 && itemsOf(state, id).length === 0),
  totals: (state) => state.team.some(({ id, total }) => total !== sum(itemsOf(state, id))),
};
const NOT_DEFERRABLE = ['team_pkey', 'team_code_key', 'item_pkey', 'digit', 'one_tag'];

export function brokenRules({ timings }, state) {
  return [...NOT_DEFERRABLE, ...Object.keys(timings)].filter((name) => BROKEN[name](state));
}

/** One transaction, running alone. An outcome is `{ rows, rowCount }`, or `{ errors }`, any one of which is right. */
export class ModelTransaction {
  savepoints = [];
  /** The rows that the open iterator has yet to give. */
  iterator = [];
  #errors = [];

  constructor(schema, tables) {
    this.schema = schema;
    this.state = { ...tables, timings: schema.timings, wrote: false, deletedTeams: [] };
  }

  /** `body` gives the rows of a query, or the number of rows written. */
  statement(body) {
    const before = this.state;
    this.#errors = [];
    const result = body(this);
    if (this.state !== before) this.#enforce((timing) => timing === 'immediate');
    if (this.#errors.length === 0) return Array.isArray(result) ? { rows: result } : { rowCount: result };
    this.state = before;
    return { errors: this.#errors };
  }

  /** Gives the rules that refuse it. */
  commit() {
    this.#errors = [];
    const { deletedTeams } = this.state;
    this.remove('item', ({ team }) => deletedTeams.includes(team) && !hasTeam(this.state, team));
    this.#enforce(() => true);
    return this.#errors;
  }

  #enforce(isDue) {
    const { timings } = this.state;
    const due = Object.keys(timings).filter((name) => isDue(timings[name]));
    if (due.includes('totals'))
      this.set({ team: this.state.team.map((team) => ({ ...team, total: sum(itemsOf(this.state, team.id)) })) });
    for (const name of [...NOT_DEFERRABLE, ...due]) if (BROKEN[name](this.state)) this.fail(name);
  }

  fail(error) {
    this.#errors.push(error);
  }

  set(changes) {
    this.state = { ...this.state, ...changes };
  }

  /** What happens to a row before its key is looked at. */
  propose(table, row) {
    if (table !== 'item') return;
    if (this.schema.triggers && this.state.log.some(({ item, n }) => item === row.id && n === 1)) this.fail('45000');
    if (BROKEN.digit({ item: [row] })) this.fail('digit');
  }

  insert(table, rows) {
    for (const row of rows) this.propose(table, row);
    if (rows.length > 0) this.set({ [table]: [...this.state[table], ...rows], wrote: true });
    return rows.length;
  }

  update(table, matches, change) {
    const pairs = new Map(this.state[table].filter(matches).map((row) => [row, { ...row, ...change(row) }]));
    if (pairs.size === 0) return 0;
    this.set({ [table]: this.state[table].map((row) => pairs.get(row) ?? row), wrote: true });
    if (table === 'team')
      this.#follow(new Map([...pairs].map(([from, to]) => [from.id, to.id]).filter(([from, to]) => from !== to)));
    if (table === 'item' && this.schema.triggers) {
      const n = this.state.team.filter(({ code }) => code > 4).length;
      for (const [from, to] of pairs) if (to.v > from.v) this.insert('log', [{ item: to.id, n }]);
    }
    return pairs.size;
  }

  remove(table, matches) {
    const gone = this.state[table].filter(matches);
    if (gone.length === 0) return 0;
    this.set({ [table]: this.state[table].filter((row) => !gone.includes(row)), wrote: true });
    if (table === 'team') this.#follow(new Map(gone.map(({ id }) => [id, null])));
    return gone.length;
  }

  /** `moves` maps each team id that was given up to its new one, or to null. */
  #follow(moves) {
    const { action } = this.schema;
    const refers = ({ team }) => moves.has(team);
    if (action === 'restrict' && this.state.item.some(refers)) this.fail('belongs');
    if (action === 'at commit') this.set({ deletedTeams: [...this.state.deletedTeams, ...moves.keys()] });
    if (action === 'set null') this.update('item', refers, () => ({ team: null }));
    if (action !== 'cascade') return;
    this.remove('item', ({ team }) => moves.get(team) === null);
    this.update('item', refers, ({ team }) => ({ team: moves.get(team) }));
  }
}
