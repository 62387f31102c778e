import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StatementSplitter } from '../../src/cli/statements.js';
import { parseStatement } from '../../src/sql/parser.js';

const STATEMENTS = [
  `SELECT ';', "a;b", $x$;$x$, E'\\';', 1e5 /* ; /* ; */ */ -- ;\n FROM t;`,
  'BEGIN;',
  `CREATE TRIGGER t AFTER UPDATE OF begin ON begin FOR EACH ROW BEGIN ATOMIC
     UPDATE u SET a = CASE WHEN NEW.end > 0 THEN CASE 1 WHEN 1 THEN 2 END END; DELETE FROM u; END;`,
  'CREATE TRIGGER t AFTER INSERT ON u UPDATE begin SET a = 1;',
  'CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM u)) ON VIOLATION BEGIN DELETE FROM u; DELETE FROM v END;',
  'CREATE TABLE trigger (begin INT);',
  'END;',
  `SELECT '😀'\n'more'`,
];

function split(pieces) {
  const splitter = new StatementSplitter();
  return [...pieces.flatMap((piece) => splitter.add(piece)), ...splitter.end()];
}

test('statements end in the same places however the text arrives', () => {
  STATEMENTS.forEach((text) => parseStatement(text));
  const script = STATEMENTS.join(' ; -- between;\r\n  ');
  const whole = split([script]);
  expect(whole.map(({ text }) => text)).toEqual(STATEMENTS);
  expect(whole.map(({ line, column }) => `${line}:${column}`).slice(0, 4)).toEqual(['1:1', '3:3', '4:3', '6:3']);
  expect(split(script.split(''))).toEqual(whole);
  fc.assert(
    fc.property(fc.array(fc.nat(script.length)), (cuts) => {
      const ends = [...cuts.sort((a, b) => a - b), script.length];
      expect(split(ends.map((end, i) => script.slice(ends[i - 1] ?? 0, end)))).toEqual(whole);
    }),
    { seed: Number(process.env.TENET_SEED ?? 1) },
  );
});

const TRIGGER = 'CREATE TRIGGER t AFTER INSERT ON u';

test.each([
  [`${TRIGGER} BEGIN RAISE NOTICE 'a;'; DELETE FROM u; END;`, true],
  [`${TRIGGER} BEGIN BEGIN NULL; EXCEPTION WHEN others THEN NULL; END; DELETE FROM u; END;`, true],
  [`${TRIGGER} IF true THEN DELETE FROM u; DELETE FROM v; END IF;`, true],
  [`${TRIGGER} BEGIN UPDATE u SET a = CASE WHEN b THEN begin END; /* ; */ DELETE FROM v; END;`, true],
  [`${TRIGGER} UPDATE u SET a = begin;`, true],
  [`${TRIGGER} BEGIN ${'UPDATE u SET a = CASE WHEN b THEN 1 END; '.repeat(200)} END;`, true],
  ['EXPLAIN CREATE ASSERTION a CHECK (true) ON VIOLATION BEGIN DELETE FROM u; DELETE FROM v; END;', true],
  [`${TRIGGER} BEGIN DELET FROM u; IF a THEN BEGIN NULL; END; END IF; DELETE FROM v; END;`, false],
  [`${TRIGGER} WHEN (a > 1 BEGIN UPDATE u SET a = CASE WHEN b THEN 1 END; DELETE FROM v; END;`, false],
  [`${TRIGGER} IF a THEN DELET FROM u; DELETE FROM v; END IF;`, false],
  ['CREATE ASSERTION r CHECK (NOT EXISTS (SELECT FROM t WHERE a < begin AND x y));', false],
  ['CREATE TRIGGER IF NOT EXISTS t AFTER INSERT ON u BEGIN DELETE FROM u; DELETE FROM v; END;', false],
  ['CREATE TRIGGER t AFTER TRUNCATE OR UPDATE OF a, begin ON begin EXECUTE FUNCTION f();', false],
  ['CREATE PROCEDURE p() LANGUAGE sql BEGIN ATOMIC DELETE FROM u; DELETE FROM v; END;', false],
])('no part of an action is taken for a statement, case %#', (text, isValid) => {
  if (isValid) parseStatement(text);
  else expect(() => parseStatement(text)).toThrow();
  const script = `SELECT 1; ${text} SELECT 2;`;
  for (const pieces of [[script], script.split('')])
    expect(split(pieces).map((statement) => statement.text)).toEqual(['SELECT 1;', text, 'SELECT 2;']);
});

test('text that cannot be lexed is handed on, and blanks are not', () => {
  expect(split(["SELECT 1; 'open"]).map(({ text }) => text.trim())).toEqual(['SELECT 1;', "'open"]);
  expect(new StatementSplitter().add('SELECT 1x;').map(({ text }) => text)).toEqual(['SELECT 1x;']);
  expect(split([' ;; -- nothing'])).toEqual([]);
});
