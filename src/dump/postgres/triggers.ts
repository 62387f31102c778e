import type { Catalog } from '../../catalog/catalog.js';
import type { Trigger } from '../../catalog/definitions.js';
import { relationById, requireColumn } from '../../schema/draft.js';
import { rewriteTree } from '../../schema/rewrite-tree.js';
import { parseAction, parseExpression, parseQuery } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { printExpression, printStatement, quoteName, quoteText } from '../../sql/printer.js';
import type { Node } from '../../sql/walk.js';
import { disabling } from '../rules.js';
import { columnNames, nameOf } from '../words.js';
import { defaultValue, embedded, printStep, variableName } from './actions.js';
import { type HelperNames, conditional, procedure } from './helpers.js';
import { Untranslatable } from './translate-sql.js';

type Event = Trigger['events'][number];

/** Through names of our own, as the trigger may have called the old row NEW. */
function rowAliases({ oldRow, newRow }: Trigger): string[] {
  if (!oldRow && !newRow) return [];
  return [
    'tenet_old ALIAS FOR OLD;',
    'tenet_new ALIAS FOR NEW;',
    ...(oldRow ? [`${variableName(oldRow)} ALIAS FOR tenet_old;`] : []),
    ...(newRow ? [`${variableName(newRow)} ALIAS FOR tenet_new;`] : []),
  ];
}

function declaresCommonTable(node: Node, name: string): boolean {
  return 'with' in node && (node.with?.tables.some((table) => table.name === name) ?? false);
}

/** A transition table that the events lack is empty in Tenet, and does not exist in PostgreSQL. */
function prepared<Tree extends object>(
  catalog: Catalog,
  trigger: Trigger,
  absent: string | undefined,
  tree: Tree,
): Tree {
  const relation = relationById(catalog, trigger.table);
  return rewriteTree(tree, (node, _original, ancestors) => {
    if (node.kind === 'setNew' && node.value.kind === 'default') {
      return { ...node, value: parseExpression(defaultValue(catalog, requireColumn(relation, node.column))) };
    }
    if (node.kind !== 'table' || node.name !== absent || ancestors().some((each) => declaresCommonTable(each, absent)))
      return node;
    const query = parseQuery(`SELECT * FROM ${quoteName(relation.name)} WHERE FALSE`);
    return {
      kind: 'derivedTable',
      query,
      lateral: false,
      alias: node.alias ?? absent,
      columnAliases: node.columnAliases,
    };
  });
}

function printTrigger(
  catalog: Catalog,
  names: HelperNames,
  trigger: Trigger,
  name: string,
  events: readonly Event[],
): string[] {
  const oldTable = events[0] === 'insert' ? undefined : trigger.oldTable;
  const newTable = events[0] === 'delete' ? undefined : trigger.newTable;
  const absent = events[0] === 'update' ? undefined : events[0] === 'insert' ? trigger.oldTable : trigger.newTable;
  const steps = prepared(catalog, trigger, absent, parseAction(trigger.action.sql)).map(printStep);
  // PostgreSQL's own WHEN takes no subquery.
  const when =
    trigger.when && embedded(prepared(catalog, trigger, absent, parseExpression(trigger.when.sql)), printExpression);
  const aliases = rowAliases(trigger);
  const [oldRow, newRow] = aliases.length > 0 ? ['tenet_old', 'tenet_new'] : ['OLD', 'NEW'];
  const result =
    trigger.level === 'statement' || trigger.time === 'after'
      ? ['RETURN NULL;']
      : [...conditional("TG_OP = 'DELETE'", [`RETURN ${oldRow};`]), `RETURN ${newRow};`];
  const routine = names.prefixed(name, 'trigger');
  const table = nameOf(catalog, trigger.table);
  const columns = trigger.updateOf && `OF ${columnNames(relationById(catalog, trigger.table), trigger.updateOf)}`;
  const referencing = words(
    oldTable && `OLD TABLE AS ${quoteName(oldTable)}`,
    newTable && `NEW TABLE AS ${quoteName(newTable)}`,
  );
  return [
    procedure(routine, 'trigger', [...(when ? conditional(`(${when})`, steps) : steps), ...result], aliases),
    words(
      `CREATE TRIGGER ${quoteName(name)} ${trigger.time.toUpperCase()}`,
      events.map((event) => words(event.toUpperCase(), event === 'update' && columns)).join(' OR '),
      `ON ${table}`,
      referencing && `REFERENCING ${referencing}`,
      `FOR EACH ${trigger.level.toUpperCase()} EXECUTE FUNCTION ${routine}(${trigger.function?.args.map(quoteText).join(', ') ?? ''})`,
    ),
    ...(trigger.comment ? [`COMMENT ON TRIGGER ${quoteName(name)} ON ${table} IS ${quoteText(trigger.comment)}`] : []),
    ...disabling(catalog, trigger, name).map(printStatement),
  ];
}

export function requireTranslatable(trigger: Trigger): void {
  if (trigger.updateOf && (trigger.oldTable ?? trigger.newTable)) {
    throw new Untranslatable('PostgreSQL has no OLD or NEW TABLE for UPDATE OF');
  }
}

/** In PostgreSQL a trigger with transition tables has a single event. */
export function printTriggers(catalog: Catalog, names: HelperNames, trigger: Trigger): string[] {
  const { name, events } = trigger;
  if (events.length === 1 || !(trigger.oldTable ?? trigger.newTable))
    return printTrigger(catalog, names, trigger, name, events);
  return events.flatMap((event) => printTrigger(catalog, names, trigger, names.choose(name, event), [event]));
}
