/**
 * Translates SQLite's queries. Every name is resolved here and written with its table, so that Tenet's own rules of
 * scope decide nothing. A bare column beside an aggregate is left for Tenet to refuse.
 */
import { names, words } from '../../../sql/print/words.js';
import { quoteName } from '../../../sql/quote.js';
import { condition, directionSql, translate } from './expressions.js';
import { Namespace, spellingOf } from './names.js';
import { type Operand, type ValueType, TYPES, asNumber, cast, unify } from './operands.js';
import { compare, sortKeySql } from './operators.js';
import { findsOneRow, scanOrder } from './row-order.js';
import {
  type Column,
  type Field,
  type Purpose,
  type Range,
  type Relation,
  type Scope,
  type TranslatedQuery,
  fieldIn,
  rangeOf,
} from './scope.js';
import type { CommonTable, Expression, FromItem, Output, Query, Select } from './syntax.js';
import { type Token, keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

type NamedOperand = Omit<Column, 'type'> & { operand: Operand; isAliased?: boolean };

interface TranslatedSelect {
  readonly outputs: NamedOperand[];
  readonly scope: Scope;
  /** From FROM to HAVING. */
  readonly clauses: string;
  readonly isAggregated: boolean;
}

function typeOf({ kind, affinity, collation, magnitude, scale, mayBeInteger, isBit, shapes }: ValueType): ValueType {
  return { kind, affinity, collation, magnitude, scale, mayBeInteger, isBit, shapes };
}

/** The columns of a query as those of a view or a subquery in FROM, where each has a collation. */
export function columnsOf({ columns }: TranslatedQuery, given?: readonly Token[]): Column[] {
  if (given && given.length !== columns.length) refuse('it names more or fewer columns than its query has');
  const namespace = new Namespace();
  return columns.map(({ key, name, type }, i) => ({
    key: given ? keyOf(given[i]) : key,
    name: namespace.claim(given ? spellingOf(given[i]) : name),
    type: { ...type, collation: type.collation ?? 'binary' },
  }));
}

function count(expression: Expression): bigint {
  return expression.kind === 'literal' && typeof expression.value === 'bigint'
    ? expression.value
    : refuse('only a constant is translated as a LIMIT or OFFSET');
}

/** One column of the selects of a compound query. */
function combined(operands: Operand[]): ReturnType<typeof unify> {
  const [first] = operands;
  if (operands.length === 1) return { type: typeOf(first), sqls: [first.sql] };
  if (new Set(operands.map(({ collation }) => collation ?? 'binary')).size > 1)
    refuse('it combines queries whose columns have different collations');
  const { type, sqls } = unify(operands);
  const affinity = operands.every((each) => each.affinity === first.affinity) ? first.affinity : undefined;
  return { type: { ...type, affinity, collation: operands.find((each) => each.collation)?.collation }, sqls };
}

/** One for each view or trigger, so that the names which it gives to tables never hide each other. */
export class QueryTranslator {
  readonly #aliases = new Namespace();
  #commonTables: ReadonlyMap<string, () => Relation> = new Map();

  constructor(
    private readonly relationNamed: (name: Token) => Relation,
    private readonly onRead?: (relation: Relation, isByKey: boolean) => void,
  ) {
    for (const reserved of ['new', 'old', 'excluded', 'members']) this.#aliases.claim(reserved);
  }

  alias(wanted: string): string {
    return quoteName(this.#aliases.claim(wanted));
  }

  scope(ranges: readonly Range[], outer?: Scope): Scope {
    return { ranges, outer, subquery: (query, scope, purpose) => this.query(query, scope, purpose) };
  }

  query(query: Query, outer?: Scope, purpose: Purpose = 'rows'): TranslatedQuery {
    const known = this.#commonTables;
    try {
      // SQLite lets one refer to a later one, which must not be taken for a table of that name.
      for (const { name } of query.commonTables)
        this.#define(name, () => refuse(`it uses "${name.value}" before defining it`));
      const definitions = query.commonTables.map((table) => this.#commonTable(table, outer));
      const { sql, columns } = this.#compound(query, outer, purpose);
      return { sql: words(definitions.length > 0 && `WITH RECURSIVE ${definitions.join(', ')}`, sql), columns };
    } finally {
      this.#commonTables = known;
    }
  }

  #define(name: Token, relation: () => Relation): void {
    this.#commonTables = new Map([...this.#commonTables, [keyOf(name), relation]]);
  }

  #commonTable({ name, columns: given, query }: CommonTable, outer?: Scope): string {
    const sql = this.alias(`with_${keyOf(name)}`);
    const isRecursive = query.selects.some(({ from }) =>
      from.some(({ source }) => source.kind !== 'query' && keyOf(source) === keyOf(name)),
    );
    let assumed: Column[] | undefined;
    if (isRecursive) {
      if (query.limit || query.order.length > 0) refuse('it has a recursive query with ORDER BY or LIMIT');
      const start = this.query({ ...query, selects: query.selects.slice(0, 1), operators: [] }, outer);
      const columns = (assumed = columnsOf(start, given).map((column) => ({
        ...column,
        type: { ...column.type, affinity: undefined, scale: undefined, isBit: undefined },
      })));
      this.#define(name, () => ({ sql, columns }));
    }
    const body = this.query(query, outer);
    const columns = columnsOf(body, given);
    if (
      assumed?.some(
        ({ type }, i) => type.kind !== columns[i].type.kind || !type.mayBeInteger !== !columns[i].type.mayBeInteger,
      )
    )
      refuse('it has a recursive query whose types change on the way');
    this.#define(name, () => ({ sql, columns }));
    return `${sql} (${names(columns.map((column) => column.name))}) AS (${body.sql})`;
  }

  #compound(query: Query, outer: Scope | undefined, purpose: Purpose): TranslatedQuery {
    const selects = query.selects.map((select) => this.#select(select, outer));
    const [{ outputs }] = selects;
    if (selects.some((select) => select.outputs.length !== outputs.length)) refuse('its queries differ in width');
    if (purpose === 'in' && selects.some((select) => select.outputs[0].operand.namesCollation))
      refuse('it has a COLLATE in the query of an IN');
    const merged = outputs.map((_, i) => combined(selects.map((select) => select.outputs[i].operand)));
    const comparesRows =
      query.operators.some((operator) => operator !== 'union all') || query.selects.some((select) => select.isDistinct);
    if (comparesRows && merged.some(({ type }) => sortKeySql({ ...type, sql: '' }) !== ''))
      refuse('it compares rows under the collation RTRIM');
    const namespace = new Namespace();
    const columns = outputs.map(({ key, name }, i) => ({
      key: outputs.slice(0, i).some((earlier) => earlier.key === key) ? `${key}:${i}` : key,
      name: namespace.claim(name),
      type: merged[i].type,
    }));
    const sqls = selects.map(({ clauses, outputs: own }, n) => {
      const list = columns.map(({ name, type: { kind } }, i) => {
        // Tenet would give a literal a narrower type than the rest of a recursive query has.
        const needsType = own[i].operand.literal !== undefined && (kind === 'integer' || kind === 'text');
        return `${needsType ? cast(merged[i].sqls[n], TYPES[kind]) : merged[i].sqls[n]} AS ${quoteName(name)}`;
      });
      return words('SELECT', query.selects[n].isDistinct && 'DISTINCT', list.join(', '), clauses);
    });
    // All of SQLite's set operators bind alike, from the left.
    const body = sqls.reduce((left, right, i) => {
      const operator = query.operators[i - 1];
      return `${operator === 'intersect' ? `(${left})` : left} ${operator.toUpperCase()} ${right}`;
    });
    return { sql: words(body, this.#orderAndLimit(query, selects, columns, purpose)), columns };
  }

  #orderAndLimit(query: Query, selects: TranslatedSelect[], columns: Column[], purpose: Purpose): string {
    const [first] = selects;
    const order = query.order.map((ordering) => {
      const { expression } = ordering;
      const named = expression.kind === 'reference' && !expression.table ? keyOf(expression.name) : undefined;
      const at = first.outputs.findIndex(({ key, isAliased }) => key === named && (isAliased || selects.length > 1));
      const operand = at >= 0 ? first.outputs[at].operand : this.#term(expression, first);
      const position = first.outputs.findIndex((output) => output.operand === operand);
      const key = sortKeySql(position >= 0 ? { ...operand, ...columns[position].type } : operand);
      return `${this.#keySql(key, first.outputs, position)} ${directionSql(ordering)}`;
    });
    let limit = query.limit && count(query.limit) >= 0n ? count(query.limit) : undefined;
    const offset = query.offset && count(query.offset) > 0n ? count(query.offset) : undefined;
    const [{ where, groups, isDistinct }] = query.selects;
    const { ranges } = first.scope;
    const isOneRow =
      selects.length === 1 &&
      (ranges.length === 0 ||
        (first.isAggregated && groups.length === 0) ||
        (ranges.length === 1 && findsOneRow(where, ranges[0])));
    if (purpose === 'scalar' && !isOneRow && limit !== 0n) limit = 1n;
    if ((limit || offset) && !isOneRow && purpose !== 'exists') {
      const isScan =
        selects.length === 1 && ranges.length === 1 && !first.isAggregated && groups.length === 0 && !isDistinct;
      const rowid = isScan ? scanOrder(where, ranges[0]) : undefined;
      if (rowid) order.push(rowid);
      if (order.length === 0) refuse('it takes the first rows of a query that has no ORDER BY');
    }
    return words(
      order.length > 0 && `ORDER BY ${order.join(', ')}`,
      limit !== undefined && `LIMIT ${limit}`,
      offset !== undefined && `OFFSET ${offset}`,
    );
  }

  /** A term of ORDER BY or GROUP BY, where an integer is the position of an output. */
  #term(expression: Expression, { outputs, scope }: Pick<TranslatedSelect, 'outputs' | 'scope'>): Operand {
    if (expression.kind === 'literal' && typeof expression.value === 'bigint')
      return outputs[Number(expression.value) - 1]?.operand ?? refuse('it has no output at that position');
    if (expression.kind === 'collate') {
      const inner = expression.operand;
      const aliased = inner.kind === 'reference' && !inner.table ? scope.aliases?.get(keyOf(inner.name)) : undefined;
      if (inner.kind === 'literal' || (aliased && inner.kind === 'reference' && fieldIn(scope.ranges, inner)))
        refuse('it has a COLLATE on an output that is unclear');
    }
    return translate(expression, scope);
  }

  #keySql(sql: string, outputs: NamedOperand[], position = -1): string {
    const at =
      outputs[position]?.operand.sql === sql ? position : outputs.findIndex(({ operand }) => operand.sql === sql);
    if (at >= 0) return String(at + 1);
    return /^\(?-?\d+\)?$/.test(sql) ? cast(sql, 'bigint') : sql;
  }

  #select(select: Select, outer?: Scope): TranslatedSelect {
    const { ranges, sql: from } = this.#from(select.from, outer);
    for (const range of ranges) this.onRead?.(range.relation, ranges.length === 1 && findsOneRow(select.where, range));
    let isAggregated = false;
    const inner = {
      ...this.scope(ranges, outer),
      windows: select.windows,
      onAggregate: () => void (isAggregated = true),
    };
    const outputs = select.outputs.flatMap((output) => this.#outputs(output, inner));
    const aliases = new Map<string, Expression>();
    for (const output of [...select.outputs].reverse())
      if (output.expression && output.alias) aliases.set(keyOf(output.alias), output.expression);
    const scope = { ...inner, aliases };
    const groups = select.groups.map((group) =>
      this.#keySql(sortKeySql(this.#term(group, { outputs, scope })), outputs),
    );
    const clauses = words(
      from,
      select.where && `WHERE ${condition(select.where, scope)}`,
      groups.length > 0 && `GROUP BY ${groups.join(', ')}`,
      select.having && `HAVING ${condition(select.having, scope)}`,
    );
    return { outputs, scope, clauses, isAggregated };
  }

  #outputs(output: Output, scope: Scope): NamedOperand[] {
    if (!output.expression) {
      const { table } = output;
      return scope.ranges
        .flatMap(({ key, fields }) => fields.filter((field) => (table ? key === keyOf(table) : !field.isMerged)))
        .map((field) => ({ key: field.key, name: field.name, operand: field.operand(), isAliased: true }));
    }
    const { expression, alias, text } = output;
    const value = translate(expression, scope);
    const operand = value.kind === 'truth' ? asNumber(value) : value;
    if (alias) return [{ key: keyOf(alias), name: spellingOf(alias), operand, isAliased: true }];
    const named = expression.kind === 'collate' ? expression.operand : expression;
    const field = named.kind === 'reference' ? fieldIn(scope.ranges, named) : undefined;
    return [{ key: field?.key ?? keyOf(text), name: field?.name ?? text, operand }];
  }

  #from(items: readonly FromItem[], outer?: Scope): { ranges: Range[]; sql: string } {
    const ranges: Range[] = [];
    let sql = '';
    for (const item of items) {
      const relation = this.#relation(item.source, outer);
      const name = item.alias ?? (item.source.kind === 'query' ? undefined : item.source);
      const alias = this.alias(name ? keyOf(name) : 'query');
      const range = rangeOf(name ? keyOf(name) : '', relation, alias);
      const equalities = this.#merge(item, ranges, range);
      ranges.push(range);
      const on = item.on
        ? condition(item.on, { ...this.scope(ranges, outer), isPartial: ranges.length < items.length })
        : equalities.join(' AND ') || 'TRUE';
      sql +=
        sql === ''
          ? `FROM ${relation.sql} AS ${alias}`
          : ` ${item.join.toUpperCase()} JOIN ${relation.sql} AS ${alias} ON ${on}`;
    }
    return { ranges, sql };
  }

  /** Makes one column of each pair that USING or NATURAL joins, and gives their equalities. */
  #merge({ using, join }: FromItem, earlier: Range[], range: Range): string[] {
    const visible = earlier.flatMap(({ fields }) => fields.filter((field) => !field.isMerged));
    const keys =
      using === 'natural'
        ? range.fields.map(({ key }) => key).filter((key) => visible.some((field) => field.key === key))
        : (using ?? []).map(keyOf);
    if (keys.length > 0 && (join === 'right' || join === 'full'))
      refuse('RIGHT and FULL joins are translated only with ON');
    return keys.map((key) => {
      const [left, right] = [visible, range.fields].map(
        (fields): Field => fields.find((field) => field.key === key) ?? refuse(`there is no column "${key}"`),
      );
      right.isMerged = true;
      return compare('=', left.operand(), right.operand()).sql;
    });
  }

  #relation(source: Token | Query, outer?: Scope): Relation {
    if (source.kind !== 'query') return this.#commonTables.get(keyOf(source))?.() ?? this.relationNamed(source);
    const query = this.query(source, outer);
    return { sql: `(${query.sql})`, columns: columnsOf(query) };
  }
}
