/**
 * Restores a plain pg_dump script in two readings. The first makes the tables with their keys and indexes, so that no
 * large table has to be rebuilt for them. The second loads the rows. Foreign keys and triggers come last.
 */
import { readable } from '../../base/qualified-names.js';
import { isCopy } from '../copy.js';
import { DumpLoad } from '../dump-load.js';
import { Failure, note } from '../failure.js';
import { withPlace } from '../runner.js';
import type { Statement } from '../statements.js';
import { Partitions } from './partitions.js';
import type { Deferred, Restoration } from './restoration.js';
import type { ScriptFile } from './script-file.js';
import {
  ALTER_TABLE,
  CREATE_TABLE,
  NAME,
  TABLE,
  nameOf,
  pattern,
  subjectOf,
  subjectTableOf,
} from './script-patterns.js';
import { ScriptRows } from './script-rows.js';
import { DefinitionSurvey, NEEDLESS, isChangeOfRows } from './script-survey.js';
import { outlineOf, possibleTable } from './table-outline.js';

const AFTER_ROWS = pattern(
  String.raw`^(create (or replace )?(constraint )?(trigger|assertion)\b|(drop|alter) trigger\b|comment on (trigger|constraint|assertion)\b|${ALTER_TABLE}${TABLE} (add (constraint ${NAME} )?(foreign key\b|check\b[^]*not valid\s*;$)|validate constraint\b))`,
);
const SWITCH = pattern(
  String.raw`^${ALTER_TABLE}(?<table>${TABLE}) (?<mode>disable|enable(?: replica| always)?) trigger (?<trigger>${NAME})\s*;?$`,
);
/** Other settings are about time limits, storage and messages, or `ScriptFile` has seen to them. */
const CHANGES_MEANING = pattern(
  String.raw`^set (session |local )?("?(timezone|datestyle|intervalstyle|array_nulls|transform_null_equals|search_path)\b|time zone|schema)`,
);
const SEARCH_PATH = pattern(String.raw`^(set (session )?(search_path|schema)|reset (search_path|all))\b`);

function placing<Result>(statement: Statement, work: Promise<Result>): Promise<Result> {
  return work.catch((error: unknown) => Promise.reject(withPlace(error, statement)));
}

class ScriptRestorer {
  readonly #partitions: Partitions;
  readonly #leftOut = new Set<string>();
  readonly #late: Deferred[] = [];

  constructor(
    private readonly restoration: Restoration,
    private readonly survey: DefinitionSurvey,
  ) {
    this.#partitions = new Partitions(survey.definitions);
  }

  async run(file: ScriptFile): Promise<void> {
    const { restoration, survey } = this;
    const { connection } = restoration;
    for (const statement of survey.definitions) await placing(statement, this.#define(statement));
    await connection.query('RESET search_path');
    const late = await restoration.rehearse(this.#late);
    const rows = new ScriptRows(restoration, this.#partitions, this.#leftOut, file.author === 'pg_dump');
    for await (const statement of file.statements('Loading rows')) {
      if (statement.verb === 'insert') {
        await rows.insert(statement);
        continue;
      }
      await rows.flush();
      if (isCopy(statement)) await placing(statement, rows.copy(statement));
      else if (SEARCH_PATH.test(statement.text)) await restoration.obstacleTo(statement.text);
      else if (isChangeOfRows(statement) && !NEEDLESS.test(statement.text))
        await placing(statement, restoration.define(subjectOf(statement), statement.text));
    }
    await rows.flush();
    await connection.query('RESET search_path');
    for (const { sql } of late) await connection.query(sql);
    for (const text of survey.notes) note(text);
  }

  async #define(statement: Statement): Promise<void> {
    const { restoration, survey } = this;
    const { verb, text } = statement;
    const subject = subjectOf(statement);
    if (verb === 'set' || verb === 'reset') {
      const isSet = (CHANGES_MEANING.test(text) || SEARCH_PATH.test(text)) && (await restoration.define(subject, text));
      if (isSet && SEARCH_PATH.test(text)) this.#late.push({ subject, sql: text });
      return;
    }
    if (Partitions.isAttachment(statement)) return;
    const [, created] = CREATE_TABLE.exec(text) ?? [];
    const written = created ?? subjectTableOf(statement);
    const table = written && nameOf(written);
    if (table && this.#partitions.has(table)) {
      survey.notes.add(`the partitions of "${readable(this.#partitions.targetOf(table))}" became one table`);
      return void restoration.omissions.push(...this.#partitions.omissionsOf(statement, table));
    }
    const switched = SWITCH.exec(text)?.groups;
    if (switched) {
      // Tenet is never a replica: a trigger that fires only on one is off, and one that fires always is on.
      const mode = /^disable|replica$/i.test(switched.mode) ? 'DISABLE' : 'ENABLE';
      if (/replica$/i.test(switched.mode)) survey.notes.add('triggers that fire only on a replica are disabled');
      return void this.#late.push({
        subject,
        sql: `ALTER TABLE ${switched.table} ${mode} TRIGGER ${switched.trigger}`,
      });
    }
    if (AFTER_ROWS.test(text)) return void this.#late.push({ subject, sql: text });
    if (verb === 'comment') {
      if (await restoration.obstacleTo(text)) survey.notes.add('comments on things that Tenet lacks were dropped');
      return;
    }
    const outline = outlineOf(text);
    const sql = outline ? await possibleTable(restoration, outline, `table "${readable(table!)}"`) : text;
    if (!(await restoration.define(subject, sql)) && created) this.#leftOut.add(table!);
  }
}

/** Tenet's own dump is in the right order already, and has nothing that Tenet lacks. */
async function restoreDump(restoration: Restoration, file: ScriptFile): Promise<void> {
  const { connection } = restoration;
  const load = new DumpLoad(connection, restoration.maxTransactionBytes);
  for await (const statement of file.statements('Loading')) {
    if (!statement.text.endsWith(';')) throw new Failure('the script is not whole: it ends within a statement');
    const { rowCount } = await placing(statement, connection.query(statement.text));
    if (statement.verb === 'insert' && !statement.text.startsWith('INSERT INTO tenet_dump_parts'))
      restoration.rows += rowCount;
    if (connection.state.inTransaction) await placing(statement, load.after(statement));
  }
}

export async function restoreScript(restoration: Restoration, file: ScriptFile): Promise<void> {
  const survey = new DefinitionSurvey();
  for await (const statement of file.statements('Reading definitions')) {
    if (file.author === 'tenet') break;
    survey.add(statement, file.author === 'pg_dump');
  }
  await (file.author === 'tenet' ? restoreDump(restoration, file) : new ScriptRestorer(restoration, survey).run(file));
}
