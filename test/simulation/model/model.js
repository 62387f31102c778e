/**
 * The simulation's schema, as SQL and as plain JavaScript. The model has no indexes, snapshots or narrowing: a state is
 * three arrays that are never changed in place, and every rule is tested on all of it.
 */
import { noteRepair } from './ledger.js';

const MOST_POINTS = 13;
const TIMINGS = { immediate: 'DEFERRABLE INITIALLY IMMEDIATE', deferred: 'DEFERRABLE INITIALLY DEFERRED' };
const REFERENCES = {
  cascade: 'ON UPDATE CASCADE ON DELETE CASCADE',
  'set null': 'ON UPDATE SET NULL ON DELETE SET NULL',
  restrict: 'ON UPDATE RESTRICT ON DELETE RESTRICT',
  'no action': '',
  'at commit': 'ON DELETE CASCADE AT COMMIT',
};

export const COLUMNS = { team: ['id', 'code', 'total'], item: ['id', 'team', 'v', 'tag', 'slot'], log: ['item', 'n'] };

/** Rules that are kept in other ways than `capped` (totals of a table) and `staffed` (a hidden index) are. */
const MECHANISMS = {
  // Totals over a join.
  weighted: 'SELECT i.tag FROM item i JOIN team t ON t.id = i.team GROUP BY i.tag HAVING SUM(i.v * t.code) > 45',
  // A tally of values.
  varied: 'SELECT team FROM item GROUP BY team HAVING COUNT(DISTINCT tag) > 2 OR MAX(v) - MIN(v) > 7',
  // A range summary.
  running: 'SELECT id FROM (SELECT id, SUM(5 - v) OVER (ORDER BY id) AS rest FROM item) r WHERE rest < 0',
  // The first rows in an order.
  led: 'SELECT id FROM team t WHERE (SELECT v FROM item WHERE team = t.id ORDER BY id LIMIT 1) >= 7',
  // One total for a whole table.
  bounded: 'SELECT 1 WHERE (SELECT SUM(v) FROM item) > 25',
  // Recursion.
  acyclic: `WITH RECURSIVE walk (origin, reached) AS (
    SELECT id, slot FROM item UNION SELECT origin, slot FROM walk JOIN item ON id = reached)
    SELECT origin FROM walk WHERE origin = reached`,
};

/** A rule that is absent from `timings` is not declared. Mechanisms and repairs take turns by `number`. */
export function randomSchema(random, number, { hasAssertions }) {
  const timing = () => random.pick(['immediate', 'deferred']);
  const action = random.pick(Object.keys(REFERENCES));
  const timings = { belongs: action === 'at commit' ? 'deferred' : timing(), one_slot: timing() };
  const mechanisms = Object.keys(MECHANISMS);
  if (hasAssertions) {
    for (const name of ['capped', 'staffed']) if (random.chance(0.45)) timings[name] = timing();
    timings[mechanisms[number % mechanisms.length]] = timing();
    if (random.chance(0.3)) timings[random.pick(mechanisms)] = timing();
    if (number % 7 < 3) timings.totals = number % 7 === 2 ? 'post commit' : timing();
  }
  const index = random.pick([undefined, '(v)', '(v DESC, id)', '(team, v)', '(v) WHERE tag IS NOT NULL', '((v % 3))']);
  return { action, timings, index, triggers: random.chance(0.5), notValid: random.chance(0.2) };
}

