// What the primary's COMMAND says of each command, so that its version and its modules need no list here.

import { type KeySpec, keyPositions, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { toInteger } from '../../protocol/numbers.js';
import type { Bytes } from '../../structures/bytes.js';
import { fieldsOf, itemsOf, stringsOf, type Value } from '../peer/reply-reader.js';
import { mayWaitForEntries } from './outcomes/streams.js';

/** One request, and what it may do. */
export interface Call {
  readonly args: Args;
  /** In lower case, such as `get` or `script|load`. */
  readonly name: string;
  /** Only a `read` has a reply that follows from the data alone. `unlisted` is unknown to the primary's COMMAND. */
  readonly kind: 'write' | 'read' | 'other' | 'unlisted';
  /** Empty for a write that may touch any key. */
  readonly keys: readonly Bytes[];
  readonly mayBlock: boolean;
}

interface Entry {
  readonly kind: Call['kind'];
  readonly isBlocking: boolean;
  readonly keys: readonly KeySpec[];
}

const words = (text: string): Set<string> => new Set(text.split(' '));

export const SCRIPT_CALLS = words('eval evalsha fcall');
/** They change the server without the `write` flag. PFCOUNT stores its result in the value. */
const UNFLAGGED_WRITES = words('eval evalsha fcall script|load pfcount');
/** Redis 6 has no `blocking` flag, and WAIT has it only since 7.2. */
const BLOCKING = words('blpop brpop brpoplpush blmove bzpopmin bzpopmax wait waitaof');
/** Their replies depend on chance, time or storage. Not every server has tips that say so. */
const UNREPEATABLE =
  /^(.?scan|.randmember|hrandfield|h?p?ttl|h?p?expiretime|dump|xpending|sunioncard|geosearch|(object|memory|xinfo|json\.debug)\b.*|.*_ro)$/;
/** Redis 6 lists no subcommands. */
const CONTAINERS = words('client script');
const EVERY_ARGUMENT = [keysFrom(1, {})];

function keySpecOf(description: Value): KeySpec | undefined {
  const partOf = (name: string): Map<Value, Value> => fieldsOf(fieldsOf(fieldsOf(description).get(name)).get('spec'));
  const [begin, find] = [partOf('begin_search'), partOf('find_keys')];
  const isCounted = find.get('keynumidx') === '0' && find.get('firstkey') === '1';
  if (begin.size === 0 || !(isCounted || find.has('lastkey'))) return undefined;
  const [last, step, limit] = ['lastkey', 'keystep', 'limit'].map((name) => Number(find.get(name)));
  return {
    flags: [],
    begin: begin.has('index')
      ? { index: Number(begin.get('index')) }
      : { keyword: String(begin.get('keyword')), from: Number(begin.get('startfrom')) },
    find: isCounted ? 'counted' : { last, step: Math.max(1, step), limit },
    countedStep: Math.max(1, step),
  };
}

/** Where in doubt, every argument counts as a key: that orders more than it must, and never less. */
function keySpecsOf([, , flags, first, last, step, , , descriptions]: readonly Value[]): readonly KeySpec[] {
  if (!itemsOf(flags).includes('movablekeys')) {
    return Number(first) > 0 ? [keysFrom(Number(first), { last: Number(last), step: Math.max(1, Number(step)) })] : [];
  }
  const specs = itemsOf(descriptions).map(keySpecOf);
  return specs.length > 0 && specs.every((spec) => spec !== undefined) ? specs : EVERY_ARGUMENT;
}

export class Catalog {
  readonly #entries = new Map<string, Entry>();
  readonly #containers = new Set(CONTAINERS);

  constructor(commandReply: Value) {
    for (const description of itemsOf(commandReply)) this.#add(itemsOf(description));
  }

  callOf(args: Args): Call {
    const word = args[0].toLowerCase();
    const name = this.#containers.has(word) && args.length > 1 ? `${word}|${args[1].toLowerCase()}` : word;
    const entry = this.#entries.get(name) ?? this.#entries.get(word);
    const kind = UNFLAGGED_WRITES.has(name) ? 'write' : (entry?.kind ?? 'unlisted');
    const isStreamRead = name === 'xread' || name === 'xreadgroup';
    const mayBlock = isStreamRead ? mayWaitForEntries(args) : BLOCKING.has(name) || Boolean(entry?.isBlocking);
    return { args, name, kind, keys: keysOf(name, args, entry?.keys ?? []), mayBlock };
  }

  #add(description: readonly Value[]): void {
    const name = String(description[0]).toLowerCase();
    const [flags, tips, subcommands] = [stringsOf(description[2]), stringsOf(description[7]), itemsOf(description[9])];
    const isRepeatable = !UNREPEATABLE.test(name) && !tips.includes('nondeterministic_output');
    const kind = flags.includes('write') ? 'write' : flags.includes('readonly') && isRepeatable ? 'read' : 'other';
    this.#entries.set(name, { kind, isBlocking: flags.includes('blocking'), keys: keySpecsOf(description) });
    if (subcommands.length > 0) this.#containers.add(name);
    for (const subcommand of subcommands) this.#add(itemsOf(subcommand));
  }
}

function keysOf(name: string, args: Args, specs: readonly KeySpec[]): readonly Bytes[] {
  if (SCRIPT_CALLS.has(name)) return args.slice(3, 3 + Math.max(0, toInteger(args[2] ?? '') ?? 0));
  // Its patterns name keys by the elements.
  if (name === 'sort' && args.some((arg) => arg.includes('*'))) return [];
  return keyPositions(specs, args).map(({ index }) => args[index]);
}
