/** Random statements. Each has its SQL, and a function that does the same to a ModelTransaction. */
import { randomSource } from '../../support/simulated-disk.js';
import { COLUMNS, hasTeam, itemsOf, sum } from './model.js';

const ITEM_IDS = 14;
const TEAM_IDS = 5;

const step = (sql, params, model) => ({ sql, params, model });
const query = (sql, params, rows) => step(sql, params, ({ state }) => rows(state));
const control = (sql, model) => ({ ...step(sql, [], (transaction) => (model(transaction), 0)), isControl: true });
const by = (column) => (a, b) => a[column] - b[column] || a.id - b.id;
const pluck = (rows, ...columns) => rows.map((row) => columns.map((column) => row[column]));
const sortedById = (rows) => rows.toSorted(by('id'));

export class Statements {
  /** A database keeps to a few statements, so that its plans stay cached. Each of `forms` seeds the text of one of a kind. */
  constructor(random, schema, forms) {
    this.random = random;
    this.schema = schema;
    this.forms = forms;
  }

  /** Decides the text of the statement that is being made, while `random` decides its values. */
  #form;

  #begin() {
    this.#form = randomSource(this.random.pick(this.forms));
  }

  #orNull = (limit, chance) => (this.random.chance(chance) ? null : this.random.below(limit));
  #oneOf = (makers) => this.#form.pick(makers)();

  #item() {
    const { below } = this.random;
    const [team, tag, slot] = [this.#orNull(TEAM_IDS, 0.15), this.#orNull(5, 0.4), this.#orNull(10, 0.4)];
    return { id: below(ITEM_IDS), team, v: below(11), tag, slot };
  }

  /** A condition on items: its SQL, the values of $1 and $2, and its test. */
  #condition() {
    const { below } = this.random;
    const [id, other, team, v, tag] = [below(ITEM_IDS), below(ITEM_IDS), below(TEAM_IDS), below(10), below(5)];
    const codeOf = (state, row) => state.team.find((each) => each.id === row.team)?.code;
    const conditions = [
      ['id = $1', [id], (row) => row.id === id],
      ['id = $1', [id], (row) => row.id === id],
      ['id = $1 AND v > $2', [id, v], (row) => row.id === id && row.v > v],
      ['id IN ($1, $2)', [id, other], (row) => row.id === id || row.id === other],
      ['id BETWEEN $1 AND $2', [id, id + 2], (row) => row.id >= id && row.id <= id + 2],
      ['id > $1 AND id < $2 AND v < 5', [id, id + 5], (row) => row.id > id && row.id < id + 5 && row.v < 5],
      ['v = $1', [v], (row) => row.v === v],
      ['v > $1 AND v <= $2', [v, v + 2], (row) => row.v > v && row.v <= v + 2],
      ['v % 3 = $1', [v % 3], (row) => row.v % 3 === v % 3],
      ['v = $1 AND tag IS NOT NULL', [v], (row) => row.v === v && row.tag !== null],
      ['team = $1', [team], (row) => row.team === team],
      ['team = $1 AND v >= $2', [team, v], (row) => row.team === team && row.v >= v],
      ['team IS NULL', [], (row) => row.team === null],
      ['tag = $1 AND v >= 5', [tag], (row) => row.tag === tag && row.v >= 5],
      ['slot = $1', [v], (row) => row.slot === v],
      ['(slot = $1 OR tag = $2)', [v, tag], (row) => row.slot === v || row.tag === tag],
      ['team IN (SELECT id FROM team WHERE code = $1)', [v], (row, state) => codeOf(state, row) === v],
      ['v = (SELECT MAX(v) FROM item)', [], (row, { item }) => item.every((each) => each.v <= row.v)],
    ];
    return this.#form.pick(conditions);
  }

  /** A query that cannot fail, so that it may also be iterated. */
  #scan() {
    const { chance, pick } = this.#form;
    const [where, params, test] = chance(0.3) ? ['TRUE', [], () => true] : this.#condition();
    const column = pick(['id', 'id', 'v']);
    const direction = pick(['ASC', 'DESC']);
    const limit = chance(0.5) ? 1 + this.random.below(3) : undefined;
    const order = [...new Set([column, 'id'])].map((name) => `${name} ${direction}`);
    const columns = pick([COLUMNS.item, ['id'], ['id', 'v']]);
    const sql = `SELECT ${columns} FROM item WHERE ${where} ORDER BY ${order} LIMIT ${limit ? `$${params.length + 1}` : 'ALL'}`;
    return query(sql, limit ? [...params, limit] : params, (state) => {
      const rows = state.item.filter((row) => test(row, state)).sort(by(column));
      return pluck((direction === 'DESC' ? rows.reverse() : rows).slice(0, limit), ...columns);
    });
  }

  lockingRead(clause) {
    this.#form = randomSource(this.random.pick(this.forms.slice(0, 3)));
    const [where, params, test] = this.#condition();
    return query(`SELECT id, v FROM item WHERE ${where} ORDER BY id ${clause}`, params, (state) =>
      pluck(sortedById(state.item.filter((row) => test(row, state))), 'id', 'v'),
    );
  }

  #join() {
    const code = this.random.below(8);
    const sql =
      'SELECT i.id, t.code, t.total FROM item i JOIN team t ON t.id = i.team WHERE t.code >= $1 ORDER BY i.id';
    return query(sql, [code], ({ item, team }) =>
      sortedById(item).flatMap((i) =>
        team.filter((t) => t.id === i.team && t.code !== null && t.code >= code).map((t) => [i.id, t.code, t.total]),
      ),
    );
  }

  read() {
    this.#begin();
    const { below } = this.random;
    const [id, team, code] = [below(ITEM_IDS), below(TEAM_IDS), below(8)];
    const [where, params, test] = this.#condition();
    const matching = (state) => state.item.filter((row) => test(row, state));
    const extreme = (choose, rows, column) => (rows.length > 0 ? choose(...rows.map((row) => row[column])) : null);
    const teams = (state, matches) => sortedById(state.team.filter(matches));
    return this.#oneOf([
      () => this.#scan(),
      () => this.#scan(),
      () => this.#scan(),
      () => this.#join(),
      () =>
        query(`SELECT COUNT(*), SUM(v) FROM item WHERE ${where}`, params, (state) => {
          const rows = matching(state);
          return [[rows.length, rows.length > 0 ? sum(rows) : null]];
        }),
      () =>
        query(`SELECT MIN(id), MAX(v) FROM item WHERE ${where}`, params, (state) => [
          [extreme(Math.min, matching(state), 'id'), extreme(Math.max, matching(state), 'v')],
        ]),
      () => query('SELECT MAX(id) FROM item', [], ({ item }) => [[extreme(Math.max, item, 'id')]]),
      () =>
        query(`SELECT EXISTS (SELECT 1 FROM item WHERE ${where})`, params, (state) => [[matching(state).length > 0]]),
      () =>
        query('SELECT id, total FROM team WHERE code = $1', [code], (state) =>
          pluck(
            teams(state, (row) => row.code === code),
            'id',
            'total',
          ),
        ),
      () =>
        query('SELECT id, (SELECT COUNT(*) FROM item WHERE team = t.id) FROM team t WHERE id = $1', [team], (state) =>
          hasTeam(state, team) ? [[team, itemsOf(state, team).length]] : [],
        ),
      () =>
        query('SELECT t.id FROM team t LEFT JOIN item i ON i.team = t.id WHERE i.id IS NULL ORDER BY 1', [], (state) =>
          teams(state, (row) => itemsOf(state, row.id).length === 0).map((row) => [row.id]),
        ),
      () =>
        query('SELECT team, SUM(v) FROM item WHERE team >= $1 GROUP BY team ORDER BY team', [team], (state) =>
          [...new Set(state.item.map((row) => row.team))]
            .filter((each) => each !== null && each >= team)
            .sort()
            .map((each) => [each, sum(itemsOf(state, each))]),
        ),
      () =>
        query('SELECT COUNT(*) FROM log WHERE item >= $1', [id], ({ log }) => [
          [log.filter(({ item }) => item >= id).length],
        ]),
      () =>
        step('SELECT id FROM item WHERE 9 / v > 4 ORDER BY id', [], (model) => {
          if (model.state.item.some(({ v }) => v === 0)) model.fail('22012');
          return pluck(sortedById(model.state.item.filter(({ v }) => v === 1)), 'id');
        }),
    ]);
  }

  #updateItems() {
    const [where, params, test] = this.#condition();
    const { team, v, tag, slot } = this.#item();
    const next = `$${params.length + 1}`;
    const [set, change, ...values] = this.#form.pick([
      ['v = v + 1', (row) => ({ v: row.v + 1 })],
      ['v = 9 - v', (row) => ({ v: 9 - row.v })],
      ['v = v', () => ({})],
      [`v = ${next}`, () => ({ v }), v],
      [`team = ${next}`, () => ({ team }), team],
      [`tag = ${next}`, () => ({ tag }), tag],
      [`slot = ${next}`, () => ({ slot }), slot],
      ['slot = (slot + 1) % 10', (row) => ({ slot: row.slot === null ? null : (row.slot + 1) % 10 })],
      ['tag = 4 - tag', (row) => ({ tag: row.tag === null ? null : 4 - row.tag })],
      [`id = (id + 1) % ${ITEM_IDS}`, (row) => ({ id: (row.id + 1) % ITEM_IDS })],
    ]);
    return step(`UPDATE item SET ${set} WHERE ${where}`, [...params, ...values], (model) => {
      const { state } = model;
      return model.update('item', (row) => test(row, state), change);
    });
  }

  #upsert() {
    const row = this.#item();
    const sameId = ({ id }) => id === row.id;
    const sameTag = ({ tag, v }) => tag !== null && tag === row.tag && v >= 5 && row.v >= 5;
    const [clause, inTheWay, updates] = this.#form.pick([
      ['(id) DO NOTHING', sameId, () => false],
      ['(id) DO UPDATE SET v = excluded.v', sameId, () => true],
      ['(id) DO UPDATE SET v = excluded.v WHERE item.v < 4', sameId, ({ v }) => v < 4],
      ['(tag) WHERE v >= 5 DO UPDATE SET v = excluded.v', sameTag, () => true],
      ['(tag) WHERE v >= 5 DO NOTHING', sameTag, () => false],
    ]);
    return step(`INSERT INTO item VALUES ($1, $2, $3, $4, $5) ON CONFLICT ${clause}`, Object.values(row), (model) => {
      if (!model.state.item.some(inTheWay)) return model.insert('item', [row]);
      model.propose('item', row);
      return model.update(
        'item',
        (each) => inTheWay(each) && updates(each),
        () => ({ v: row.v }),
      );
    });
  }

  #changeTeams() {
    const { below } = this.random;
    const [id, other, code] = [below(TEAM_IDS), below(TEAM_IDS), this.#orNull(8, 0.2)];
    const isIt = (row) => row.id === id;
    const update = (set, params, matches, change) =>
      step(`UPDATE team SET ${set}`, params, (model) => model.update('team', matches, change));
    const makers = [
      () => step('DELETE FROM team WHERE id = $1', [id], (model) => model.remove('team', isIt)),
      () => update('code = $2 WHERE id = $1', [id, code], isIt, () => ({ code })),
      () => update('total = total + 1 WHERE id = $1', [id], isIt, ({ total }) => ({ total: total + 1 })),
      () =>
        update(
          'code = code - 1 WHERE code > $1',
          [id],
          (row) => row.code > id,
          (row) => ({ code: row.code - 1 }),
        ),
    ];
    const keyChanges = [
      () => update('id = $2 WHERE id = $1', [id, other], isIt, () => ({ id: other })),
      () =>
        update(
          'id = $1::int + $2::int - id WHERE id IN ($1, $2)',
          [id, other],
          (row) => row.id === id || row.id === other,
          (row) => ({ id: id + other - row.id }),
        ),
    ];
    return this.#oneOf(this.schema.action === 'at commit' ? makers : [...makers, ...keyChanges]);
  }

  insert(table) {
    const row =
      table === 'item' ? this.#item() : { id: this.random.below(TEAM_IDS), code: this.#orNull(8, 0.2), total: 0 };
    const sql = `INSERT INTO ${table} VALUES (${COLUMNS[table].map((_, i) => `$${i + 1}`)})`;
    return { ...step(sql, Object.values(row), (model) => model.insert(table, [row])), writes: true };
  }

  write() {
    // Whatever the forms are, the tables must not run empty.
    if (this.random.chance(0.15)) return this.insert(this.random.pick(['team', 'item', 'item']));
    this.#begin();
    const [where, params, test] = this.#condition();
    const rows = [this.#item(), this.#item()];
    const { id } = rows[0];
    const write = this.#oneOf([
      () =>
        step(
          'INSERT INTO item VALUES ($1, $2, $3, $4, $5), ($6, $7, $8, $9, $10)',
          rows.flatMap(Object.values),
          (model) => model.insert('item', rows),
        ),
      () => this.#upsert(),
      () => this.#upsert(),
      () => this.#updateItems(),
      () => this.#updateItems(),
      () => this.#updateItems(),
      () => this.#changeTeams(),
      () => this.#changeTeams(),
      () => this.#changeTeams(),
      () =>
        step(`DELETE FROM item WHERE ${where}`, params, (model) => {
          const { state } = model;
          return model.remove('item', (row) => test(row, state));
        }),
      () =>
        step(
          `INSERT INTO log SELECT $${params.length + 1}::int, COUNT(*) FROM item WHERE ${where}`,
          [...params, id],
          (model) =>
            model.insert('log', [{ item: id, n: model.state.item.filter((row) => test(row, model.state)).length }]),
        ),
      () => step('DELETE FROM log WHERE item <= $1', [id], (model) => model.remove('log', ({ item }) => item <= id)),
    ]);
    return { ...write, writes: true };
  }

  #setConstraints() {
    const { timings, action } = this.schema;
    const switchable = (name) => timings[name] !== 'post commit' && !(name === 'belongs' && action === 'at commit');
    const name = this.random.pick(Object.keys(timings).filter(switchable));
    const timing = this.random.pick(['immediate', 'deferred']);
    return control(`SET CONSTRAINTS ${name} ${timing}`, (model) =>
      model.set({ timings: { ...model.state.timings, [name]: timing } }),
    );
  }

  /** The steps of one transaction. */
  transaction({ writeChance, hasSavepoints, hasIterators }) {
    const { below, chance } = this.random;
    const steps = [];
    let savepoints = 0;
    let iterating = false;
    let mayBeClosed = false;
    for (let count = 1 + below(4); steps.length < count;) {
      if (hasSavepoints && steps.length > 0 && chance(0.2)) {
        savepoints++;
        steps.push(control('SAVEPOINT s', (model) => model.savepoints.push(model.state)));
        count += 2;
      } else if (savepoints > 0 && chance(0.3)) {
        mayBeClosed = true;
        steps.push(control('ROLLBACK TO s', (model) => model.rollBackToSavepoint()));
      } else if (savepoints > 0 && chance(0.1)) {
        savepoints--;
        steps.push(control('RELEASE s', (model) => model.savepoints.pop()));
      } else if (hasSavepoints && steps.length > 0 && chance(0.1)) {
        steps.push(this.#setConstraints());
      } else if (iterating && chance(0.5)) {
        steps.push({ ...step('(next row)', [], (model) => model.nextRow()), iterator: 'next', mayBeClosed });
      } else if (hasIterators && chance(0.2)) {
        [iterating, mayBeClosed] = [true, false];
        this.#begin();
        const { sql, params, model: rowsOf } = this.#form.chance(0.8) ? this.#scan() : this.#join();
        steps.push({ ...step(sql, params, (model) => model.openIterator(rowsOf(model))), iterator: 'open' });
        count++;
      } else {
        steps.push(chance(writeChance) ? this.write() : this.read());
      }
    }
    return steps;
  }
}
