/** SQL/JSON paths: their syntax tree, their parser, and their canonical text. */
import { DatabaseError } from '../base/errors.js';
import { Decimal } from './decimal.js';
import { type Json, formatJsonb, parseJson } from './json.js';
import { excerpt, invalidInput } from './text.js';

export type PathStep =
  | { readonly kind: 'key'; readonly name: string }
  | { readonly kind: 'method'; readonly name: string; readonly template?: string }
  | { readonly kind: 'members' | 'elements' }
  | { readonly kind: 'descendants'; readonly from: number; readonly to: number }
  | { readonly kind: 'subscripts'; readonly ranges: readonly (readonly PathNode[])[] }
  | { readonly kind: 'filter'; readonly predicate: PathNode };

export type PathNode =
  | { readonly kind: 'literal'; readonly value: Json }
  | { readonly kind: '$' | '@' | 'last' }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'step'; readonly of: PathNode; readonly step: PathStep }
  /** `like_regex` has its pattern and flags as literal operands. */
  | { readonly kind: 'operator'; readonly name: string; readonly operands: readonly PathNode[] };

export interface JsonPath {
  readonly isStrict: boolean;
  readonly root: PathNode;
}

const LEVELS = [
  ['||'],
  ['&&'],
  ['==', '!=', '<>', '<', '<=', '>', '>=', 'starts', 'like_regex'],
  ['+', '-'],
  ['*', '/', '%'],
];
const COMPARISON_LEVEL = 2;
const METHODS = ['type', 'size', 'double', 'ceiling', 'floor', 'abs', 'keyvalue', 'datetime'];
const TOKEN =
  /\s*(\$?"(?:[^"\\]|\\.)*"|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\$?(?:[\p{L}_]|\\(?:u\{\w+\}|.))(?:[\p{L}\d_]|\\(?:u\{\w+\}|.))*|\/\*[^]*?\*\/|\$\d\w*|\*\*|[=!<>]=|<>|&&|\|\||\S)/gu;
const MAX_TOKENS = 1000;

export function isPredicate(node: PathNode): boolean {
  return node.kind === 'operator' && !/^[-+*/%]$/.test(node.name);
}

class PathParser {
  readonly #tokens: string[];
  #at = 0;
  #filters = 0;
  #subscripts = 0;

  constructor(private readonly text: string) {
    this.#tokens = Array.from(text.matchAll(TOKEN), ([, token]) => token).filter((token) => !token.startsWith('/*'));
    if (this.#tokens.length > MAX_TOKENS) throw new DatabaseError('54001', 'the JSON path is too long');
  }

  path(): JsonPath {
    if (this.#tokens.length === 0) throw invalidInput('jsonpath', this.text);
    const isStrict = this.#accept('strict', 'lax') === 'strict';
    const root = this.#binary(0);
    if (this.#at < this.#tokens.length) throw this.#error();
    return { isStrict, root };
  }

  #error(): DatabaseError {
    return new DatabaseError('42601', `syntax error in the JSON path ${excerpt(this.text)}`);
  }

  #accept(...words: string[]): string | undefined {
    const token = this.#tokens.at(this.#at)?.toLowerCase();
    if (token === undefined || !words.includes(token)) return undefined;
    this.#at++;
    return token;
  }

  #expect(word: string): void {
    if (!this.#accept(word)) throw this.#error();
  }

  #next(): string {
    return this.#tokens[this.#at++] ?? '';
  }

  #text(quoted: string): string {
    const json = quoted
      .replace(/\\(x\w\w|u\{\w+\}|[^u])/g, (escape, rest: string) => {
        if (rest.length > 1)
          return JSON.stringify(String.fromCodePoint(parseInt(rest.replace(/^x|^u\{|\}/g, ''), 16) || 0)).slice(1, -1);
        return rest === 'v' ? '\\u000b' : /["\\bfnrt]/.test(rest) ? escape : rest;
      })
      .replace(/[\n\r\t]/g, (control) => JSON.stringify(control).slice(1, -1));
    if (!/^"(?:[^\\]|\\u[\da-fA-F]{4}|\\[^u])*"$/.test(json)) throw this.#error();
    return parseJson(json) as string;
  }

