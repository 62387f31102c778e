/** Runs a schema statement in a transaction. */
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { explainAssertion } from '../../constraints/assertions/explain.js';
import { ruleCompiler } from '../../constraints/compiler.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { UnknownFunctionError } from '../../functions/index.js';
import type { StandaloneQuery } from '../../query/bound.js';
import type { Expr } from '../../query/plan.js';
import { type Sliced, inOneGo } from '../../runtime/slices.js';
import { applySchemaStep } from '../../schema/apply/apply-schema.js';
import { withHiddenObjects, withoutHiddenObjects } from '../../schema/apply/hidden-objects.js';
import { Draft } from '../../schema/draft.js';
import type { DataChange, SchemaEditor } from '../../schema/editor.js';
import { runSchemaStatement } from '../../schema/index.js';
import { lostAfter, renamedTables, strikeOff } from '../../schema/lost-assertions.js';
import { createAssertion } from '../../schema/rules.js';
import type { CreateAssertion, SchemaStatement } from '../../sql/ast-schema.js';
import { compileChange } from '../../writes/change.js';
import { compileParts } from '../../writes/statement-parts.js';
import { warn } from '../instance/instance.js';
import { type Result, countOnly } from '../plans/results.js';
import type { SqlTransaction } from '../transactions/sql-transaction.js';

class TransactionEditor implements SchemaEditor {
  constructor(private readonly txn: SqlTransaction) {}

  get catalog(): Catalog {
    return this.txn.catalog;
  }

  readonly allocateId = (): number => this.txn.instance.catalogs.allocateId();

  lastValue(sequence: number): bigint | undefined {
    return this.txn.instance.counters.last(this.catalog.get('sequence', sequence));
  }

  apply(next: Catalog, changes: readonly DataChange[] = []): Sliced {
    return applySchemaStep(this.txn.context, { next, changes, allocateId: this.allocateId });
  }

  populate({ id }: Table, { slots, prelude, query: { relation, outputs } }: StandaloneQuery): number {
    const { catalog, context } = this.txn;
    const target = catalog.get('table', id);
    let next = 0;
    const values = target.columns.map(({ hidden, type }): Expr =>
      hidden ? { kind: 'constant', type, value: null } : outputs[next++].value,
    );
    const compiler = ruleCompiler(catalog, slots, []);
    const change = { kind: 'insert', target, source: relation, values, resultSlots: [], viewChecks: [] } as const;
    const insert = compileChange(catalog, compiler, change, true);
    const runParts = compileParts(catalog, compiler, prelude);
    const row = compiler.newSlots();
    return runParts(context, row, undefined, (whole) => insert.runner.run(context, row, undefined, undefined, whole));
  }
}

/** The binder knows only the built-in functions, so it cannot tell a host function from a misspelt name. */
function* run(txn: SqlTransaction, statement: SchemaStatement): Sliced<number> {
  try {
    return yield* runSchemaStatement(new TransactionEditor(txn), statement);
  } catch (error) {
    if (statement.kind !== 'createAssertion' || !(error instanceof UnknownFunctionError)) throw error;
    const name = error.functionName;
    if (![...txn.instance.settings.functions.keys()].some((given) => given === name || given.toLowerCase() === name))
      throw error;
    throw new DatabaseError(
      '42P17',
      `an assertion cannot use the host function "${name}": its value must depend on stored rows alone`,
    );
  }
}

export function* changeSchema(txn: SqlTransaction, written: SchemaStatement): Sliced<Result> {
  txn.requireWritable('a schema change');
  const before = txn.catalog;
  const { schemaChanges } = txn;
  const { statement, lost } = strikeOff(schemaChanges.lostAssertions, written, before, txn.session.schemas(before));
  const inserted = countOnly(yield* run(txn, statement));
  const { catalog } = txn;
  schemaChanges.setLostAssertions(lostAfter(lost, statement, before, catalog));
  if (catalog === before) return inserted;
  schemaChanges.renamed.push(...renamedTables(before, catalog));
  txn.instance.catalogs.write(txn.transaction, before, catalog);
  for (const assertion of catalog.all('assertion').filter(({ id }) => !before.find(id))) {
    const costly = explainAssertion(assertionRule(catalog, assertion)).find(({ check }) => check === 'full evaluation');
    if (!costly) continue;
    const { name } = assertion;
    warn(
      'TENET_FULL_EVALUATION',
      `assertion "${name}" needs a full evaluation on ${costly.event} of "${costly.table}": ${costly.detail.replace(/^(if .*?): reads|^reads/, (_, condition?: string) => (condition ? `${condition}, it reads` : 'it reads'))}. See EXPLAIN ASSERTION ${name}.`,
    );
  }
  return inserted;
}

/** The schema as it would be with this assertion. Nothing is built or checked, so its trees must not be read. */
export function catalogWith(catalog: Catalog, statement: CreateAssertion): Catalog {
  let lastId = 2 ** 31;
  const allocateId = (): number => ++lastId;
  const draft = new Draft({ catalog, allocateId } as SchemaEditor);
  createAssertion(draft, { ...statement, orReplace: true, ifNotExists: false });
  return withHiddenObjects(withoutHiddenObjects(draft.catalog, catalog), catalog, allocateId);
}

/** For a change that no statement of the user's has asked for. */
export function changeCatalog(txn: SqlTransaction, change: (draft: Draft) => readonly DataChange[] | undefined): void {
  const before = txn.catalog;
  const draft = new Draft(new TransactionEditor(txn));
  inOneGo(draft.apply(change(draft)));
  if (txn.catalog !== before) txn.instance.catalogs.write(txn.transaction, before, txn.catalog);
}
