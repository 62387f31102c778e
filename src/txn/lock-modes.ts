import type { LockMode as WrittenMode } from '../sql/ast-session.js';

/** 'racing write' is ROW EXCLUSIVE, but no schema change waits for it. Any definition is locked as a table is. */
export type TableLockMode = WrittenMode | 'racing write' | 'schema change';
export type AdvisoryLockMode = 'shared' | 'exclusive';

/** 'write' is an uncommitted change: it meets explicit row locks, but two of them do not wait for each other. */
export type RowLockMode = 'share' | 'update' | 'write';

export interface LockMode {
  readonly bit: number;
  /** The bits of the modes that a request for it waits for. */
  readonly conflicts: number;
}

/** Each row marks the modes that it waits for, in the order of the rows. */
function modes<Name extends string>(matrix: Record<Name, string>): Record<Name, LockMode> {
  const entries = Object.entries<string>(matrix).map(([name, row], i) => {
    const conflicts = [...row].reduce((bits, cell, j) => (cell === 'X' ? bits | (1 << j) : bits), 0);
    return [name, { bit: 1 << i, conflicts }];
  });
  return Object.fromEntries(entries) as Record<Name, LockMode>;
}

// prettier-ignore
export const TABLE_MODES = modes<TableLockMode>({
  'access share':           '.......X.X',
  'row share':              '......XX.X',
  'row exclusive':          '....XXXX.X',
  'share update exclusive': '...XXXXX.X',
  'share':                  '..XX.XXXXX',
  'share row exclusive':    '..XXXXXXXX',
  'exclusive':              '.XXXXXXXXX',
  'access exclusive':       'XXXXXXXXXX',
  'racing write':           '....XXXX.X',
  'schema change':          'XXXXXXXX.X',
});

// prettier-ignore
export const ROW_MODES = modes<RowLockMode>({
  share:  '.XX',
  update: 'XXX',
  write:  'XX.',
});

// prettier-ignore
export const ADVISORY_MODES = modes<AdvisoryLockMode>({
  shared:    '.X',
  exclusive: 'XX',
});
