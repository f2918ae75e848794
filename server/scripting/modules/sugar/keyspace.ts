// `keysExist`, `getValues` and `setValues`, for one run of a script's handler.

import { WRONG_TYPE_ERROR } from '../../../protocol/errors.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { ModuleContext, Result } from '../api.js';
import { type Call, Entries, HASH_KIND, itemsOf, type Link, SET_KIND, SORTED_SET_KIND } from './entries.js';
import { Collection, fieldsOf, type Random, SugarHash, SugarSet, SugarSortedSet, stringsOf } from './objects.js';

/** Converts the strings of a language. */
export interface Strings {
  toBytes(string: string): Bytes;
  fromBytes(bytes: Bytes): string;
}

type Scalar = string | number;

/** The command that fills a new key, with its arguments after the key. None of them means no key. */
interface Content {
  readonly command: string;
  readonly args: readonly Scalar[];
}

function contentOf(value: unknown): Content {
  if (value === undefined || value === null) return { command: 'DEL', args: [] };
  if (Array.isArray(value)) return { command: 'RPUSH', args: stringsOf(value) };
  if (value instanceof Collection) {
    const entries = Collection.entriesOf(value);
    const { commands, argumentsOf } = entries.kind;
    return { command: commands.set, args: entries.all().flatMap(([element, item]) => argumentsOf(element, item)) };
  }
  if (typeof value !== 'object' && typeof value !== 'function') return { command: 'SET', args: stringsOf([value]) };
  throw new TypeError('a value must be a string, a number, an array, a hash, a set, a sorted set or nothing');
}

/** SugarDB stores numbers as numbers. Here a string counts as one where it is exactly how that number is written. */
function scalarOf(string: string): Scalar {
  const number = Number(string);
  return Number.isFinite(number) && String(number) === string ? number : string;
}

export class ScriptKeyspace {
  readonly #context: ModuleContext;
  readonly #strings: Strings;
  readonly #random: Random;
  readonly #mayWrite: boolean;
  /** A key has one object, so that all who hold it see the same. */
  readonly #linked = new Map<string, Collection<unknown>>();

  constructor(context: ModuleContext, strings: Strings, random: Random, mayWrite: boolean) {
    this.#context = context;
    this.#strings = strings;
    this.#random = random;
    this.#mayWrite = mayWrite;
  }

  readonly keysExist = (keys: unknown): Record<string, boolean> =>
    Object.fromEntries(stringsOf(keys).map((key) => [key, this.#call(['EXISTS', key]) === 1]));

  readonly getValues = (keys: unknown): Record<string, unknown> =>
    Object.fromEntries(stringsOf(keys).map((key) => [key, this.#fetch(key)]));

  readonly setValues = (values: unknown): void => {
    const changed = [...fieldsOf(values)].filter(([key, value]) => !this.#isLinkedTo(key, value));
    // All are read before any is written, since one may come from the key of another.
    const writes = changed.map(([key, value]) => ({ key, value, content: contentOf(value) }));
    for (const { key } of writes) this.#release(key);
    for (const { key, value, content } of writes) {
      this.#store(key, content);
      if (!(value instanceof Collection) || Collection.entriesOf(value).key !== undefined) continue;
      Collection.entriesOf(value).linkTo(this.#linkTo(key));
      this.#linked.set(key, value);
    }
  };

  close(): void {
    for (const collection of this.#linked.values()) Collection.entriesOf(collection).unlink();
    this.#linked.clear();
  }

  readonly #call: Call = (args) =>
    this.#decoded(this.#context.call(args.map((arg) => (typeof arg === 'string' ? this.#strings.toBytes(arg) : arg))));

  #decoded(result: Result): Result {
    if (typeof result === 'string') return this.#strings.fromBytes(result);
    return typeof result === 'object' && result !== null ? itemsOf(result).map((item) => this.#decoded(item)) : result;
  }

  #isLinkedTo(key: string, value: unknown): boolean {
    return this.#mayWrite && value instanceof Collection && Collection.entriesOf(value).key === key;
  }

  #linkTo(key: string): Link {
    return { key, call: this.#call, mayWrite: this.#mayWrite };
  }

  #release(key: string): void {
    const collection = this.#linked.get(key);
    if (collection) Collection.entriesOf(collection).detach();
    this.#linked.delete(key);
  }

  #fetch(key: string): unknown {
    const typeName = this.#call(['TYPE', key]);
    if (typeName === 'none') return null;
    if (typeName === 'string') return scalarOf(String(this.#call(['GET', key])));
    if (typeName === 'list') return this.#call(['LRANGE', key, 0, -1]);
    const known = this.#linked.get(key);
    const collection = known && Collection.entriesOf(known).key === key ? known : this.#collectionAt(key, typeName);
    this.#linked.set(key, collection);
    return collection;
  }

  #collectionAt(key: string, typeName: Result): Collection<unknown> {
    const link = this.#linkTo(key);
    if (typeName === 'hash') return new SugarHash(new Entries(HASH_KIND, link));
    if (typeName === 'set') return new SugarSet(this.#random, new Entries(SET_KIND, link));
    if (typeName === 'zset') return new SugarSortedSet(this.#random, new Entries(SORTED_SET_KIND, link));
    throw WRONG_TYPE_ERROR;
  }

  /** The key keeps its deadline, as it does in SugarDB. */
  #store(key: string, { command, args }: Content): void {
    if (command === 'SET') {
      this.#call([command, key, args[0], 'KEEPTTL']);
      return;
    }
    this.#context.demand(this.#strings.toBytes(key), 'write');
    const deadline = args.length > 0 ? Number(this.#call(['PEXPIRETIME', key])) : -1;
    this.#call(['DEL', key]);
    if (args.length > 0) this.#call([command, key, ...args]);
    if (deadline > 0) this.#call(['PEXPIREAT', key, deadline]);
  }
}
