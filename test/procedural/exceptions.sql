# a trigger function catches an error, which undoes only its block
CREATE TABLE t (id INT PRIMARY KEY, note TEXT);
CREATE TABLE seen (id INT PRIMARY KEY CHECK (id < 10));
CREATE TABLE log (id INT);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN BEGIN INSERT INTO log VALUES (NEW.id); INSERT INTO seen VALUES (12 / NEW.id); EXCEPTION WHEN unique_violation OR division_by_zero THEN NEW.note := SQLSTATE; WHEN integrity_constraint_violation THEN RAISE; END; RETURN NEW; END $$;
CREATE TRIGGER note BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION note();
INSERT INTO t (id) VALUES (5), (6), (0), (4) RETURNING *; -- rows 5|NULL, 6|23505, 0|22012, 4|NULL
INSERT INTO t (id) VALUES (3), (1); -- error 23514
ALTER TABLE log RENAME id TO n;
SELECT n FROM log ORDER BY n; -- rows 4, 5
SELECT id FROM seen ORDER BY id; -- rows 2, 3

# references are checked when the outermost statement ends, too late for a trigger's handler (own)
CREATE TABLE parent (id INT PRIMARY KEY);
CREATE TABLE t (id INT);
CREATE TABLE copy (id INT UNIQUE REFERENCES parent);
INSERT INTO parent VALUES (1), (2);
CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO copy VALUES (NEW.id); RETURN NEW; EXCEPTION WHEN OTHERS THEN RETURN NEW; END $$;
CREATE TRIGGER keep AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION keep();
INSERT INTO t VALUES (1), (1), (2);
SELECT id FROM copy ORDER BY id; -- rows 1, 2
INSERT INTO t VALUES (3); -- error 23503
SELECT count(*) FROM t; -- rows 3
