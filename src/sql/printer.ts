/**
 * Syntax trees to SQL text. Parsing the text gives the same tree again, which the catalog relies on when it stores a
 * rule as text. The text is valid in PostgreSQL wherever the feature exists there. No statement ends in a semicolon.
 */
import type { Comment, CreateDomain, CreateIndex, CreateView, SchemaStatement, Statement } from './ast-schema.js';
import type { TransactionModes } from './ast-session.js';
import {
  printAlterAttributes,
  printAlterDomain,
  printAlterType,
  printCreateFunction,
  printCreateType,
  printSessionStatement,
} from './print/other-statements.js';
import {
  clause,
  expressions,
  printExpression,
  printIndexKeys,
  printMerge,
  printQuery,
  printWrite,
} from './print/query.js';
import { printCreateAssertion, printCreateTrigger } from './print/rule.js';
import { printCreateTable, printSequenceOptions, printTableAction } from './print/table.js';
import { collate, nameList, names, printTypeName, quoteRoutineName, words } from './print/words.js';
import { quoteName, quoteText } from './quote.js';

export { printAction } from './print/rule.js';
export { printExpression, printQuery, printTypeName, quoteName, quoteText };

export function printStatement(statement: Statement): string {
  switch (statement.kind) {
    case 'query':
      return printQuery(statement);
    case 'insert':
    case 'update':
    case 'delete':
      return printWrite(statement);
    case 'explain':
      return words('EXPLAIN', statement.analyze && 'ANALYZE', printStatement(statement.statement));
    case 'prepare': {
      const types = statement.types.map(printTypeName).join(', ');
      return words(
        'PREPARE',
        quoteName(statement.name),
        types && `(${types})`,
        'AS',
        printStatement(statement.statement),
      );
    }
    case 'executePrepared':
      return words(
        'EXECUTE',
        quoteName(statement.name),
        statement.args.length > 0 && `(${expressions.list(statement.args)})`,
      );
    case 'merge':
      return printMerge(statement);
    case 'set':
    case 'show':
    case 'discard':
    case 'deallocate':
    case 'do':
    case 'copy':
    case 'analyze':
    case 'vacuum':
    case 'checkpoint':
      return printSessionStatement(statement);
    case 'explainAssertion':
      return `EXPLAIN ASSERTION ${quoteName(statement.name)}`;
    case 'explainCreateAssertion':
      return `EXPLAIN ${printCreateAssertion(statement.assertion)}`;
    case 'begin':
      return words('BEGIN', printModes(statement));
    case 'setTransaction':
      return `SET TRANSACTION ${printModes(statement) || 'NOT DEFERRABLE'}`;
    case 'commit':
    case 'rollback':
      return statement.kind.toUpperCase();
    case 'savepoint':
      return `SAVEPOINT ${quoteName(statement.name)}`;
    case 'release':
      return `RELEASE SAVEPOINT ${quoteName(statement.name)}`;
    case 'rollbackTo':
      return `ROLLBACK TO SAVEPOINT ${quoteName(statement.name)}`;
    case 'setConstraints': {
      const which = statement.names === 'all' ? 'ALL' : names(statement.names);
      return `SET CONSTRAINTS ${which} ${statement.deferred ? 'DEFERRED' : 'IMMEDIATE'}`;
    }
    case 'lockTable':
      return words(
        `LOCK TABLE ${names(statement.tables)} IN ${statement.mode.toUpperCase()} MODE`,
        statement.nowait && 'NOWAIT',
      );
    default:
      return printSchemaStatement(statement);
  }
}

function printModes({ isolation, readOnly }: TransactionModes): string {
  return words(
    isolation && `ISOLATION LEVEL ${isolation.toUpperCase()}`,
    readOnly !== undefined && (readOnly ? 'READ ONLY' : 'READ WRITE'),
  );
}

