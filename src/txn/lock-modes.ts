import type { LockMode as TableLockMode } from '../sql/ast-session.js';

export type { TableLockMode };

/** 'write' is an uncommitted change: it meets explicit row locks, but two of them do not wait for each other. */
export type RowLockMode = 'share' | 'update' | 'write';

export interface LockMode {
  readonly bit: number;
  /** The bits of the modes that it cannot be held beside. */
  readonly conflicts: number;
}

/** Each row marks the modes that it conflicts with, in the order of the rows. */
function modes<Name extends string>(matrix: Record<Name, string>): Record<Name, LockMode> {
  const entries = Object.entries<string>(matrix).map(([name, row], i) => {
    const conflicts = [...row].reduce((bits, cell, j) => (cell === 'X' ? bits | (1 << j) : bits), 0);
    return [name, { bit: 1 << i, conflicts }];
  });
  return Object.fromEntries(entries) as Record<Name, LockMode>;
}

// prettier-ignore
export const TABLE_MODES = modes<TableLockMode>({
  'access share':           '.......X',
  'row share':              '......XX',
  'row exclusive':          '....XXXX',
  'share update exclusive': '...XXXXX',
  'share':                  '..XX.XXX',
  'share row exclusive':    '..XXXXXX',
  'exclusive':              '.XXXXXXX',
  'access exclusive':       'XXXXXXXX',
});

// prettier-ignore
export const ROW_MODES = modes<RowLockMode>({
  share:  '.XX',
  update: 'XXX',
  write:  'XX.',
});
