# 0 becoming -0 is a change, for indexes and for assertions (own)
CREATE TABLE t (id INTEGER PRIMARY KEY, x DOUBLE PRECISION);
CREATE INDEX by_text ON t (CAST(x AS TEXT));
INSERT INTO t VALUES (1, 0);
UPDATE t SET x = '-0';
SELECT id FROM t WHERE CAST(x AS TEXT) = '-0'; -- rows 1
UPDATE t SET x = 0;
CREATE ASSERTION unsigned CHECK (NOT EXISTS (SELECT id FROM t WHERE CAST(x AS TEXT) LIKE '-%'));
UPDATE t SET x = '-0'; -- error 23514 unsigned

# a CHECK with a subquery is due when a trigger changes its column, and only then (own)
CREATE TABLE allowed (text TEXT);
INSERT INTO allowed VALUES ('0'), ('NaN');
CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER,
  x DOUBLE PRECISION CONSTRAINT listed CHECK (CAST(x AS TEXT) IN (SELECT text FROM allowed)));
INSERT INTO t VALUES (1, 0, 0), (2, 0, 'NaN');
DELETE FROM allowed WHERE text = 'NaN';
UPDATE t SET n = 1;
CREATE TRIGGER negate BEFORE UPDATE ON t FOR EACH ROW SET NEW.x = -OLD.x;
UPDATE t SET n = 2 WHERE id = 1; -- error 23514 listed
