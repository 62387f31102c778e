/** How tightly each operator binds, as in PostgreSQL. The parser and the printer share it. */
export const Level = {
  none: 0,
  or: 1,
  and: 2,
  not: 3,
  is: 4,
  comparison: 5,
  /** BETWEEN, IN, LIKE, ILIKE and SIMILAR TO. */
  pattern: 6,
  /** Every symbol without a level of its own, such as `||`, `~` and `->`. */
  other: 7,
  sum: 8,
  product: 9,
  power: 10,
  timeZone: 11,
  collate: 12,
  sign: 13,
  cast: 14,
  primary: 15,
} as const;

export function symbolLevel(operator: string): number {
  switch (operator) {
    case '=':
    case '<>':
    case '<':
    case '<=':
    case '>':
    case '>=':
      return Level.comparison;
    case '+':
    case '-':
      return Level.sum;
    case '*':
    case '/':
    case '%':
      return Level.product;
    case '^':
      return Level.power;
    default:
      return Level.other;
  }
}
