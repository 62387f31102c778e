/** The functions and other objects that a translation adds to the schema. */
import { bareName } from '../../base/qualified-names.js';
import type { Catalog } from '../../catalog/catalog.js';
import { chooseName } from '../../schema/names.js';
import { quoteName } from '../../sql/printer.js';

/** Fixed, so that no caller's settings or temporary tables change what a rule means. */
const SETTINGS =
  "SET search_path = public, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO, MDY' SET IntervalStyle = postgres";

/** Hands out names that nothing in the schema has, nor any earlier helper. */
export class HelperNames {
  readonly #taken: Set<string>;

  constructor(catalog: Catalog) {
    this.#taken = new Set(catalog.definitions().map(({ name }) => name));
  }

  choose(base: string, label: string): string {
    const name = chooseName(base, [], label, (each) => this.#taken.has(each));
    this.#taken.add(name);
    return name;
  }

  /** Quoted, and with the prefix that all helper functions and tables share. */
  prefixed(base: string, label: string): string {
    return quoteName(this.choose(`tenet_${bareName(base)}`, label));
  }
}

function dollarQuoted(body: string): string {
  let tag = '$body$';
  for (let suffix = 1; body.includes(tag); suffix++) tag = `$body${suffix}$`;
  return `${tag}\n${body}\n${tag}`;
}

/** Only the start of each entry is indented, as a line break within one may be inside a literal. */
export function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

export function conditional(condition: string, lines: readonly string[]): string[] {
  return [`IF ${condition} THEN`, ...indented(lines), 'END IF;'];
}

/** As in Tenet, a name means a column before it means anything else. */
export function procedure(name: string, result: string, lines: string[], declarations: string[] = []): string {
  const declare = declarations.length > 0 ? ['DECLARE', ...indented(declarations)] : [];
  const body = ['#variable_conflict use_column', ...declare, 'BEGIN', ...indented(lines), 'END'].join('\n');
  return `CREATE FUNCTION ${name}() RETURNS ${result} LANGUAGE plpgsql\n${SETTINGS} AS ${dollarQuoted(body)}`;
}

export function immutableFunction(signature: string, result: string, query: string): string {
  return `CREATE FUNCTION ${signature} RETURNS ${result} LANGUAGE sql IMMUTABLE\n${SETTINGS} AS ${dollarQuoted(query)}`;
}
