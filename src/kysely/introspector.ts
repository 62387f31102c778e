import {
  type ColumnMetadata,
  type DatabaseIntrospector,
  type DatabaseMetadataOptions,
  type Kysely,
  type SchemaMetadata,
  type TableMetadata,
  sql,
} from 'kysely';

/** Kysely 0.28 and 0.29 export these names from different places. */
const MIGRATION_TABLES = ['kysely_migration', 'kysely_migration_lock'];

interface ColumnRow {
  relation: string;
  schema: string;
  view: boolean;
  name: string | null;
  type: string;
  nullable: boolean;
  counts: boolean;
  filled: boolean;
  comment: string | null;
}

export class TenetIntrospector implements DatabaseIntrospector {
  readonly #db: Kysely<unknown>;

  constructor(db: Kysely<unknown>) {
    this.#db = db.withoutPlugins();
  }

  async getSchemas(): Promise<SchemaMetadata[]> {
    const query = sql<SchemaMetadata>`SELECT schema_name AS name FROM information_schema.schemata`;
    return (await query.execute(this.#db)).rows;
  }

  async getTables(options?: DatabaseMetadataOptions): Promise<TableMetadata[]> {
    const { rows } = await sql<ColumnRow>`
      SELECT t.table_name AS relation, t.table_schema AS schema, t.table_type = 'VIEW' AS view,
        c.column_name AS name, c.udt_name AS type, c.is_nullable = 'YES' AS nullable, c.column_comment AS comment,
        c.is_identity = 'YES' OR COALESCE(c.column_default LIKE 'nextval(%', FALSE) AS counts,
        c.is_generated = 'ALWAYS' OR COALESCE(c.column_default, d.domain_default) IS NOT NULL AS filled
      FROM information_schema.tables t
      LEFT JOIN information_schema.columns c ON c.table_name = t.table_name
      LEFT JOIN information_schema.domains d ON d.domain_name = c.domain_name
      ORDER BY t.table_name, c.ordinal_position`.execute(this.#db);
    const tables = new Map<string, TableMetadata>();
    for (const row of rows) {
      const { relation, schema } = row;
      const isInternal = MIGRATION_TABLES.includes(relation);
      if (isInternal && !options?.withInternalKyselyTables) continue;
      if (!tables.has(relation)) {
        const table = { name: relation, schema, isView: row.view, isForeign: false, columns: [] };
        tables.set(relation, table);
      }
      if (row.name !== null) tables.get(relation)!.columns.push(describeColumn(row.name, row));
    }
    return [...tables.values()];
  }

  async getMetadata(options?: DatabaseMetadataOptions): Promise<{ tables: TableMetadata[] }> {
    return { tables: await this.getTables(options) };
  }
}

function describeColumn(name: string, row: ColumnRow): ColumnMetadata {
  return {
    name,
    dataType: row.type,
    dataTypeSchema: 'pg_catalog',
    isNullable: row.nullable,
    isAutoIncrementing: row.counts,
    hasDefaultValue: row.counts || row.filled,
    comment: row.comment ?? undefined,
  };
}
