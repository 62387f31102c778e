# SUM(DISTINCT) adds the first of equal intervals, whatever index there is (own)
CREATE TABLE term (id INT PRIMARY KEY, lease INT, length INTERVAL, note INT);
CREATE INDEX ON term (lease, note, length);
INSERT INTO term VALUES (2, 1, '30 days', 1);
CREATE ASSERTION into_march CHECK (NOT EXISTS (
  SELECT lease FROM term GROUP BY lease HAVING DATE '2027-01-31' + SUM(DISTINCT length) < '2027-03-01'));
INSERT INTO term VALUES (1, 1, '1 month', 2); -- error 23514 into_march
INSERT INTO term VALUES (3, 1, '1 month', 0);
DELETE FROM term WHERE id = 2; -- error 23514 into_march

# AVG(DISTINCT) takes its scale from the first of equal numbers (own)
CREATE TABLE reading (id INT PRIMARY KEY, meter INT, amount NUMERIC, note INT);
CREATE INDEX ON reading (meter, note, amount);
INSERT INTO reading VALUES (2, 1, 1, 1), (4, 1, 0, 1), (5, 1, 3, 1);
CREATE ASSERTION mean CHECK (NOT EXISTS (
  SELECT meter FROM reading GROUP BY meter HAVING AVG(DISTINCT amount) > 1.333333333333333333333));
INSERT INTO reading VALUES (1, 1, 1.000000000000000000000000, 2); -- error 23514 mean
INSERT INTO reading VALUES (3, 1, 1.000000000000000000000000, 0);

# a frame's offset fails wherever its window is reached (own)
CREATE TABLE setting (id INT PRIMARY KEY, width INT);
CREATE TABLE sample (id INT PRIMARY KEY);
INSERT INTO setting VALUES (1, 0);
INSERT INTO sample VALUES (1), (2);
CREATE ASSERTION narrow CHECK (NOT EXISTS (
  SELECT 1 FROM setting WHERE EXISTS (
    SELECT 1 FROM (SELECT COUNT(*) OVER (ORDER BY id ROWS width PRECEDING) AS n FROM sample) s WHERE n > 1) AND id = 5));
UPDATE setting SET width = -1; -- error 22013
UPDATE setting SET width = NULL; -- error 22004
UPDATE setting SET width = 1;
UPDATE setting SET id = 5; -- error 23514 narrow

# a subquery in a frame's offset fails though no row is changed beside it (own)
CREATE TABLE setting (id INT PRIMARY KEY, width INT);
CREATE TABLE sample (id INT PRIMARY KEY, kind INT);
CREATE TABLE watched (kind INT PRIMARY KEY);
INSERT INTO setting VALUES (1, 1);
INSERT INTO sample VALUES (1, 1);
CREATE ASSERTION narrow CHECK (NOT EXISTS (
  SELECT 1 FROM watched JOIN (
    SELECT kind, COUNT(*) OVER (PARTITION BY kind ORDER BY id ROWS (SELECT 1 / width FROM setting) PRECEDING) AS n
    FROM sample) s USING (kind) WHERE n > 1));
UPDATE setting SET width = 0; -- error 22012
INSERT INTO setting VALUES (2, 1); -- error 21000

# the offset of a window that a rule does not use adds no error (own)
CREATE TABLE setting (id INT PRIMARY KEY, width INT);
CREATE TABLE sample (id INT PRIMARY KEY);
INSERT INTO sample VALUES (1);
CREATE ASSERTION single CHECK (NOT EXISTS (
  SELECT 1 FROM setting, LATERAL (
    SELECT COUNT(*) OVER (ORDER BY id ROWS width PRECEDING) AS n, RANK() OVER (ORDER BY id) AS place FROM sample) s
  WHERE place > 1));
INSERT INTO setting VALUES (1, -1);
INSERT INTO sample VALUES (2); -- error 23514 single

# a RANGE frame measures dates that lie after the last timestamp (own)
CREATE TABLE visit (id INT PRIMARY KEY, site INT, day DATE);
CREATE TABLE watched (site INT PRIMARY KEY);
CREATE ASSERTION spaced CHECK (NOT EXISTS (
  SELECT 1 FROM watched JOIN (
    SELECT site, COUNT(*) OVER (PARTITION BY site ORDER BY day RANGE BETWEEN '1 month' PRECEDING AND '36 hours' FOLLOWING) AS n
    FROM visit) s USING (site) WHERE n > 1));
INSERT INTO visit VALUES (1, 1, '2020-01-01'), (2, 1, '5000000-01-31'), (3, 1, 'infinity');
INSERT INTO watched VALUES (1);
INSERT INTO visit VALUES (4, 1, '5000000-02-29'); -- error 23514 spaced
INSERT INTO visit VALUES (4, 1, '5000000-03-01');

# a RANGE frame that ends after the last timestamp does not reach infinity (own)
CREATE TABLE visit (id INT PRIMARY KEY, at TIMESTAMP NOT NULL);
INSERT INTO visit VALUES (1, '294276-12-31 12:00');
CREATE ASSERTION spaced CHECK (NOT EXISTS (
  SELECT 1 FROM (SELECT COUNT(*) OVER (ORDER BY at RANGE BETWEEN CURRENT ROW AND '1 day' FOLLOWING) AS n FROM visit) s
  WHERE n > 1));
INSERT INTO visit VALUES (2, 'infinity');
INSERT INTO visit VALUES (3, '294276-12-31 13:00'); -- error 23514 spaced
