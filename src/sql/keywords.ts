/** PostgreSQL's classes of keywords. A word in none of them is a name wherever a name can stand. */

export function wordSet(words: string): ReadonlySet<string> {
  return new Set(words.trim().split(/\s+/));
}

/** Never a name unless quoted, or after AS or a dot. */
export const RESERVED = wordSet(`
  all analyse analyze and any array as asc asymmetric both case cast check collate column constraint create
  current_catalog current_date current_role current_time current_timestamp current_user default deferrable desc
  distinct do else end except false fetch for foreign from grant group having in initially intersect into lateral
  leading limit localtime localtimestamp not null offset on only or order placing primary references returning select
  session_user some symmetric system_user table then to trailing true union unique user using variadic when where
  window with`);

/** May name a function or a type, but not a column or a table. */
export const FUNCTION_ONLY = wordSet(`
  authorization binary collation concurrently cross current_schema freeze full ilike inner is isnull join left like
  natural notnull outer overlaps right similar tablesample verbose`);

/** Keywords that are a whole type name, or the start of one. */
export const TYPE_WORDS = wordSet(`
  bigint bit boolean char character dec decimal float int integer interval national nchar numeric real smallint time
  timestamp varchar`);

/** With TYPE_WORDS, these may name a column or a table, but not a function or a domain. */
export const COLUMN_ONLY = wordSet(`
  between coalesce exists extract greatest grouping inout least none normalize nullif out overlay position precision
  row setof substring treat trim values xmlattributes xmlconcat xmlelement xmlexists xmlforest xmlnamespaces xmlparse
  xmlpi xmlroot xmlserialize xmltable`);

/** Need AS before them to name a select item. */
export const NEEDS_AS = wordSet(`
  array as char character create day except fetch filter for from grant group having hour intersect into isnull limit
  minute month notnull offset on order over overlaps precision returning second to union varying where window with
  within without year`);

/** Functions written without parentheses. */
export const VALUE_FUNCTIONS = wordSet(`
  current_catalog current_date current_schema current_time current_timestamp current_user localtime localtimestamp
  session_user system_user user`);

/** Those of them that take a precision. */
export const CLOCK_FUNCTIONS = wordSet('current_time current_timestamp localtime localtimestamp');
