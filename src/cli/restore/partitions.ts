/** A partitioned table becomes one table. A rule that only a partition has cannot come along. */
import { bareName, readable, schemaOf } from '../../base/qualified-names.js';
import type { Statement } from '../statements.js';
import { ALTER_TABLE, CREATE_TABLE, NAME, TABLE, nameOf, pattern, subjectOf } from './script-patterns.js';
import { type TableOutline, NOT_NULL, nameOfClause, outlineOf } from './table-outline.js';

const ATTACH = pattern(String.raw`^${ALTER_TABLE}(?<parent>${TABLE}) attach partition (?<child>${TABLE})`);
const PARTITION_OF = pattern(
  String.raw`^create table (?:if not exists )?(?<child>${TABLE}) partition of (?<parent>${TABLE})(?<ownRules>\s*\()?`,
);
const ATTACH_INDEX = pattern(String.raw`^alter index ${TABLE} attach partition (${TABLE})`);
const KEY = pattern(String.raw`^(?:create unique index|${ALTER_TABLE}${TABLE} add constraint) (${NAME})`);
const NO_RULE = pattern(
  String.raw`^(create index|comment on|${ALTER_TABLE}${TABLE} (alter column ${NAME} set (default|statistics|storage|compression)|replica identity|cluster on))\b`,
);

export class Partitions {
  readonly #parents = new Map<string, string>();
  readonly #creations = new Map<string, string>();
  /** The indexes that are parts of a parent's, each as its schema and name. */
  readonly #inheritedIndexes = new Set<string>();

  constructor(definitions: readonly Statement[]) {
    for (const { text } of definitions) {
      const { child, parent } = (ATTACH.exec(text) ?? PARTITION_OF.exec(text))?.groups ?? {};
      if (child && this.targetOf(nameOf(parent)) !== nameOf(child)) this.#parents.set(nameOf(child), nameOf(parent));
      const [, created] = CREATE_TABLE.exec(text) ?? [];
      if (created) this.#creations.set(nameOf(created), text);
      const [, index] = ATTACH_INDEX.exec(text) ?? [];
      if (index) this.#inheritedIndexes.add(`${schemaOf(nameOf(index))} ${bareName(nameOf(index))}`);
    }
  }

  static isAttachment({ text }: Statement): boolean {
    return ATTACH.test(text) || ATTACH_INDEX.test(text);
  }

  has(table: string): boolean {
    return this.#parents.has(table);
  }

  /** The table that takes the rows of `table`. */
  targetOf(table: string): string {
    return this.has(table) ? this.targetOf(this.#parents.get(table)!) : table;
  }

  /** In its own order, which need not be its parent's. */
  columnsOf(partition: string): string[] | undefined {
    return this.#outlineOf(partition)?.columns.map(({ name }) => name);
  }

  #outlineOf(table: string): TableOutline | undefined {
    return outlineOf(this.#creations.get(table) ?? '');
  }

  /** What is lost by skipping a statement that creates or alters `partition`. */
  omissionsOf(statement: Statement, partition: string): string[] {
    const target = this.targetOf(partition);
    const reason = `it holds for one partition only, and those of "${readable(target)}" became one table`;
    return this.#rulesOf(statement, partition, target).map((rule) => `${rule}: ${reason}`);
  }

  #rulesOf(statement: Statement, partition: string, target: string): string[] {
    const { text } = statement;
    if (!CREATE_TABLE.test(text)) {
      const [, key] = KEY.exec(text) ?? [];
      const isInherited = key && this.#inheritedIndexes.has(`${schemaOf(partition)} ${bareName(nameOf(key))}`);
      return isInherited || NO_RULE.test(text) ? [] : [subjectOf(statement)];
    }
    if (PARTITION_OF.exec(text)?.groups!.ownRules) return [`the constraints in ${subjectOf(statement)}`];
    const rulesIn = (table: string): string[] => {
      const { columns = [], constraints = [] } = this.#outlineOf(table) ?? {};
      const ofColumns = columns.flatMap(({ name, clauses }) =>
        clauses
          .filter((clause) => !/^(default|collate|generated)\b/i.test(clause))
          .map((clause) => `${NOT_NULL.test(clause) ? 'NOT NULL' : clause} of column "${name}"`),
      );
      return [...ofColumns, ...constraints];
    };
    const inherited = rulesIn(target);
    return rulesIn(partition)
      .filter((rule) => !inherited.includes(rule))
      .map((rule) => `${nameOfClause(rule)} of table "${readable(partition)}"`);
  }
}