  #operator(name: string, operands: PathNode[], takesPredicates: boolean): PathNode {
    if (operands.some((operand) => isPredicate(operand) !== takesPredicates)) throw this.#error();
    return { kind: 'operator', name, operands };
  }

  #binary(level: number): PathNode {
    if (level === LEVELS.length) return this.#unary();
    let left = this.#binary(level + 1);
    for (let name; (name = this.#accept(...LEVELS[level]));) {
      if (name === 'starts') this.#expect('with');
      const operands = [left, this.#binary(level + 1)];
      if (name === 'like_regex' && this.#accept('flag')) operands.push(this.#primary());
      if (
        name === 'like_regex' &&
        operands.slice(1).some((each) => each.kind !== 'literal' || typeof each.value !== 'string')
      )
        throw this.#error();
      if (operands.length === 3) operands[2] = this.#flags(operands[2]);
      left = this.#operator({ starts: 'starts with', '<>': '!=' }[name] ?? name, operands, level < COMPARISON_LEVEL);
    }
    return left;
  }

  /** In their canonical order. */
  #flags(node: PathNode): PathNode {
    const written = (node as { value: string }).value;
    if (/[^ismxq]/.test(written)) throw this.#error();
    return { kind: 'literal', value: [...'ismxq'].filter((flag) => written.includes(flag)).join('') };
  }

  #unary(): PathNode {
    const name = this.#accept('!', '+', '-');
    if (name) {
      const operand = this.#unary();
      if (name === '!' || operand.kind !== 'literal' || !(operand.value instanceof Decimal))
        return this.#operator(name, [operand], name === '!');
      return { kind: 'literal', value: name === '-' ? operand.value.negate() : operand.value };
    }
    let node = this.#primary();
    for (let step; (step = this.#step());) node = { kind: 'step', of: node, step };
    return node;
  }

  #enclosed(): PathNode {
    this.#expect('(');
    const inner = this.#binary(0);
    this.#expect(')');
    return inner;
  }

  #primary(): PathNode {
    if (this.#accept('exists')) return this.#operator('exists', [this.#enclosed()], false);
    if (this.#tokens[this.#at] === '(') {
      const inner = this.#enclosed();
      if (!this.#accept('is')) return inner;
      this.#expect('unknown');
      return this.#operator('is unknown', [inner], true);
    }
    const token = this.#next();
    if (token === '$' || (token === '@' && this.#filters > 0) || (token === 'last' && this.#subscripts > 0))
      return { kind: token };
    if (token[0] === '$')
      return { kind: 'variable', name: token[1] === '"' ? this.#text(token.slice(1)) : token.slice(1) };
    if (token[0] === '"') return { kind: 'literal', value: this.#text(token) };
    if (/^(true|false|null)$/.test(token)) return { kind: 'literal', value: parseJson(token) };
    if (!/^\.?\d/.test(token) || /^0\d/.test(token)) throw this.#error();
    return { kind: 'literal', value: Decimal.parse(token) };
  }

  #level(): number {
    const token = this.#next();
    if (!/^(\d+|last)$/.test(token)) throw this.#error();
    return token === 'last' ? Infinity : Number(token);
  }

  #member(): PathStep {
    const token = this.#next();
    if (token === '*') return { kind: 'members' };
    if (token === '**') {
      if (!this.#accept('{')) return { kind: 'descendants', from: 0, to: Infinity };
      const from = this.#level();
      const to = this.#accept('to') ? this.#level() : from;
      this.#expect('}');
      return { kind: 'descendants', from, to };
    }
    if (token[0] === '"') return { kind: 'key', name: this.#text(token) };
    if (!/^[\p{L}_\\]/u.test(token)) throw this.#error();
    if (!this.#accept('(')) return { kind: 'key', name: this.#text(`"${token}"`) };
    const name = token.toLowerCase();
    if (!METHODS.includes(name)) throw this.#error();
    const template =
      name === 'datetime' && this.#tokens.at(this.#at)?.[0] === '"' ? this.#text(this.#next()) : undefined;
    this.#expect(')');
    return { kind: 'method', name, template };
  }

  #step(): PathStep | undefined {
    if (this.#accept('.')) return this.#member();
    if (this.#accept('?')) {
      this.#filters++;
      const predicate = this.#enclosed();
      this.#filters--;
      if (!isPredicate(predicate)) throw this.#error();
      return { kind: 'filter', predicate };
    }
    if (!this.#accept('[')) return undefined;
    const ranges: PathNode[][] = [];
    if (!this.#accept('*')) {
      this.#subscripts++;
      do ranges.push([this.#binary(0), ...(this.#accept('to') ? [this.#binary(0)] : [])]);
      while (this.#accept(','));
      this.#subscripts--;
    }
    this.#expect(']');
    return ranges.length > 0 ? { kind: 'subscripts', ranges } : { kind: 'elements' };
  }
}

export function parseJsonPath(text: string): JsonPath {
  return new PathParser(text).path();
}

function levelOf(node: PathNode): number {
  if (node.kind !== 'operator' || /^(!|exists|is unknown)$/.test(node.name)) return LEVELS.length + 1;
  return node.operands.length === 1
    ? LEVELS.length
    : LEVELS.findIndex((names) => names.includes(node.name.split(' ')[0]));
}

function printStep(step: PathStep): string {
  const level = (depth: number): string => (depth === Infinity ? 'last' : String(depth));
  switch (step.kind) {
    case 'key':
      return `.${JSON.stringify(step.name)}`;
    case 'method':
      return `.${step.name}(${step.template === undefined ? '' : JSON.stringify(step.template)})`;
    case 'members':
      return '.*';
    case 'elements':
      return '[*]';
    case 'filter':
      return `?(${print(step.predicate)})`;
    case 'subscripts':
      return `[${step.ranges.map((ends) => ends.map((end) => print(end)).join(' to ')).join()}]`;
    case 'descendants':
      if (step.from === 0 && step.to === Infinity) return '.**';
      return `.**{${level(step.from)}${step.to === step.from ? '' : ` to ${level(step.to)}`}}`;
  }
}

/** An operator whose level is not above `within` gets parentheses. */
function print(node: PathNode, within = -1): string {
  if (node.kind === 'literal') return formatJsonb(node.value);
  if (node.kind === 'variable') return `$${JSON.stringify(node.name)}`;
  if (node.kind === 'step') {
    const isBare = node.of.kind !== 'operator' && !(node.of.kind === 'literal' && node.of.value instanceof Decimal);
    return (isBare ? print(node.of) : `(${print(node.of)})`) + printStep(node.step);
  }
  if (node.kind !== 'operator') return node.kind;
  const { name, operands } = node;
  const level = levelOf(node);
  if (level > LEVELS.length)
    return name === 'is unknown'
      ? `(${print(operands[0])}) ${name}`
      : `${name === '!' ? name : `${name} `}(${print(operands[0])})`;
  const [first, second, flags] = operands.map((operand) => print(operand, level));
  const text =
    second === undefined
      ? name + first
      : `${first} ${name} ${second}${flags && flags !== '""' ? ` flag ${flags}` : ''}`;
  return level <= within ? `(${text})` : text;
}

export function canonicalJsonPath(text: string): string {
  const { isStrict, root } = parseJsonPath(text);
  return (isStrict ? 'strict ' : '') + print(root, LEVELS.length);
}
