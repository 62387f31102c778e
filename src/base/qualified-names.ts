/**
 * An object outside the schema `public` has its schema in its name, so that one map holds all names and stored SQL
 * means the same under every search path. The parts are joined by NUL, which no identifier can hold.
 */
const SEPARATOR = '\0';

export const PUBLIC = 'public';

/** Each connection that makes temporary tables gets a schema whose name starts with this. */
export const TEMPORARY = 'pg_temp';

export function qualifiedName(schema: string, name: string): string {
  return schema === PUBLIC ? name : schema + SEPARATOR + name;
}

export function bareName(name: string): string {
  return name.slice(name.indexOf(SEPARATOR) + 1);
}

export function schemaOf(name: string): string {
  return name.includes(SEPARATOR) ? name.slice(0, name.indexOf(SEPARATOR)) : PUBLIC;
}

/** `name`, in the schema of `sibling`. */
export function nameBeside(sibling: string, name: string): string {
  return qualifiedName(schemaOf(sibling), bareName(name));
}

/** An array type also goes by the name of its element type with an underscore in front. */
export function elementTypeName(name: string): string | undefined {
  return bareName(name).startsWith('_') ? nameBeside(name, bareName(name).slice(1)) : undefined;
}

export function isTemporary(name: string): boolean {
  return schemaOf(name).startsWith(TEMPORARY);
}

/** Puts a dot between the parts of every qualified name in a message. */
export function readable(text: string): string {
  return text.replaceAll(SEPARATOR, '.');
}