function printSchemaStatement(statement: SchemaStatement): string {
  switch (statement.kind) {
    case 'createTable':
      return printCreateTable(statement);
    case 'createTableAs':
      return words(
        `CREATE TABLE ${subject(statement)}`,
        nameList(statement.columns),
        statement.onCommit && `ON COMMIT ${statement.onCommit.toUpperCase()}`,
        `AS ${printQuery(statement.query)}`,
        !statement.withData && 'WITH NO DATA',
      );
    case 'createIndex':
      return printCreateIndex(statement);
    case 'createSequence':
      return words('CREATE SEQUENCE', subject(statement), printSequenceOptions(statement.options));
    case 'createDomain':
      return printCreateDomain(statement);
    case 'alterDomain':
      return printAlterDomain(statement);
    case 'createType':
      return printCreateType(statement);
    case 'alterType':
      return printAlterType(statement);
    case 'alterAttributes':
      return printAlterAttributes(statement);
    case 'createSchema':
      return `CREATE SCHEMA ${subject(statement)}`;
    case 'createExtension':
      return `CREATE EXTENSION ${subject(statement)}`;
    case 'createFunction':
      return printCreateFunction(statement);
    case 'createView':
      return printCreateView(statement);
    case 'createAssertion':
      return printCreateAssertion(statement);
    case 'alterAssertion':
      return `ALTER ASSERTION ${subject(statement)} ${statement.newName === undefined ? 'VALIDATE' : `RENAME TO ${quoteName(statement.newName)}`}`;
    case 'createTrigger':
      return printCreateTrigger(statement);
    case 'alterTable':
      return `ALTER ${statement.actions.some(({ kind }) => kind === 'setCheckOption') ? 'VIEW' : 'TABLE'} ${subject(statement)} ${statement.actions.map(printTableAction).join(', ')}`;
    case 'alterSequence':
      return `ALTER SEQUENCE ${subject(statement)} ${printSequenceOptions(statement.options)}`;
    case 'rename':
      return words(
        `ALTER ${statement.object.toUpperCase()}`,
        subject(statement),
        statement.table && `ON ${quoteName(statement.table)}`,
        `RENAME TO ${quoteName(statement.newName)}`,
      );
    case 'setSchema':
      return `ALTER ${statement.object.toUpperCase()} ${subject(statement)} SET SCHEMA ${quoteName(statement.schema)}`;
    case 'reindex':
      return `REINDEX ${statement.object.toUpperCase()} ${subject(statement)}`;
    case 'drop':
      return words(
        `DROP ${statement.object.toUpperCase()}`,
        statement.ifExists && 'IF EXISTS',
        statement.names.map(statement.object === 'domain' ? quoteRoutineName : quoteName).join(', '),
        statement.table && `ON ${quoteName(statement.table)}`,
        statement.cascade && 'CASCADE',
      );
    case 'dropAbsent':
      return `DROP ${statement.object.toUpperCase()} IF EXISTS ${statement.written}`;
    case 'truncate':
      return words(
        `TRUNCATE ${names(statement.tables)}`,
        statement.restartIdentity && 'RESTART IDENTITY',
        statement.cascade && 'CASCADE',
      );
    case 'comment':
      return printComment(statement);
  }
}

/** `[IF [NOT] EXISTS] name` */
function subject(statement: { name?: string; ifExists?: boolean; ifNotExists?: boolean }): string {
  const { name, ifExists, ifNotExists } = statement;
  return words(ifExists && 'IF EXISTS', ifNotExists && 'IF NOT EXISTS', name && quoteName(name));
}

function printCreateIndex(index: CreateIndex): string {
  return words(
    index.unique ? 'CREATE UNIQUE INDEX' : 'CREATE INDEX',
    subject(index),
    `ON ${quoteName(index.table)} ${printIndexKeys(index.keys)}`,
    index.include && `INCLUDE ${nameList(index.include)}`,
    index.nullsNotDistinct && 'NULLS NOT DISTINCT',
    clause('WHERE', index.where),
  );
}

function printCreateDomain(domain: CreateDomain): string {
  const checks = domain.checks.map(({ name, condition }) =>
    words(name && `CONSTRAINT ${quoteName(name)}`, `CHECK (${printExpression(condition)})`),
  );
  return words(
    `CREATE DOMAIN ${quoteName(domain.name)} AS ${printTypeName(domain.type)}`,
    collate(domain.collation),
    domain.default && `DEFAULT ${expressions.restricted(domain.default)}`,
    domain.notNull && 'NOT NULL',
    checks.join(' '),
  );
}

function printCreateView(view: CreateView): string {
  return words(
    view.orReplace ? 'CREATE OR REPLACE VIEW' : 'CREATE VIEW',
    quoteName(view.name),
    nameList(view.columns),
    `AS ${printQuery(view.query)}`,
    view.checkOption && `WITH ${view.checkOption.toUpperCase()} CHECK OPTION`,
  );
}

function printComment({ object, name, table, text }: Comment): string {
  let target = object === 'domain' ? quoteRoutineName(name) : quoteName(name);
  if (table !== undefined) {
    target = object === 'column' ? `${quoteName(table)}.${target}` : `${target} ON ${quoteName(table)}`;
  }
  return `COMMENT ON ${object.toUpperCase()} ${target} IS ${text === null ? 'NULL' : quoteText(text)}`;
}
