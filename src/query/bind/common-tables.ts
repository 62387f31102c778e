/**
 * WITH. A query is bound once where it is defined, which finds its errors even if nothing uses it. The first use
 * takes that plan, and each further use binds a copy with fresh slots.
 */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { CommonTable, Query, With, WriteStatement } from '../../sql/ast.js';
import { someNode } from '../../sql/walk.js';
import { commonType } from '../../values/cast.js';
import { typeName } from '../../values/type-names.js';
import { UNKNOWN } from '../../values/types.js';
import type { BoundPrelude, Output } from '../bound.js';
import { mapRelationChildren, visibleSlots, visitPlan, volatilityOf } from '../plan-walk.js';
import type { Branch, Expr, Relation, Slot } from '../plan.js';
import { tooComplex } from './binder.js';
import { projected, slotOf, slotsOf, withCondition } from './build.js';
import { coerce, comparable, settle } from './coerce.js';
import { type BoundTable, asBoundTable } from './relations.js';
import { type CommonTableSource, type QueryResult, type Scope, type ScopeColumn, renameColumns } from './scope.js';
import { addedColumns, requirePlainRecursion } from './search-and-cycle.js';
import { bindArm, checkWidths, combine } from './set-operations.js';
import { Runs, sharedRows } from './shared-rows.js';

type ReadingTable = CommonTable & { readonly query: Query };

const MAX_COMMON_TABLES = 1000;

/** `runs` are those of the query that has the clause. Without them, it runs once for the statement. */
export function withCommonTables(outer: Scope, clause: With | undefined, runs?: Runs): Scope {
  if (!clause) return outer;
  if (clause.tables.length > MAX_COMMON_TABLES) throw tooComplex(`a WITH has more than ${MAX_COMMON_TABLES} queries`);
  const names = new Set<string>();
  for (const { name } of clause.tables) {
    if (names.has(name)) throw new DatabaseError('42712', `WITH query name "${name}" is given more than once`);
    names.add(name);
  }
  const commonTables = new Map<string, CommonTableSource>();
  const scope = outer.inner({ commonTables });
  const definitions: (Definition | WritingDefinition)[] = [];
  for (const table of clause.tables) {
    // Without RECURSIVE a query sees only those before it.
    const home = clause.recursive ? scope : outer.inner({ commonTables: new Map(commonTables) });
    if (table.query.kind !== 'query') {
      if (clause !== outer.binder.writingWith)
        throw unsupported('a WITH query that writes, anywhere but at the top of a statement');
      const writing = new WritingDefinition(home, table, table.query);
      commonTables.set(table.name, () => writing.use());
      definitions.push(writing);
      continue;
    }
    const definition = new Definition(home, { ...table, query: table.query }, clause.recursive, runs);
    commonTables.set(table.name, () => definition.use());
    definitions.push(definition);
  }
  for (const definition of definitions) definition.bindAhead();
  return scope;
}

class Definition {
  #state: 'unbound' | 'binding' | 'bound' = 'unbound';
  #unused: BoundTable | undefined;
  /** The enclosing queries whose columns it reads. */
  #correlated: readonly Scope[] = [];
  #volatile = false;
  #height = 0;
  #sharedSource: Slot | undefined;

  constructor(
    private readonly home: Scope,
    private readonly table: ReadingTable,
    private readonly mayRecurse: boolean,
    private readonly runs: Runs | undefined,
  ) {}

  bindAhead(): void {
    if (this.#state === 'binding') throw unsupported('mutual recursion between WITH queries');
    if (this.#state === 'bound') return;
    this.#state = 'binding';
    const reads = this.home.watchReads();
    this.#height = this.home.binder.heightOf(() => {
      this.#unused = this.#bind();
      this.#volatile = volatilityOf(this.#unused.relation) === 'volatile';
    });
    this.#correlated = reads();
    this.#state = 'bound';
  }

