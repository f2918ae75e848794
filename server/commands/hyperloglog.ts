import type { CommandFamily, Handler } from '../core/command.js';
import { echoOf } from '../core/command-table.js';
import type { Context } from '../core/context.js';
import { keyAt, keysFrom } from '../core/key-specs.js';
import type { Args } from '../protocol/arguments.js';
import { OK, type Reply, ReplyError, Status } from '../protocol/reply.js';
import type { Database } from '../store/database.js';
import { BYTE_NS, willWork } from '../structures/allowance.js';
import { ByteString } from '../structures/byte-string.js';
import type { Bytes } from '../structures/bytes.js';
import { countOf, HyperLogLog } from '../structures/hyperloglog/index.js';
import { CACHE_OFFSET, CorruptHyperLogLog, REGISTER_COUNT } from '../structures/hyperloglog/layout.js';
import { findFault } from '../structures/hyperloglog/self-test.js';
import { RunCursor } from '../structures/hyperloglog/sparse.js';

const NOT_A_HYPERLOGLOG = new ReplyError('Key is not a valid HyperLogLog string value.', 'WRONGTYPE');
const CORRUPT = new ReplyError('Corrupted HLL object detected', 'INVALIDOBJ');
const MISSING = new ReplyError('The specified key does not exist');
const NOT_SPARSE = new ReplyError('HLL encoding is not sparse');

export const hyperLogLogCommands: CommandFamily = {
  group: 'hyperloglog',
  commands: [
    {
      name: 'pfadd',
      summary: 'Adds elements to a HyperLogLog, and tells whether that changed it.',
      syntax: 'key [element ...]',
      returns: 'integer',
      flags: ['write', 'denyoom', 'fast'],
      keys: [keyAt(1, 'RW', 'insert')],
      run: refusingCorruption(pfadd),
    },
    {
      name: 'pfcount',
      summary: 'Estimates how many different elements were added to one or more HyperLogLogs.',
      syntax: 'key [key ...]',
      returns: 'integer',
      flags: ['readonly'],
      keys: [keysFrom(1, {}, 'RW', 'access')],
      run: refusingCorruption(pfcount),
    },
    {
      name: 'pfmerge',
      summary: 'Adds all that some HyperLogLogs have seen to another.',
      syntax: 'destination [source ...]',
      flags: ['write', 'denyoom'],
      keys: [keyAt(1, 'RW', 'access', 'insert'), keysFrom(2, {}, 'RO', 'access')],
      run: refusingCorruption(pfmerge),
    },
    {
      name: 'pfdebug',
      summary: 'Shows the registers, runs or encoding of a HyperLogLog, or makes it dense.',
      syntax: '<GETREG | DECODE | ENCODING | TODENSE> key',
      flags: ['write', 'denyoom', 'admin'],
      keys: [keyAt(2, 'RW', 'access')],
      run: refusingCorruption(pfdebug),
    },
    {
      name: 'pfselftest',
      summary: 'Checks the encodings and the accuracy of HyperLogLogs.',
      flags: ['admin'],
      run() {
        const fault = findFault();
        return fault === undefined ? OK : new ReplyError(fault, 'TESTFAILED');
      },
    },
  ],
};

function pfadd({ db }: Context, args: Args): Reply {
  const existing = read(db, args[1]);
  const sketch = existing ?? HyperLogLog.empty();
  if (!existing) sketch.dropCachedCount();
  for (let i = 2; i < args.length; i++) sketch.add(args[i]);
  return storeIfChanged(db, args[1], sketch, 'pfadd');
}

function pfcount(context: Context, args: Args): Reply {
  if (args.length > 2) return countOf(unionOf(context.db, args.slice(1)).registers);
  const sketch = read(context.db, args[1]);
  if (!sketch) return 0;
  const { cachedCount } = sketch;
  if (cachedCount !== undefined) return cachedCount;
  const count = sketch.count();
  const { ownership, transaction } = context.store;
  if (ownership.role === 'follower' ? transaction.kind === 'replay' : context.hasClient)
    cacheCount(context, args[1], count);
  return count;
}

/**
 * The one write that a read command makes, because GET shows the cache in Redis too. A view must not make it, a
 * follower makes it only after its primary, and a replayed PFCOUNT would not. So it is logged as the bytes that it changes.
 */
function cacheCount({ db, logAs }: Context, key: Bytes, count: bigint): void {
  const buffer = Buffer.alloc(8);
  buffer.writeBigUInt64LE(count);
  const cache = buffer.toString('latin1');
  db.writeString(key, '').write(CACHE_OFFSET, cache);
  logAs(['SETRANGE', key, String(CACHE_OFFSET), cache]);
}

function pfmerge({ db }: Context, args: Args): Reply {
  const existing = read(db, args[1]);
  const { registers, hasDense } = unionOf(db, args.slice(2), existing);
  const sketch = existing ?? HyperLogLog.empty();
  if (hasDense) sketch.makeDense();
  sketch.raiseTo(registers);
  sketch.dropCachedCount();
  storeIfChanged(db, args[1], sketch, 'pfadd');
  return OK;
}

function pfdebug({ db }: Context, [, subcommand, key]: Args): Reply {
  const sketch = read(db, key);
  if (!sketch) throw MISSING;
  switch (subcommand.toLowerCase()) {
    case 'encoding':
      return new Status(sketch.isDense ? 'dense' : 'sparse');
    case 'decode':
      if (sketch.isDense) throw NOT_SPARSE;
      return describeRuns(sketch.bytes);
    case 'todense':
      sketch.makeDense();
      return storeIfChanged(db, key, sketch, '');
    case 'getreg':
      sketch.makeDense();
      storeIfChanged(db, key, sketch, '');
      return Array.from(sketch.mergeInto());
    default:
      throw new ReplyError(`Unknown PFDEBUG subcommand '${echoOf(subcommand, Infinity)}'`);
  }
}

function describeRuns(bytes: Buffer): Bytes {
  const words: string[] = [];
  for (const run = new RunCursor(bytes, false); run.advance(); ) {
    words.push(run.rank > 0 ? `v:${run.rank},${run.length}` : `${run.size === 1 ? 'z' : 'Z'}:${run.length}`);
  }
  return words.join(' ');
}

/** A key is read once however often it is named, so the work is bounded by the data. */
function unionOf(db: Database, keys: Args, base?: HyperLogLog): { registers: Uint8Array; hasDense: boolean } {
  const registers = new Uint8Array(REGISTER_COUNT);
  base?.mergeInto(registers);
  let hasDense = base?.isDense ?? false;
  for (const key of new Set(keys)) {
    willWork(REGISTER_COUNT * BYTE_NS);
    const sketch = read(db, key);
    sketch?.mergeInto(registers);
    if (sketch?.isDense) hasDense = true;
  }
  return { registers, hasDense };
}

function read(db: Database, key: Bytes): HyperLogLog | undefined {
  const string = db.readStoredString(key);
  if (string === undefined) return undefined;
  const sketch = HyperLogLog.read(string);
  if (!sketch) throw NOT_A_HYPERLOGLOG;
  return sketch;
}

function storeIfChanged(db: Database, key: Bytes, sketch: HyperLogLog, event: string): 0 | 1 {
  if (!sketch.isChanged) return 0;
  db.setKeepingDeadline(key, new ByteString(sketch.bytes), event);
  return 1;
}

function refusingCorruption(handler: Handler): Handler {
  return (context, args) => {
    try {
      return handler(context, args);
    } catch (thrown) {
      throw thrown instanceof CorruptHyperLogLog ? CORRUPT : thrown;
    }
  };
}
