import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { Double, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { ContainerType } from '../../structures/container.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import { MinHash, type ReadonlyMinHash } from '../../structures/sketches/minhash.js';
import { ADDS, CREATES, ITEMS, infoCommand, parsePositive, reserve } from './shared.js';

/** A standard error of at most 0.031, in 1 KiB. */
const DEFAULT_HASHES = 256;

const MINHASH: ContainerType<ReadonlyMinHash, MinHash> = {
  is: (value) => value instanceof MinHash,
  create: () => MinHash.create(DEFAULT_HASHES),
};

/** Those that exist, which must be of one length. */
function readAll({ db }: Context, keys: Args): ReadonlyMinHash[] {
  const signatures = keys.flatMap((key) => db.read(key, MINHASH) ?? []);
  if (signatures.every(({ hashes }) => hashes === signatures[0].hashes)) return signatures;
  throw new ReplyError('the signatures have different numbers of hashes');
}

function add({ db }: Context, args: Args): Reply {
  const [signature, items] = [db.write(args[1], MINHASH, 'minhash.add'), args.slice(2)];
  checkSteps(items.length * signature.hashes);
  return items.filter((item) => signature.add(item)).length > 0;
}

function merge(context: Context, args: Args): Reply {
  const signatures = readAll(context, args.slice(1));
  const hashes = signatures[0]?.hashes ?? DEFAULT_HASHES;
  checkSteps(signatures.length * hashes);
  const union = MinHash.create(hashes);
  for (const signature of signatures) union.merge(signature);
  context.db.setKeepingDeadline(args[1], union, 'minhash.merge');
  return OK;
}

export const minHashCommands: readonly CommandSpec[] = [
  {
    name: 'minhash.reserve',
    summary: 'Creates the signature of an empty set. More hashes make similarities more exact.',
    syntax: 'key hashes',
    ...CREATES,
    run(context, args) {
      const hashes = parsePositive(args[2], 'the number of hashes');
      return reserve(context, args, MINHASH, () => MinHash.create(hashes));
    },
  },
  {
    name: 'minhash.add',
    summary: 'Adds items to a set, and tells whether its signature changed. Creates a missing signature.',
    returns: 'boolean',
    ...ITEMS,
    ...ADDS,
    run: add,
  },
  {
    name: 'minhash.similarity',
    summary: 'Estimates the size of the intersection of two sets over that of their union.',
    syntax: 'key1 key2',
    returns: 'double',
    flags: ['readonly', 'fast'],
    keys: [keysFrom(1, { last: 2 }, 'RO', 'access')],
    run(context, args) {
      const [first, second] = readAll(context, args.slice(1));
      return new Double(second ? first.similarityTo(second) : 0);
    },
  },
  {
    name: 'minhash.merge',
    summary: 'Adds the sets of other signatures to that of the destination.',
    syntax: 'destination source [source ...]',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'access', 'insert'), keysFrom(2, {}, 'RO', 'access')],
    run: merge,
  },
  infoCommand('minhash', MINHASH, ({ memoryBytes, hashes }) => ({ Size: memoryBytes, 'Number of hashes': hashes })),
];
