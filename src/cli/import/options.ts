/** A choice for one column, or without `column` for all. */
export type PerColumn<Choice> = readonly { column: string | undefined; choice: Choice }[];

export type DecimalMark = 'point' | 'comma';
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

export interface ImportOptions {
  decimal?: PerColumn<DecimalMark>;
  dateOrder?: PerColumn<DateOrder>;
  firstYear?: number;
  serialDates?: '1900' | '1904';
  timeZone?: string;
  round?: boolean;
  dropZones?: boolean;
  encoding?: string;
  delimiter?: string;
  null?: string[];
  column?: [header: string, column: string][];
  ignoreExtra?: boolean;
  header: boolean;
  headerLine?: number;
  footer?: number;
  totals?: 'skip' | 'keep';
  repeatedHeaders?: 'skip' | 'keep';
  shortRows?: boolean;
  keepSpaces?: boolean;
  keepEmptyRows?: boolean;
  normalize?: boolean;
  raw?: boolean;
  maxTransactionMb?: number;
}

/** A name without its case, accents, spacing and punctuation. */
export function looseName(name: string): string {
  return name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/(?<=[a-z])\p{M}+/gu, '')
    .replace(/[^\p{L}\p{N}\p{M}]/gu, '');
}

export function choiceFor<Choice>(choices: PerColumn<Choice> | undefined, name: string): Choice | undefined {
  const own = choices?.findLast(({ column }) => column !== undefined && looseName(column) === looseName(name));
  return (own ?? choices?.findLast(({ column }) => column === undefined))?.choice;
}
