// The grammar of queries, by recursive descent. The two dialects differ mostly in what binds first:
//
//   dialect 2   a field, `-` and `~` take one operand; then come intersections; then `|`
//   dialect 1   a run of plain words is one operand; `|` and fields come next; then intersections; then `-` and `~`
//
// A rule gives undefined for a part that has only stop words. The query is then read as if that part were not there.

import { willWork } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import type { Schema } from '../schema.js';
import { foldCase, wordsOf } from '../text.js';
import { type Attributes, withAttribute, withAttributes, withProximity } from './attributes.js';
import {
  type Bound,
  boundOf,
  ConditionBuilder,
  circleOf,
  isPattern,
  numberOf,
  QUERY_BYTES_MAX,
  type QueryOptions,
  rangeOf,
  type Scope,
} from './builder.js';
import { ALL, allOf, anyOf, type Condition, NONE } from './condition.js';
import { excerptOf, QueryError, unsupported } from './errors.js';
import { Lexer, type Token, type TokenKind, unescaped } from './lexer.js';

/** Brackets, fields and operators inside each other. A deeper query is refused. */
export const QUERY_DEPTH_MAX = 128;
const FUZZY_DISTANCE_MAX = 3;
const QUERY_BYTE_NS = 100;
const NO_MIN: Bound = { value: -Infinity, isExcluded: false };
const NO_MAX: Bound = { value: Infinity, isExcluded: false };
const SHAPE_PREDICATES = ['within', 'contains', 'intersects', 'disjoint'];

type Part = Condition | undefined;

/** It throws a QueryError. */
export function parseQuery(query: Bytes, schema: Schema, options: QueryOptions): Condition {
  if (query.length > QUERY_BYTES_MAX) throw new QueryError(`ERR the query has more than ${QUERY_BYTES_MAX} bytes`);
  willWork(query.length * QUERY_BYTE_NS);
  return withProximity(new Parser(query, schema, options).parse(), options);
}

class Parser {
  readonly #tokens: Lexer;
  readonly #build: ConditionBuilder;
  readonly #isLegacy: boolean;
  #depth = 0;

  constructor(
    query: Bytes,
    schema: Schema,
    private readonly options: QueryOptions,
  ) {
    this.#tokens = new Lexer(query, options.dialect);
    this.#build = new ConditionBuilder(schema, options);
    this.#isLegacy = options.dialect === 1;
  }

