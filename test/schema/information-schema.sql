# tables and columns
CREATE DOMAIN code AS CHAR(2) NOT NULL;
CREATE TABLE t (id BIGINT GENERATED ALWAYS AS IDENTITY, price NUMERIC(6,2) DEFAULT 1, name VARCHAR(9), c code, at TIMESTAMPTZ(3));
CREATE VIEW v AS SELECT name FROM t WITH LOCAL CHECK OPTION;
SELECT schema_name FROM information_schema.schemata WHERE schema_name = 'public'; -- rows public
SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = 'public' ORDER BY 1; -- rows t|BASE TABLE, v|VIEW
SELECT column_name, data_type, udt_name, is_nullable FROM information_schema.columns WHERE table_name = 't' ORDER BY ordinal_position; -- rows id|bigint|int8|NO, price|numeric|numeric|YES, name|character varying|varchar|YES, c|character|bpchar|NO, at|timestamp with time zone|timestamptz|YES
SELECT character_maximum_length, numeric_precision, numeric_scale, datetime_precision FROM information_schema.columns WHERE table_name = 't' ORDER BY ordinal_position; -- rows NULL|64|0|NULL, NULL|6|2|NULL, 9|NULL|NULL|NULL, 2|NULL|NULL|NULL, NULL|NULL|NULL|3
SELECT column_default, identity_generation, domain_name FROM information_schema.columns WHERE column_name IN ('id', 'price', 'c') AND table_name = 't' ORDER BY ordinal_position; -- rows NULL|ALWAYS|NULL, 1|NULL|NULL, NULL|NULL|code
SELECT check_option FROM information_schema.views WHERE table_name = 'v'; -- rows LOCAL
SELECT domain_name, data_type FROM information_schema.domains WHERE domain_schema = 'public'; -- rows code|character
SELECT COUNT(*) FROM information_schema.sequences; -- rows 0

# keys and references
CREATE TABLE p (a INTEGER, b INTEGER, PRIMARY KEY (a, b));
CREATE TABLE c (x INTEGER, y INTEGER CHECK (y > 0),
  CONSTRAINT up FOREIGN KEY (x, y) REFERENCES p (b, a) MATCH FULL ON DELETE CASCADE DEFERRABLE);
SELECT constraint_type, is_deferrable, initially_deferred FROM information_schema.table_constraints WHERE constraint_name = 'up'; -- rows FOREIGN KEY|YES|NO
SELECT column_name, ordinal_position, position_in_unique_constraint FROM information_schema.key_column_usage WHERE table_schema = 'public' ORDER BY 1; -- rows a|1|NULL, b|2|NULL, x|1|2, y|2|1
SELECT table_name, column_name FROM information_schema.constraint_column_usage WHERE constraint_name IN ('up', 'c_y_check') ORDER BY 2; -- rows p|a, p|b, c|y
SELECT unique_constraint_name, match_option, update_rule, delete_rule FROM information_schema.referential_constraints; -- rows p_pkey|FULL|NO ACTION|CASCADE

# the text of rules (own)
CREATE TABLE t (n INTEGER CONSTRAINT positive CHECK (t.n > 0));
CREATE VIEW v AS SELECT * FROM t;
CREATE TRIGGER bump BEFORE INSERT OR UPDATE ON t FOR EACH ROW SET NEW.n = NEW.n + 1;
SELECT check_clause FROM information_schema.check_constraints; -- rows n > 0
SELECT view_definition FROM information_schema.views; -- rows SELECT t.n FROM t
SELECT event_manipulation, event_object_table, action_timing, action_orientation FROM information_schema.triggers ORDER BY 1; -- rows INSERT|t|BEFORE|ROW, UPDATE|t|BEFORE|ROW
