/**
 * An enum value is the rank of its member. The first members rank 1, 2, 3, and one added between two others takes
 * the middle of their ranks. So ranks order as members do, and no change to the type touches a stored row or key.
 */
import { DatabaseError, invariant } from '../base/errors.js';
import { excerpt } from './text.js';
import type { EnumMember, SqlType } from './types.js';

const MAX_LABEL_BYTES = 63;

function checkNewLabel(members: readonly EnumMember[], label: string, code: string): void {
  if (Buffer.byteLength(label) > MAX_LABEL_BYTES) {
    throw new DatabaseError('42602', `the enum label ${excerpt(label)} is longer than ${MAX_LABEL_BYTES} bytes`);
  }
  if (members.some((member) => member.label === label)) {
    throw new DatabaseError(code, `enum label ${excerpt(label)} already exists`);
  }
}

function positionOf(members: readonly EnumMember[], label: string): number {
  const position = members.findIndex((member) => member.label === label);
  if (position < 0) throw new DatabaseError('22023', `${excerpt(label)} is not an existing enum label`);
  return position;
}

export function enumType(name: string, id: number, labels: readonly string[]): SqlType {
  const members: EnumMember[] = [];
  for (const label of labels) {
    checkNewLabel(members, label, '23505');
    members.push({ label, rank: members.length + 1 });
  }
  return { kind: 'enum', name, id, members };
}

/** Without a place, the label goes last. */
export function withEnumLabel(type: SqlType, label: string, place: { before?: string; after?: string } = {}): SqlType {
  const members = type.members!;
  checkNewLabel(members, label, '42710');
  let position = members.length;
  if (place.before !== undefined) position = positionOf(members, place.before);
  else if (place.after !== undefined) position = positionOf(members, place.after) + 1;
  const below: number | undefined = members[position - 1]?.rank;
  const above: number | undefined = members[position]?.rank;
  const rank = above === undefined ? (below ?? 0) + 1 : below === undefined ? above - 1 : (below + above) / 2;
  if (rank === below || rank === above) {
    throw new DatabaseError(
      '54000',
      `too many labels were added at one place of enum ${type.name}. Create a new type, and alter the columns to it.`,
    );
  }
  return { ...type, members: members.toSpliced(position, 0, { label, rank }) };
}

export function withRenamedLabel(type: SqlType, from: string, to: string): SqlType {
  const members = type.members!;
  const position = positionOf(members, from);
  checkNewLabel(members, to, '42710');
  return { ...type, members: members.with(position, { label: to, rank: members[position].rank }) };
}

export function enumParser({ name, members }: SqlType): (label: string) => number {
  const ranks = new Map(members!.map(({ label, rank }) => [label, rank]));
  return (label) => {
    const rank = ranks.get(label);
    if (rank !== undefined) return rank;
    throw new DatabaseError('22P02', `invalid input value for enum ${name}: ${excerpt(label)}`);
  };
}

export function enumLabel(type: SqlType, rank: number): string {
  const members = type.members!;
  // Until a label is added out of order, a rank is its member's position.
  const member = members[rank - 1]?.rank === rank ? members[rank - 1] : members.find((each) => each.rank === rank);
  invariant(member !== undefined, `enum ${type.name} has no member of rank ${rank}`);
  return member.label;
}
