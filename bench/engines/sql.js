// The statements that Tenet, PGlite and PostgreSQL share.
export const shareTable = (planes) => `
  CREATE TABLE share (plane INTEGER, owner TEXT, percent DECIMAL(5,2) NOT NULL CHECK (percent > 0), PRIMARY KEY (plane, owner));
  INSERT INTO share SELECT plane, owner, 25
  FROM generate_series(0, ${planes - 1}) AS plane, (VALUES ('east'), ('north'), ('south'), ('west')) AS owners (owner);`;

export const SELL = 'UPDATE share SET percent = percent - 0.01 WHERE plane = $1 AND owner = $2';
export const BUY = 'UPDATE share SET percent = percent + 0.01 WHERE plane = $1 AND owner = $2';

export async function sharesIn(db) {
  const { rows } = await db.query(
    'SELECT CAST(percent * 100 AS INTEGER) AS hundredths FROM share ORDER BY plane, owner',
  );
  return rows.map(({ hundredths }) => hundredths);
}

export const POSTGRES_RULE = `
  CREATE FUNCTION fully_owned() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF (SELECT SUM(percent) FROM share WHERE plane = NEW.plane) <> 100 THEN RAISE 'fully_owned'; END IF;
    RETURN NULL;
  END $$;
  CREATE CONSTRAINT TRIGGER fully_owned AFTER INSERT OR UPDATE ON share
  DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fully_owned();
  ANALYZE share;`;

/** Tenet and PGlite have the same API for this. */
export function embeddedEngine(db) {
  return {
    db,
    transfer: (plane, from, to) =>
      db.transaction(async (tx) => {
        await tx.query(SELL, [plane, from]);
        await tx.query(BUY, [plane, to]);
      }),
    shares: () => sharesIn(db),
    close: () => db.close(),
  };
}
