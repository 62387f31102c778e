# a renamed label reaches the assertions that read it as text (own)
CREATE TYPE mood AS ENUM ('sad', 'fine');
CREATE TYPE entry AS (mood mood, n INT);
CREATE TABLE day (id INT PRIMARY KEY, mood mood, moods mood[], entry entry);
CREATE TABLE banned (word TEXT);
INSERT INTO day VALUES (1, 'sad', '{fine}', ('fine', 1));
INSERT INTO banned VALUES ('awful');
CREATE VIEW said AS SELECT mood::TEXT AS word FROM day;
CREATE ASSERTION polite CHECK (NOT EXISTS (SELECT 1 FROM said JOIN banned USING (word)));
CREATE ASSERTION short CHECK (NOT EXISTS (SELECT 1 FROM day GROUP BY id HAVING max(length(moods::TEXT)) > 9));
CREATE ASSERTION plain CHECK (NOT EXISTS (SELECT 1 FROM day WHERE entry::TEXT LIKE '%!%')) NOT VALID;
ALTER TYPE mood RENAME VALUE 'sad' TO 'awful'; -- error 23514 polite
ALTER TYPE mood RENAME VALUE 'fine' TO 'wonderful'; -- error 23514 short
ALTER TYPE mood RENAME VALUE 'fine' TO 'fine!'; -- error 23514 plain
ALTER TYPE mood RENAME VALUE 'sad' TO 'blue';
INSERT INTO banned VALUES ('sad');
INSERT INTO banned VALUES ('blue'); -- error 23514 polite
ALTER TYPE entry ADD ATTRIBUTE note TEXT; -- error 0A000

# a renamed label reaches indexes, checks and generated columns (own)
CREATE TYPE mood AS ENUM ('sad', 'fine');
CREATE TABLE day (id INT PRIMARY KEY, mood mood CONSTRAINT brief CHECK (length(mood::TEXT) < 6),
  word TEXT GENERATED ALWAYS AS (mood::TEXT) STORED);
CREATE UNIQUE INDEX initial ON day (left(mood::TEXT, 1));
CREATE INDEX blues ON day (id) WHERE mood::TEXT = 'blue';
INSERT INTO day VALUES (1, 'sad'), (2, 'fine');
CREATE ASSERTION polite CHECK (NOT EXISTS (SELECT 1 FROM day WHERE word = 'awful'));
ALTER TYPE mood RENAME VALUE 'sad' TO 'gloomy'; -- error 23514 brief
ALTER TYPE mood RENAME VALUE 'sad' TO 'flat'; -- error 23505 initial
ALTER TYPE mood RENAME VALUE 'sad' TO 'awful'; -- error 23514 polite
ALTER TYPE mood RENAME VALUE 'sad' TO 'blue';
SELECT id, word FROM day WHERE left(mood::TEXT, 1) = 'b'; -- rows 1|blue

# a label that stored text is cast to cannot be renamed away (own)
CREATE TYPE mood AS ENUM ('sad', 'fine');
CREATE TABLE day (word TEXT);
INSERT INTO day VALUES ('sad');
CREATE ASSERTION low CHECK (NOT EXISTS (SELECT 1 FROM day WHERE word::mood > 'sad'));
ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'; -- error 22P02 low
INSERT INTO day VALUES ('bad'); -- error 22P02 low
ALTER TYPE mood ADD VALUE 'bad' BEFORE 'sad';
INSERT INTO day VALUES ('bad');

# a new label turns a row that could not be evaluated into an offender, or mends it (own)
CREATE TYPE mood AS ENUM ('sad');
CREATE TABLE day (id INT PRIMARY KEY, word TEXT);
INSERT INTO day VALUES (1, 'glad');
CREATE ASSERTION low CHECK (NOT EXISTS (SELECT 1 FROM day WHERE word::mood > 'sad')) NOT VALID;
ALTER TYPE mood ADD VALUE 'glad'; -- error 23514 low
ALTER TYPE mood ADD VALUE 'glad' BEFORE 'sad';
ALTER ASSERTION low VALIDATE;

# a domain's checks reach the assertions that cast to it (own)
CREATE DOMAIN base AS INT;
CREATE DOMAIN small AS base;
CREATE TABLE line (id INT PRIMARY KEY, account INT, n INT);
INSERT INTO line VALUES (1, 1, 50);
CREATE ASSERTION modest CHECK (NOT EXISTS (SELECT account FROM line GROUP BY account HAVING sum(n::small) > 200));
ALTER DOMAIN base ADD CONSTRAINT tiny CHECK (VALUE < 10); -- error 23514 tiny
ALTER DOMAIN base ADD CONSTRAINT bounded CHECK (VALUE < 100);
INSERT INTO line VALUES (2, 1, 100); -- error 23514 bounded
ALTER DOMAIN base DROP CONSTRAINT bounded;
INSERT INTO line VALUES (2, 1, 100);
INSERT INTO line VALUES (3, 1, 100); -- error 23514 modest

# the fields of a composite type cannot change under an assertion that casts to it (own)
CREATE TYPE pair AS (a INT, b INT);
CREATE TABLE t (written TEXT);
CREATE ASSERTION ordered CHECK (NOT EXISTS (SELECT 1 FROM t WHERE (written::pair).a > (written::pair).b));
ALTER TYPE pair DROP ATTRIBUTE a; -- error 0A000
