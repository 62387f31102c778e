import { explainAssertion } from '../../constraints/assertions/explain.js';
import { compileChange } from '../../constraints/writes/change.js';
import { ruleCompiler } from '../../constraints/compiler.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { applySchemaStep } from '../../schema/apply/apply-schema.js';
import { DatabaseError } from '../../errors.js';
import { UnknownFunctionError } from '../../functions/index.js';
import type { Expr } from '../../query/plan.js';
import type { SchemaEditor } from '../../schema/editor.js';
import { runSchemaStatement } from '../../schema/index.js';
import type { SchemaStatement } from '../../sql/ast-schema.js';
import { warn } from './instance.js';
import type { SqlTransaction } from './sql-transaction.js';

function editorFor({ instance, context }: SqlTransaction): SchemaEditor {
  const allocateId = (): number => instance.catalogs.allocateId();
  return {
    get catalog() {
      return context.catalog;
    },
    allocateId,
    apply(next, changes = [], { unchecked = [] } = {}) {
      if (next !== context.catalog || changes.length > 0)
        applySchemaStep(context, { next, changes, unchecked, allocateId });
    },
    populate({ id }, slots, { relation, outputs }) {
      const { catalog } = context;
      const target = catalog.get('table', id);
      let next = 0;
      const values = target.columns.map(({ hidden, type }): Expr =>
        hidden ? { kind: 'constant', type, value: null } : outputs[next++].value,
      );
      const compiler = ruleCompiler(catalog, slots, []);
      const insert = compileChange(catalog, compiler, {
        kind: 'insert',
        target,
        source: relation,
        values,
        resultSlots: [],
        viewChecks: [],
      });
      return insert.runner.run(context, compiler.newSlots(), undefined);
    },
    lastValue: (sequence) => instance.counters.last(context.catalog.get('sequence', sequence)),
  };
}

/** The binder knows only the built-in functions, so it cannot tell a host function from a misspelt name. */
function run(txn: SqlTransaction, statement: SchemaStatement): number {
  try {
    return runSchemaStatement(editorFor(txn), statement);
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

/** Gives the number of rows inserted. */
export function changeSchema(txn: SqlTransaction, statement: SchemaStatement): number {
  txn.requireWritable('a schema change');
  const before = txn.catalog;
  const rowCount = run(txn, statement);
  const { catalog } = txn;
  if (catalog === before) return rowCount;
  txn.instance.catalogs.write(txn.transaction, before, catalog);
  for (const assertion of catalog.all('assertion').filter(({ id }) => !before.find(id))) {
    const costly = explainAssertion(assertionRule(catalog, assertion)).find(({ check }) => check === 'full evaluation');
    if (!costly) continue;
    const { name } = assertion;
    warn(
      'TENET_FULL_EVALUATION',
      `assertion "${name}" needs a full evaluation on ${costly.event} of "${costly.table}": it ${costly.detail}. See EXPLAIN ASSERTION ${name}.`,
    );
  }
  return rowCount;
}
