/** The statements that change the schema. Each edits definitions in a draft, and the editor makes the data follow. */
import type { Sliced } from '../runtime/slices.js';
import type { SchemaStatement, Statement } from '../sql/ast-schema.js';
import { alterTable } from './alter-table.js';
import { setComment } from './comments.js';
import { alterDomain, createDomain } from './domains.js';
import { Draft } from './draft.js';
import { dropAbsent, runDrop } from './drop.js';
import type { SchemaEditor } from './editor.js';
import { createIndex } from './indexes.js';
import { reindex } from './reindex.js';
import { runRename, setSchema } from './rename.js';
import { requireUnchangedRowTypes } from './row-types.js';
import {
  requireNamedObjects,
  requireNoSequenceLookups,
  requireSettledOrders,
  requireUncapturedNames,
} from './rule-premises.js';
import { alterAssertion, createAssertion, createFunction, createTrigger } from './rules.js';
import { createExtension, createSchema, requireLastingDependencies } from './schemas.js';
import { alterSequence, createSequence } from './sequences.js';
import { createTable, createTableAs, truncate } from './tables.js';
import { alterAttributes, alterType, createType } from './types.js';
import { createView } from './views.js';

/** One that moves data before its end is a generator, which pauses where that does. */
type Runner<Kind> = (draft: Draft, statement: Extract<SchemaStatement, { kind: Kind }>) => Sliced<number | void> | void;

const RUNNERS: { readonly [Kind in SchemaStatement['kind']]: Runner<Kind> } = {
  createTable,
  createTableAs,
  createIndex,
  createSequence,
  createDomain,
  alterDomain,
  createType,
  alterType,
  alterAttributes,
  createSchema,
  createExtension,
  createFunction,
  createView,
  createAssertion,
  alterAssertion,
  createTrigger,
  alterTable,
  alterSequence,
  rename: runRename,
  setSchema,
  reindex,
  drop: runDrop,
  dropAbsent,
  truncate,
  comment: setComment,
};

export function isSchemaStatement(statement: Statement): statement is SchemaStatement {
  return Object.hasOwn(RUNNERS, statement.kind);
}

/** Gives the number of rows that the statement inserted. */
export function* runSchemaStatement(editor: SchemaEditor, statement: SchemaStatement): Sliced<number> {
  const { catalog } = editor;
  const draft = new Draft(editor);
  const rowCount = yield* (RUNNERS[statement.kind] as Runner<SchemaStatement['kind']>)(draft, statement) ?? [];
  requireLastingDependencies(draft.catalog, catalog);
  requireUnchangedRowTypes(draft.catalog, catalog);
  requireNamedObjects(draft.catalog, catalog);
  requireNoSequenceLookups(draft.catalog, catalog);
  requireUncapturedNames(draft.catalog, catalog);
  yield* draft.apply();
  requireSettledOrders(draft.catalog, catalog);
  return rowCount ?? 0;
}
