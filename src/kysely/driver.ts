import type { CompiledQuery, DatabaseConnection, Driver, QueryResult, TransactionSettings } from 'kysely';
import type { WriteConflicts } from '../database/types.js';
import { type Connection, type Database, DatabaseError } from '../index.js';
import { inDoubleQuotes } from '../sql/quote.js';

function isWrite({ query, sql }: CompiledQuery, hasColumns: boolean): boolean {
  if (query.kind !== 'RawNode') return /^(Insert|Update|Delete|Merge)QueryNode$/.test(query.kind);
  return !hasColumns || /^\s*(insert|update|delete)\b/i.test(sql);
}

class TenetConnection implements DatabaseConnection {
  constructor(readonly connection: Connection) {}

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const { rows, rowCount, fields } = await this.connection.query<Row>(query.sql, query.parameters);
    return isWrite(query, fields.length > 0) ? { rows, numAffectedRows: BigInt(rowCount) } : { rows };
  }

  async *streamQuery<Row>(query: CompiledQuery, chunkSize = 100): AsyncIterableIterator<QueryResult<Row>> {
    if (!Number.isInteger(chunkSize) || chunkSize < 1) {
      throw new DatabaseError('22023', `the chunk size of a stream must be a positive whole number, not ${chunkSize}`);
    }
    let rows: Row[] = [];
    for await (const row of this.connection.iterate<Row>(query.sql, query.parameters)) {
      if (rows.push(row) < chunkSize) continue;
      yield { rows };
      rows = [];
    }
    if (rows.length > 0) yield { rows };
  }
}

/** A connection costs next to nothing, so there is no pool, and no state passes from one user to the next. */
export class TenetDriver implements Driver {
  #database: Database | undefined;

  constructor(
    private readonly open: () => Promise<Database>,
    private readonly writeConflicts?: WriteConflicts,
  ) {}

  async init(): Promise<void> {
    this.#database = await this.open();
  }

  async acquireConnection(): Promise<DatabaseConnection> {
    return new TenetConnection(
      await this.#database!.connect({ writeConflicts: this.writeConflicts, schemaConflicts: 'wait' }),
    );
  }

  async beginTransaction({ connection }: TenetConnection, settings: TransactionSettings): Promise<void> {
    const level = settings.isolationLevel === 'snapshot' ? 'repeatable read' : settings.isolationLevel;
    await connection.query(`BEGIN ${level ? `ISOLATION LEVEL ${level}` : ''} ${settings.accessMode ?? ''}`);
  }

  async commitTransaction({ connection }: TenetConnection): Promise<void> {
    await connection.query('COMMIT');
  }

  async rollbackTransaction({ connection }: TenetConnection): Promise<void> {
    await connection.query('ROLLBACK');
  }

  async savepoint({ connection }: TenetConnection, name: string): Promise<void> {
    await connection.query(`SAVEPOINT ${inDoubleQuotes(name)}`);
  }

  async rollbackToSavepoint({ connection }: TenetConnection, name: string): Promise<void> {
    await connection.query(`ROLLBACK TO ${inDoubleQuotes(name)}`);
  }

  async releaseSavepoint({ connection }: TenetConnection, name: string): Promise<void> {
    await connection.query(`RELEASE ${inDoubleQuotes(name)}`);
  }

  releaseConnection({ connection }: TenetConnection): Promise<void> {
    return connection.close();
  }

  async destroy(): Promise<void> {
    await this.#database?.close();
  }
}
