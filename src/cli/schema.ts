/** The schema, as information_schema tells it. */
import type { Queryable } from '../index.js';

export interface Column {
  readonly table: string;
  readonly name: string;
  /** The type's short name, such as `int4` or `timestamptz`. */
  readonly type: string;
  readonly domain: string | null;
  /** Its domain or type as SQL names it, without a length or precision. */
  readonly typeSql: string;
  readonly length: number | null;
  readonly precision: number | null;
  readonly scale: number | null;
  readonly nullable: boolean;
  readonly hasDefault: boolean;
  readonly computed: boolean;
  readonly identity: 'ALWAYS' | 'BY DEFAULT' | null;
  /** An identity, or a default that draws from a sequence. */
  readonly numbered: boolean;
  /** The sequence whose next value is its default, as SQL names it. */
  readonly sequence: string | null;
  readonly isArray: boolean;
  /** Of an enum, or of the enum that an array holds. */
  readonly labels: readonly string[];
  readonly comment: string | null;
}

export interface Table {
  /** With its schema in front, unless that is `public`. */
  readonly name: string;
  /** As errors give it. */
  readonly bareName: string;
  readonly sql: string;
  readonly isView: boolean;
  readonly comment: string | null;
  readonly columns: readonly Column[];
}

/** SQL for a `Table`'s name, in a view of information_schema. */
export const TABLE_NAME = `CASE table_schema WHEN 'public' THEN '' ELSE table_schema || '.' END || table_name`;

export async function readTables(db: Queryable): Promise<Table[]> {
  const tables = await db.query<Omit<Table, 'columns'>>(`
    SELECT ${TABLE_NAME} AS name, table_name AS "bareName",
      quote_ident(table_schema) || '.' || quote_ident(table_name) AS sql,
      table_type = 'VIEW' AS "isView", table_comment AS comment
    FROM information_schema.tables ORDER BY table_name`);
  const columns = await db.query<Column>(`
    SELECT ${TABLE_NAME} AS "table",
      ARRAY(SELECT enumlabel FROM pg_catalog.pg_enum e JOIN pg_catalog.pg_type t ON e.enumtypid = t.oid
        WHERE c.udt_name IN (typname, '_' || typname) AND typnamespace = quote_ident(c.udt_schema)::regnamespace ORDER BY enumsortorder) AS labels,
      c.data_type = 'ARRAY' AS "isArray",
      column_name AS name, c.udt_name AS type, c.domain_name AS domain,
      quote_ident(COALESCE(c.domain_schema, c.udt_schema)) || '.' || quote_ident(COALESCE(c.domain_name, c.udt_name)) AS "typeSql",
      c.character_maximum_length AS length,
      c.numeric_precision AS "precision", c.numeric_scale AS scale, is_nullable = 'YES' AS nullable,
      is_identity = 'YES' OR COALESCE(column_default, domain_default) IS NOT NULL AS "hasDefault",
      is_generated = 'ALWAYS' AS computed, identity_generation AS identity, column_comment AS comment,
      is_identity = 'YES' OR COALESCE(column_default LIKE 'nextval(%', FALSE) AS numbered,
      replace(substring(column_default FROM $$^nextval[(]'((?:[^']|'')*)'(?:::regclass)?[)]$$ || '$'), $$''$$, $$'$$) AS sequence
    FROM information_schema.columns c
    LEFT JOIN information_schema.domains d ON d.domain_name = c.domain_name AND d.domain_schema = c.domain_schema
    ORDER BY ordinal_position`);
  const byName = new Map(tables.rows.map((table) => [table.name, { ...table, columns: [] as Column[] }]));
  for (const column of columns.rows) byName.get(column.table)!.columns.push(column);
  return [...byName.values()];
}

export function isText(type: string): boolean {
  return ['text', 'varchar', 'bpchar'].includes(type);
}

export function isInteger(type: string): boolean {
  return ['int2', 'int4', 'int8'].includes(type);
}

export function isNumber(type: string): boolean {
  return isInteger(type) || ['numeric', 'float4', 'float8'].includes(type);
}

export function typeWithLimits({ type, domain, typeSql, length, precision, scale }: Column): string {
  if (domain !== null) return typeSql;
  if (length !== null) return `${type}(${length})`;
  return type === 'numeric' && precision !== null ? `numeric(${precision},${scale})` : typeSql;
}
