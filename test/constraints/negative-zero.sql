# 0 becoming -0 is a change, for indexes and for assertions (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, x DOUBLE PRECISION);
CREATE INDEX by_text ON t (CAST(x AS TEXT));
INSERT INTO t VALUES (1, 0);
UPDATE t SET x = '-0';
SELECT id FROM t WHERE CAST(x AS TEXT) = '-0'; -- rows 1
UPDATE t SET x = 0;
CREATE ASSERTION unsigned CHECK (NOT EXISTS (SELECT id FROM t WHERE CAST(x AS TEXT) LIKE '-%'));
UPDATE t SET x = '-0'; -- error 23514 unsigned
