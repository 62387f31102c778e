import type { ColumnMetadata, DatabaseIntrospector, DatabaseMetadata, DatabaseMetadataOptions } from 'kysely';
import type { Kysely, SchemaMetadata, TableMetadata } from 'kysely';
import { DEFAULT_MIGRATION_LOCK_TABLE, DEFAULT_MIGRATION_TABLE, sql } from 'kysely';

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
      const isInternal = relation === DEFAULT_MIGRATION_TABLE || relation === DEFAULT_MIGRATION_LOCK_TABLE;
      if (isInternal && !options?.withInternalKyselyTables) continue;
      if (!tables.has(relation)) tables.set(relation, { name: relation, schema, isView: row.view, columns: [] });
      if (row.name !== null) tables.get(relation)!.columns.push(describeColumn(row.name, row));
    }
    return [...tables.values()];
  }

  async getMetadata(options?: DatabaseMetadataOptions): Promise<DatabaseMetadata> {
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