  use(): BoundTable {
    this.bindAhead();
    const { binder } = this.home;
    binder.enter(this.#height);
    binder.leave(this.#height);
    const source = this.#unused ?? binder.expand(() => this.#bind());
    this.#unused = undefined;
    for (const scope of this.#correlated) scope.contents.level!.columnReads++;
    if (!this.#volatile) return source;

    // Even one use may be run many times, as a subquery or the inner side of a join.
    const rows = this.runs && this.#correlated.length > 0 ? this.runs.tied(source.relation) : source.relation;
    const outputs = source.columns.map(({ value }) => value);
    const relation = sharedRows(binder, { relation: rows, outputs }, this.#sharedSource);
    this.#sharedSource = relation.source;
    const columns = source.columns.map(({ name }, i) => ({ name, value: slotOf(binder, relation.slots[i]) }));
    return { relation, columns };
  }

  #bind(): BoundTable {
    const { home, table } = this;
    const recurses = this.mayRecurse && readsTable(table.query, table.name);
    if ((table.search ?? table.cycle) && !recurses)
      throw new DatabaseError('42601', 'SEARCH and CYCLE need a recursive query');
    const { relation, columns } = asBoundTable(
      home.binder,
      recurses ? bindRecursive(home, table) : home.query(table.query),
    );
    return { relation, columns: renameColumns(table.name, columns, table.columns) };
  }
}

/** Whether a FROM item anywhere inside has this name, whatever it turns out to mean there. */
function readsTable(query: Query, name: string): boolean {
  return someNode(query, (node) => node.kind === 'table' && node.name === name);
}

function badRecursion(name: string, problem: string): DatabaseError {
  return new DatabaseError('42P19', `recursive query "${name}" ${problem}`);
}

function bindRecursive(home: Scope, table: ReadingTable): QueryResult {
  const { name, query, columns: aliases } = table;
  const { binder } = home;
  const { body } = query;
  let workingTable: CommonTableSource = () => {
    throw badRecursion(name, 'must be a UNION [ALL] that refers to itself only in its last part');
  };
  const self = home.inner({ commonTables: new Map([[name, () => workingTable()]]) });
  if (body.kind !== 'setOperation' || body.operator !== 'union') return self.query(query);

  const runs = new Runs(binder);
  const scope = withCommonTables(self, query.with, runs);
  const first = bindArm(scope, body.left);
  const start = first.outputs.map(({ value }) => settle(binder, value));
  // Without modifiers, so that later rounds may give longer values than the first.
  const types = start.map(({ type }) => commonType([type, UNKNOWN])!);
  const columnsIn = (slots: readonly Slot[]): ScopeColumn[] =>
    slots.map((slot, i) => ({ name: first.outputs[i].name, value: slotOf(binder, slot) }));
  const isTracked = Boolean(table.search ?? table.cycle);
  // The added columns read the row, which must not be evaluated again for them.
  const track = ({ relation, outputs }: Branch, earlier: readonly Expr[]): Branch & { added: readonly Output[] } => {
    if (!isTracked) return { relation, outputs, added: [] };
    const own = types.map((type) => binder.allocate(type));
    const row = renameColumns(name, columnsIn(own), aliases);
    const { outputs: added, continues } = addedColumns(scope, table, row, earlier);
    const bindings = outputs.map((value, i) => ({ slot: own[i], value }));
    return {
      relation: projected(withCondition(relation, continues), bindings),
      outputs: [...row, ...added].map(({ value }) => value),
      added,
    };
  };
  const { added, ...starting } = track({ relation: first.relation, outputs: start }, []);
  const allocateAdded = (): Slot[] => binder.allocateRow(added.map(({ value }) => value));
  let earlier: Slot[] = [];
  const source = binder.allocate(UNKNOWN);
  const { expansionDepth } = binder;
  let working: Relation | undefined;
  workingTable = () => {
    // A further use of a WITH query inside the term is a copy of a reference that was written once.
    if (working && binder.expansionDepth === expansionDepth)
      throw badRecursion(name, 'must not refer to itself more than once');
    const slots = types.map((type) => binder.allocate(type));
    earlier = allocateAdded();
    working = { kind: 'rows', slots: [...slots, ...earlier], source };
    return { relation: working, columns: renameColumns(name, columnsIn(slots), aliases) };
  };
  const next = bindArm(scope, body.right);
  const clause = query.orderBy[0] ?? query.limit ?? query.offset ?? query.locking[0];
  if (clause) throw unsupported('ORDER BY, LIMIT, OFFSET or FOR UPDATE on a recursive query');
  if (working) checkRecursiveTerm(name, next, source);
  if (isTracked && binder.isNewText && binder.expansionDepth === 0)
    requirePlainRecursion(table.name, query, body, working !== undefined);
  if (!working) {
    const plain = combine(binder, body, [first, next]);
    return { ...plain, relation: runs.around(plain.relation) };
  }
  checkWidths('UNION', [first, next]);

  const repeated = next.outputs.map(({ value }, i) => {
    if (commonType([types[i], value.type])?.kind === types[i].kind) return coerce(binder, value, types[i], 'implicit');
    throw new DatabaseError(
      '42804',
      `column ${i + 1} of recursive query "${name}" starts as ${typeName(types[i])} but goes on as ${typeName(value.type)}. Cast it in the first part.`,
    );
  });
  if (isTracked && !visibleSlots(next.relation).includes(earlier[0]))
    throw unsupported('SEARCH or CYCLE where the last part does not select straight from the query itself');
  const { relation, outputs: values } = track({ relation: next.relation, outputs: repeated }, slotsOf(binder, earlier));
  const [own, extra] = [types.map((type) => binder.allocate(type)), allocateAdded()];
  const slots = [...own, ...extra];
  const outputs = [
    ...columnsIn(own),
    ...added.map((column, i) => ({ name: column.name, value: slotOf(binder, extra[i]) })),
  ];
  if (!body.all) for (const { value } of outputs) comparable(binder, value);
  const branches: [Branch, Branch] = [starting, { relation, outputs: values }];
  return { relation: runs.around({ kind: 'recursive', all: body.all, slots, source, branches }), outputs };
}

/** Each round sees only the rows of the last one, so the term must give the same whether it gets them at once or apart. */
function checkRecursiveTerm(name: string, term: QueryResult, source: Slot): void {
  const misplaced = (place: string): DatabaseError => badRecursion(name, `must not refer to itself within ${place}`);
  const isWorking = (relation: Relation): boolean => relation.kind === 'rows' && relation.source === source;
  const checkExpr = (expr: Expr): Expr => {
    visitPlan(expr, {
      relation(inner) {
        if (isWorking(inner)) throw misplaced('a subquery');
      },
    });
    return expr;
  };
  const check = (relation: Relation, place: string | undefined): Relation => {
    if (place && isWorking(relation)) throw misplaced(place);
    let index = 0;
    return mapRelationChildren(relation, checkExpr, (input) => check(input, place ?? barrier(relation, index++)));
  };
  check(term.relation, undefined);
  for (const { value } of term.outputs) checkExpr(value);
}

function barrier(relation: Relation, input: number): string | undefined {
  switch (relation.kind) {
    case 'join':
      return relation.type === 'full' || (relation.type === 'left' && input === 1) ? 'an outer join' : undefined;
    case 'aggregate':
      return relation.calls.length > 0 ? 'a query with aggregates' : undefined;
    case 'intersect':
      return relation.all ? 'INTERSECT ALL' : undefined;
    case 'except':
      return relation.all || input === 1 ? 'EXCEPT' : undefined;
    case 'shared':
      return 'a volatile WITH query';
    default:
      return undefined;
  }
}

/** Its change joins the prelude once it is bound, and so after the changes whose rows it reads. */
class WritingDefinition {
  #isBinding = false;
  #bound: Required<BoundPrelude> | undefined;

  constructor(
    private readonly home: Scope,
    private readonly table: CommonTable,
    private readonly statement: WriteStatement,
  ) {}

  bindAhead(): Required<BoundPrelude> {
    if (this.#bound) return this.#bound;
    if (this.#isBinding) throw badRecursion(this.table.name, 'cannot write');
    this.#isBinding = true;
    const { binder } = this.home;
    this.#bound = { change: this.home.write(this.statement), source: binder.allocate(UNKNOWN) };
    binder.prelude.push(this.#bound);
    return this.#bound;
  }

  use(): BoundTable {
    const { binder } = this.home;
    const { name, columns: aliases } = this.table;
    const { change, source } = this.bindAhead();
    if (!change.returning) throw new DatabaseError('0A000', `WITH query "${name}" does not have a RETURNING clause`);
    const slots = binder.allocateRow(change.returning.map(({ value }) => value));
    const columns = change.returning.map((output, i) => ({ name: output.name, value: slotOf(binder, slots[i]) }));
    return { relation: { kind: 'rows', slots, source }, columns: renameColumns(name, columns, aliases) };
  }
}