  parse(): Condition {
    if (this.#tokens.isAt('end')) return NONE;
    const condition = this.#group(this.#build.defaultScope);
    if (!this.#tokens.isAt('end')) throw this.#tokens.syntaxError();
    return condition ?? NONE;
  }

  /** The whole query, or what stands in a pair of brackets. */
  #group(scope: Scope): Part {
    if (scope === this.#build.defaultScope && this.#tokens.accept('*')) return this.#attributed(ALL);
    if (this.#isLegacy) return this.#intersection(() => this.#legacyUnion(scope));
    return this.#union(() => this.#intersection(() => this.#operand(scope), '|'));
  }

  #intersection(read: () => Part, ...endings: TokenKind[]): Part {
    const parts = [read()];
    while (!this.#tokens.isAt(')', 'end', ...endings)) parts.push(read());
    return joined(parts, allOf);
  }

  #union(read: () => Part): Part {
    const parts = [read()];
    while (this.#tokens.accept('|')) parts.push(read());
    return joined(parts, anyOf);
  }

  #legacyUnion(scope: Scope): Part {
    return this.#union(() => this.#operand(scope));
  }

  #operand(scope: Scope): Part {
    if (++this.#depth > QUERY_DEPTH_MAX)
      throw new QueryError(`ERR the query is nested more than ${QUERY_DEPTH_MAX} deep`);
    const operand = this.#attributed(this.#bareOperand(scope));
    this.#depth--;
    return operand;
  }

  #bareOperand(scope: Scope): Part {
    const tokens = this.#tokens;
    const token = tokens.take();
    if (isPattern(token)) return this.#build.textPattern(token, scope);
    switch (token.kind) {
      case 'word':
      case 'number':
      case 'parameter':
        if (this.#isLegacy) return this.#legacyWords(token, scope);
        if (token.kind === 'word' && token.text.toLowerCase() === 'ismissing' && tokens.accept('('))
          return this.#missing();
        return this.#build.word(token, scope);
      case 'quoted':
        return this.#build.phrase(token.text === '' ? [''] : wordsOf(token.text), scope);
      case '"':
        if (!this.#isLegacy) break;
        return this.#legacyPhrase(scope);
      case '%':
        return this.#fuzzyWord(scope);
      case '(': {
        const group = this.#group(scope);
        tokens.expect(')');
        return group;
      }
      case '-':
        return this.#prefixed('not', scope, '-', '"', '~');
      case '~':
        return this.#prefixed('optional', scope, '~');
      case 'field':
        if (!this.#isLegacy && scope !== this.#build.defaultScope) break;
        return this.#fieldCondition(token, scope);
    }
    throw tokens.syntaxError(token);
  }

  /** In dialect 1, the operator takes all that follows it, up to one of the endings. */
  #prefixed(kind: 'not' | 'optional', scope: Scope, ...endings: TokenKind[]): Part {
    this.#build.countPart();
    const child = this.#isLegacy
      ? this.#intersection(() => this.#legacyUnion(scope), ...endings)
      : this.#operand(scope);
    return child && { kind, child };
  }

  #legacyWords(first: Token, scope: Scope): Part {
    const tokens = this.#tokens;
    const parts = [this.#build.word(first, scope)];
    while (parts[0] && tokens.isAt('word', 'number')) parts.push(this.#build.word(tokens.take(), scope));
    return joined(parts, allOf);
  }

  #legacyPhrase(scope: Scope): Condition {
    const words: Bytes[] = [];
    do words.push(foldCase(unescaped(this.#tokens.expect('word', 'number').text)));
    while (!this.#tokens.accept('"'));
    return this.#build.phrase(words, scope);
  }

  #fuzzyWord(scope: Scope): Condition {
    let distance = 1;
    while (distance < FUZZY_DISTANCE_MAX && this.#tokens.accept('%')) distance++;
    const word = this.#tokens.expect('word', 'number', 'parameter');
    for (let closed = 0; closed < distance; closed++) this.#tokens.expect('%');
    return this.#build.textPattern(word, scope, distance);
  }

  #missing(): Condition {
    this.#build.countPart();
    const field = this.#tokens.expect('field');
    this.#tokens.expect(')');
    return this.#build.missing(field);
  }

  #fieldCondition(name: Token, outer: Scope): Part {
    const tokens = this.#tokens;
    this.#build.countPart();
    if (tokens.isAt('comparison')) return this.#comparison(name);
    const names = [name];
    while (tokens.accept('|')) {
      this.#build.countPart();
      names.push(tokens.expect('word', 'number'));
    }
    tokens.expect(':');
    if (names.length === 1 && tokens.accept('{')) return this.#tags(name);
    if (names.length === 1 && tokens.accept('[')) return this.#rangeOrCircle(name);
    const named = new Set(names.map((each) => this.#build.field(each, 'TEXT')));
    const scope = outer.filter((field) => named.has(field));
    return this.#isLegacy ? this.#legacyUnion(scope) : this.#operand(scope);
  }

  #tags(name: Token): Condition {
    const tokens = this.#tokens;
    const choices: Token[][] = [];
    do {
      const choice = [tokens.expect('word', 'number', 'parameter', 'quoted', 'prefix', 'suffix', 'infix', 'wildcard')];
      while (!isPattern(choice[0]) && tokens.isAt('word', 'number', 'parameter')) choice.push(tokens.take());
      choices.push(choice);
    } while (tokens.accept('|'));
    tokens.expect('}');
    return this.#build.tags(this.#build.field(name, 'TAG'), choices);
  }

  #rangeOrCircle(name: Token): Condition {
    const tokens = this.#tokens;
    const firstWord = tokens.isAt('word') ? tokens.next.text.toLowerCase() : '';
    if (firstWord === 'vector_range') throw unsupported('vector search (VECTOR_RANGE)');
    if (SHAPE_PREDICATES.includes(firstWord)) throw unsupported(`search by shape (${firstWord.toUpperCase()})`);

    const min = this.#bound();
    const max = !this.#isLegacy && !min.isExcluded && tokens.isAt(']') ? min : this.#bound();
    if (tokens.accept(']')) return this.#range(name, min, max);
    const radius = this.#bound();
    const unit = this.#build.valueOf(tokens.expect('word', 'parameter'));
    tokens.expect(']');
    const field = this.#build.field(name, 'GEO');
    return field ? circleOf(field.position, [min.value, max.value, radius.value], unit) : NONE;
  }

  #comparison(name: Token): Condition {
    const operator = this.#tokens.take().text;
    const bound = { value: this.#bound().value, isExcluded: operator.length === 1 };
    const range = this.#range(name, operator[0] === '<' ? NO_MIN : bound, operator[0] === '>' ? NO_MAX : bound);
    return operator === '!=' ? { kind: 'not', child: range } : range;
  }

  #range(name: Token, min: Bound, max: Bound): Condition {
    const field = this.#build.field(name, 'NUMERIC');
    return field ? rangeOf(field.position, min, max) : NONE;
  }

  #bound(): Bound {
    const isExcluded = this.#tokens.accept('(');
    const sign = this.#tokens.accept('-') ? -1 : 1;
    const token = this.#tokens.expect('number', 'parameter');
    if (!token.isParameter) return { value: sign * (numberOf(token.text) as number), isExcluded };
    const text = this.#build.valueOf(token);
    const bound = boundOf(text);
    if (!bound)
      throw new QueryError(`Invalid numeric value (${excerptOf(text)}) for parameter \`${excerptOf(token.text)}\``);
    return { value: sign * bound.value, isExcluded: isExcluded || bound.isExcluded };
  }

  /** Reads each `=> { $name: value; … }` that follows. */
  #attributed(part: Part): Part {
    const tokens = this.#tokens;
    let attributes: Attributes = {};
    while (tokens.accept('=>')) {
      if (tokens.isAt('[')) throw unsupported('vector search (KNN)');
      tokens.expect('{');
      while (tokens.isAt('parameter')) {
        const name = tokens.take().text;
        tokens.expect(':');
        attributes = withAttribute(attributes, name, this.#build.valueOf(tokens.expect('word', 'number', 'parameter')));
        if (!tokens.accept(';')) break;
      }
      tokens.expect('}');
    }
    if (attributes.weight !== undefined) this.#build.countPart();
    return part && withAttributes(part, attributes, this.options);
  }
}

function joined(parts: readonly Part[], join: (conditions: Condition[]) => Condition): Part {
  const kept = parts.filter((part) => part !== undefined);
  return kept.length > 1 ? join(kept) : kept[0];
}
