/** Prints the statements of a connection, and the definitions of types, schemas, extensions and functions. */
import type { Do } from '../ast-actions.js';
import type { AlterAttributes, AlterDomain, AlterType, CreateFunction, CreateType } from '../ast-schema.js';
import type { Execute, Prepare, SessionStatement } from '../ast-session.js';
import { inDoubleQuotes, quoteName, quoteText } from '../quote.js';
import { printExpression } from './query.js';
import { nameList, names, printTypeName, words } from './words.js';

export function printSessionStatement(statement: Exclude<SessionStatement, Prepare | Execute> | Do): string {
  switch (statement.kind) {
    case 'set': {
      const [{ name, value }, second] = statement.settings;
      if (second)
        return `SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL ${value} READ ${second.value === 'on' ? 'ONLY' : 'WRITE'}`;
      const shown =
        value === null
          ? 'DEFAULT'
          : name === 'search_path'
            ? value.replace(/(?<=^|, )""(?=,|$)/g, "''")
            : quoteText(value);
      return words('SET', statement.isLocal && 'LOCAL', settingName(name), 'TO', shown);
    }
    case 'show':
      return `SHOW ${settingName(statement.name)}`;
    case 'discard':
      return `DISCARD ${statement.what.toUpperCase()}`;
    case 'deallocate':
      return `DEALLOCATE ${statement.name === undefined ? 'ALL' : inDoubleQuotes(statement.name)}`;
    case 'do':
      return `DO ${quoteText(statement.source)}`;
    case 'copy': {
      const { written, columns, direction, format } = statement;
      const texts = { DELIMITER: format.delimiter, NULL: format.nullText, QUOTE: format.quote, ESCAPE: format.escape };
      const options = [
        `FORMAT ${format.isBinary ? 'binary' : format.isCsv ? 'csv' : 'text'}`,
        `HEADER ${format.hasHeader}`,
        ...Object.entries(texts).map(([name, text]) => `${name} ${quoteText(text)}`),
      ];
      return words(
        'COPY',
        written,
        nameList(columns),
        direction === 'from' ? 'FROM STDIN' : 'TO STDOUT',
        `(${options.join(', ')})`,
      );
    }
    default:
      return words(statement.kind.toUpperCase(), names(statement.tables));
  }
}

function settingName(name: string): string {
  return name.split('.').map(inDoubleQuotes).join('.');
}

export function printCreateType({ name, labels, attributes }: CreateType): string {
  const members =
    labels?.map(quoteText) ?? attributes!.map((each) => `${quoteName(each.name)} ${printTypeName(each.type)}`);
  return words('CREATE TYPE', quoteName(name), 'AS', labels && 'ENUM', `(${members.join(', ')})`);
}

export function printAlterType({ name, label, newLabel, ifNotExists, before, after }: AlterType): string {
  const marked = (word: string, text: string | undefined): string | false =>
    text !== undefined && `${word} ${quoteText(text)}`;
  return words(
    'ALTER TYPE',
    quoteName(name),
    newLabel === undefined ? 'ADD' : 'RENAME',
    'VALUE',
    ifNotExists && 'IF NOT EXISTS',
    quoteText(label),
    marked('TO', newLabel),
    marked('BEFORE', before),
    marked('AFTER', after),
  );
}

export function printAlterDomain({ name, change }: AlterDomain): string {
  return words(
    'ALTER DOMAIN',
    quoteName(name),
    change.action.toUpperCase(),
    'ifExists' in change && change.ifExists && 'IF EXISTS',
    'name' in change && change.name && words(change.action === 'add' && 'CONSTRAINT', quoteName(change.name)),
    'value' in change && printExpression(change.value),
    'condition' in change && `CHECK (${printExpression(change.condition)})`,
    'newName' in change && `TO ${quoteName(change.newName)}`,
  );
}

export function printCreateFunction({ name, orReplace, source }: CreateFunction): string {
  return words(
    'CREATE',
    orReplace && 'OR REPLACE',
    `FUNCTION ${quoteName(name)}() RETURNS trigger LANGUAGE plpgsql AS ${quoteText(source)}`,
  );
}

export function printAlterAttributes({ name, changes }: AlterAttributes): string {
  const printed = changes.map((change) =>
    words(
      `${change.action.toUpperCase()} ATTRIBUTE`,
      'ifExists' in change && change.ifExists && 'IF EXISTS',
      quoteName(change.name),
      change.action === 'alter' && 'TYPE',
      'type' in change && printTypeName(change.type),
      'newName' in change && `TO ${quoteName(change.newName)}`,
    ),
  );
  return `ALTER TYPE ${quoteName(name)} ${printed.join(', ')}`;
}
