// The schema and the one transaction that both programs of the example use.
export const PLANES = 20;
export const OWNERS = ['north', 'south', 'east', 'west'];

export const SCHEMA = `
  CREATE TABLE plane (id INTEGER PRIMARY KEY, call_sign TEXT NOT NULL UNIQUE);
  CREATE TABLE share (
    plane INTEGER REFERENCES plane ON DELETE CASCADE,
    owner TEXT,
    percent DECIMAL(5,2) NOT NULL CHECK (percent > 0),
    PRIMARY KEY (plane, owner));
  CREATE TABLE sale (id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY, plane INTEGER, percent DECIMAL(5,2));
  CREATE ASSERTION fully_owned CHECK (NOT EXISTS (
    SELECT plane, SUM(percent) AS total FROM share GROUP BY plane HAVING SUM(percent) <> 100));
`;

/** One owner sells a tenth of their share to another. Resolves to the sale's id. */
export function sellAtRandom(db) {
  const plane = 1 + Math.floor(Math.random() * PLANES);
  const first = Math.floor(Math.random() * OWNERS.length);
  const seller = OWNERS[first];
  const buyer = OWNERS[(first + 1) % OWNERS.length];
  return db.transaction(async (tx) => {
    const offer = await tx.query('SELECT ROUND(percent / 10, 2) AS part FROM share WHERE plane = $1 AND owner = $2', [
      plane,
      seller,
    ]);
    const { part } = offer.rows[0];
    await tx.query('UPDATE share SET percent = percent - $3 WHERE plane = $1 AND owner = $2', [plane, seller, part]);
    await tx.query('UPDATE share SET percent = percent + $3 WHERE plane = $1 AND owner = $2', [plane, buyer, part]);
    const sale = await tx.query('INSERT INTO sale (plane, percent) VALUES ($1, $2) RETURNING id', [plane, part]);
    return sale.rows[0].id;
  });
}