export function schemaSql({ action, timings, index, triggers, notValid }) {
  const repair = 'UPDATE team SET total = violation.due WHERE id = violation.id';
  const assertion = (name, query, rest = '') =>
    timings[name] &&
    `CREATE ASSERTION ${name} CHECK (NOT EXISTS (${query})) ${TIMINGS[timings[name]] ?? 'POST COMMIT'} ${rest}`;
  return [
    'CREATE TABLE team (id INT PRIMARY KEY, code INT UNIQUE, total INT NOT NULL)',
    `CREATE TABLE item (id INT PRIMARY KEY,
       team INT CONSTRAINT belongs REFERENCES team ${REFERENCES[action]} ${TIMINGS[timings.belongs]},
       v INT NOT NULL CONSTRAINT digit CHECK (v BETWEEN 0 AND 9), tag INT,
       slot INT CONSTRAINT one_slot UNIQUE ${TIMINGS[timings.one_slot]})`,
    'CREATE UNIQUE INDEX one_tag ON item (tag) WHERE v >= 5',
    'CREATE TABLE log (item INT, n INT)',
    index && `CREATE INDEX extra ON item ${index}`,
    assertion(
      'capped',
      `SELECT team FROM item WHERE team IS NOT NULL GROUP BY team HAVING SUM(v) > ${MOST_POINTS}`,
      notValid ? 'NOT VALID' : '',
    ),
    ...Object.entries(MECHANISMS).map(([name, query]) => assertion(name, query)),
    assertion('staffed', 'SELECT id FROM team t WHERE code < 2 AND NOT EXISTS (SELECT 1 FROM item WHERE team = t.id)'),
    assertion(
      'totals',
      `SELECT t.id, COALESCE(SUM(i.v), 0) AS due FROM team t LEFT JOIN item i ON i.team = t.id
       GROUP BY t.id, t.total HAVING COALESCE(SUM(i.v), 0) <> t.total`,
      timings.totals === 'post commit'
        ? `ON VIOLATION BEGIN ${repair}; ${noteRepair('violation.id')}; END`
        : `ON VIOLATION ${repair}`,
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

function someGroup(rows, column, test) {
  return rows.some((row) => test(rows.filter((other) => other[column] === row[column])));
}

function isOnCycle(items, origin) {
  let reached = origin;
  return items.some(() => (reached = items.find(({ id }) => id === reached?.slot)) === origin);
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
  weighted: ({ item, team }) =>
    someGroup(
      item,
      'tag',
      (rows) => sum(rows.map((row) => ({ v: row.v * (team.find(({ id }) => id === row.team)?.code ?? 0) }))) > 45,
    ),
  varied: ({ item }) =>
    someGroup(
      item,
      'team',
      (rows) =>
        new Set(rows.flatMap(({ tag }) => tag ?? [])).size > 2 || rows.some((a) => rows.some((b) => a.v - b.v > 7)),
    ),
  running: ({ item }) =>
    item.some((last) => sum(item.filter(({ id }) => id <= last.id).map(({ v }) => ({ v: 5 - v }))) < 0),
  led: (state) => state.team.some(({ id }) => itemsOf(state, id).sort((a, b) => a.id - b.id)[0]?.v >= 7),
  bounded: ({ item }) => sum(item) > 25,
  acyclic: ({ item }) => item.some((origin) => isOnCycle(item, origin)),
};
const NOT_DEFERRABLE = ['team_pkey', 'team_code_key', 'item_pkey', 'digit', 'one_tag'];

/** A POST COMMIT rule has to hold only once the database is at rest. */
export function brokenRules({ timings }, state, isAtRest) {
  const due = Object.keys(timings).filter((name) => isAtRest || timings[name] !== 'post commit');
  return [...NOT_DEFERRABLE, ...due].filter((name) => BROKEN[name](state));
}

export function withTotalRepaired(state, id) {
  return {
    ...state,
    team: state.team.map((team) => (team.id === id ? { ...team, total: sum(itemsOf(state, id)) } : team)),
  };
}

export function stateText(state) {
  const rowsOf = ([table, columns]) => state[table].map((row) => `(${columns.map((name) => row[name])})`).sort();
  return Object.entries(COLUMNS)
    .map((entry) => `${entry[0]} ${rowsOf(entry).join(' ')}`)
    .join('; ');
}

/** One transaction, running alone. An outcome is `{ rows, rowCount }`, or `{ errors }`, any one of which is right. */
export class ModelTransaction {
  savepoints = [];
  /** The rows that the open iterator has yet to give. */
  iterator = [];
  /** The state that it reads, and whether some of that has been rolled back. */
  iterated = undefined;
  isIteratorUndone = false;
  #errors = [];

  constructor(schema, tables) {
    this.schema = schema;
    this.state = { ...tables, timings: schema.timings, writes: 0, deletedTeams: [] };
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
    this.#enforce((timing) => timing !== 'post commit');
    return this.#errors;
  }

  #enforce(isDue) {
    const { timings } = this.state;
    const due = Object.keys(timings).filter((name) => isDue(timings[name]));
    if (due.includes('totals'))
      this.set({ team: this.state.team.map((team) => ({ ...team, total: sum(itemsOf(this.state, team.id)) })) });
    for (const name of [...NOT_DEFERRABLE, ...due]) if (BROKEN[name](this.state)) this.fail(name);
  }

  rollBackToSavepoint() {
    this.state = this.savepoints.at(-1);
    this.isIteratorUndone ||= this.iterated?.writes > this.state.writes;
  }

  openIterator(rows) {
    Object.assign(this, { iterator: rows, iterated: this.state, isIteratorUndone: false });
    return this.nextRow();
  }

  nextRow() {
    if (this.isIteratorUndone && this.iterator.length > 0) this.fail('a row that was rolled back');
    return this.iterator.splice(0, 1);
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
    if (rows.length > 0) this.set({ [table]: [...this.state[table], ...rows], writes: this.state.writes + 1 });
    return rows.length;
  }

  update(table, matches, change) {
    const pairs = new Map(this.state[table].filter(matches).map((row) => [row, { ...row, ...change(row) }]));
    if (pairs.size === 0) return 0;
    this.set({ [table]: this.state[table].map((row) => pairs.get(row) ?? row), writes: this.state.writes + 1 });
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
    this.set({ [table]: this.state[table].filter((row) => !gone.includes(row)), writes: this.state.writes + 1 });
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
