/** The functions of enums. They are stable and not immutable, since a type can gain members. */
import { DatabaseError } from '../base/errors.js';
import { type SqlType, SqlArray } from '../values/types.js';
import { type Overload, specialize } from './overload.js';
import { ANY_ARRAY, ANY_ENUM } from './polymorphic.js';

export function enumFunctions(): Overload[] {
  const options = { takesNulls: true, volatility: 'stable' } as const;
  const end = (name: string, position: number): Overload =>
    specialize(
      name,
      [ANY_ENUM],
      ANY_ENUM,
      ([type]) =>
        () => {
          const member = type.members!.at(position);
          if (!member) throw new DatabaseError('55000', `enum ${type.name} contains no values`);
          return member.rank;
        },
      options,
    );
  const between = ({ members }: SqlType, low: number | null, high: number | null): SqlArray =>
    SqlArray.of(members!.map(({ rank }) => rank).filter((rank) => rank >= (low ?? rank) && rank <= (high ?? rank)));
  return [
    end('enum_first', 0),
    end('enum_last', -1),
    specialize(
      'enum_range',
      [ANY_ENUM],
      ANY_ARRAY,
      ([type]) =>
        () =>
          between(type, null, null),
      options,
    ),
    specialize(
      'enum_range',
      [ANY_ENUM, ANY_ENUM],
      ANY_ARRAY,
      ([type]) =>
        (low: number, high: number) =>
          between(type, low, high),
      options,
    ),
  ];
}
