import { open } from 'lmdb';
import { OWNERS } from '../fleet.js';

/** With overlappingSync off, a resolved write is durable. */
export function openLmdb(path, planes) {
  const db = open({ path, noSubdir: true, overlappingSync: false });
  db.transactionSync(() => {
    for (let plane = 0; plane < planes; plane++) for (const owner of OWNERS) db.put([plane, owner], 2500);
  });
  const add = (key, amount) => {
    const share = db.get(key);
    if (share === undefined) return;
    if (share + amount <= 0) throw new Error('a share must be positive');
    db.put(key, share + amount);
  };
  return {
    transfer: (plane, from, to) =>
      db.childTransaction(() => {
        add([plane, from], -1);
        add([plane, to], 1);
        let total = 0;
        for (const { value } of db.getRange({ start: [plane], end: [plane + 1] })) total += value;
        if (total !== 10_000) throw new Error('fully_owned');
      }),
    shares: () => db.getRange().map(({ value }) => value).asArray,
    close: () => db.close(),
  };
}
