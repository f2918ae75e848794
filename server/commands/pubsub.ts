import type { Client } from '../core/client.js';
import { type CommandFamily, type CommandFlag, type CommandSpec, IMPACT } from '../core/command.js';
import { subcommandSyntaxError } from '../core/command-table.js';
import { containerOf } from '../core/help.js';
import { keyAt, keysFrom } from '../core/key-specs.js';
import type { Args } from '../protocol/arguments.js';
import { Push, type Reply, ReplyError, Several } from '../protocol/reply.js';
import { type ChannelSource, type PubSub, WATCH_CHANNEL_PREFIX } from '../pubsub/pubsub.js';
import type { Bytes } from '../structures/bytes.js';
import { nameMatcher } from '../structures/glob.js';
import { ANY_TIME, CONNECTION_FLAGS } from './flags.js';

type Kind = 'channels' | 'patterns' | 'shardChannels';

const FLAGS: readonly CommandFlag[] = ['pubsub', ...ANY_TIME];
const FIRST_ARGUMENT: CommandSpec['channels'] = { of: (args) => [args[1]], arePatterns: false };
const WORDS = {
  channels: { prefix: '', argument: 'channel', plural: 'channels' },
  patterns: { prefix: 'p', argument: 'pattern', plural: 'channel patterns' },
  shardChannels: { prefix: 's', argument: 'shardchannel', plural: 'shard channels' },
} as const;

/** Channels and patterns are counted together, and shard channels apart. */
function confirmation(pubsub: PubSub, client: Client, kind: Kind, verb: string, name: Bytes | null): Push {
  const { channels, patterns, shardChannels } = pubsub;
  const count =
    kind === 'shardChannels' ? shardChannels.countOf(client) : channels.countOf(client) + patterns.countOf(client);
  return new Push([WORDS[kind].prefix + verb, name, count]);
}

function sourceOf(pubsub: PubSub, kind: Kind, name: Bytes): ChannelSource | undefined {
  return kind === 'channels' ? pubsub.sourceOf(name) : undefined;
}

function subscribe(pubsub: PubSub, kind: Kind, client: Client, names: Args): Reply {
  if (kind === 'shardChannels' && client.multi) {
    throw new ReplyError("SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  }
  pubsub[kind].checkRoom(client, names);
  for (const source of new Set(names.map((name) => sourceOf(pubsub, kind, name)))) {
    source?.check(
      client,
      names.filter((name) => name.startsWith(source.prefix)),
    );
  }
  return new Several(
    names.flatMap((name) => {
      pubsub[kind].add(client, name);
      const confirmed = confirmation(pubsub, client, kind, 'subscribe', name);
      const first = sourceOf(pubsub, kind, name)?.subscribe(client, name);
      return first ? [confirmed, first] : [confirmed];
    }),
  );
}

function unsubscribe(pubsub: PubSub, kind: Kind, client: Client, named: Args): Reply {
  const names = named.length > 0 ? named : [...(pubsub[kind].byClient.get(client) ?? [])];
  if (names.length === 0) return confirmation(pubsub, client, kind, 'unsubscribe', null);
  return new Several(
    names.map((name) => {
      sourceOf(pubsub, kind, name)?.unsubscribe(client, name);
      pubsub[kind].remove(client, name);
      return confirmation(pubsub, client, kind, 'unsubscribe', name);
    }),
  );
}

function isWatchChannel(name: Bytes): boolean {
  return name.startsWith(WATCH_CHANNEL_PREFIX);
}

function subscriptionCommands(pubsub: PubSub, kind: Kind, remark = ''): CommandSpec[] {
  const { prefix, argument, plural } = WORDS[kind];
  const ordinaryNames = (args: Args): Args =>
    args.slice(1).filter((name) => kind !== 'channels' || !isWatchChannel(name));
  const shared = {
    flags: ['pubsub', ...CONNECTION_FLAGS],
    keys: kind === 'shardChannels' ? [keysFrom(1, {}, 'not_key')] : [],
    whileSubscribed: true,
    onlyWatches: (args: Args) => kind === 'channels' && ordinaryNames(args).length === 0,
  } as const;
  return [
    {
      ...shared,
      name: `${prefix}subscribe`,
      summary: `Listens to ${plural}. ${remark}`.trim(),
      syntax: `${argument} [${argument} ...]`,
      shows: kind === 'channels' ? 'watch' : 'nothing',
      keepsMemory: 'growth',
      channels: { of: ordinaryNames, arePatterns: kind === 'patterns' },
      run: ({ client }, args) => subscribe(pubsub, kind, client, args.slice(1)),
    },
    {
      ...shared,
      name: `${prefix}unsubscribe`,
      letsGo: true,
      summary: `Stops listening to some ${plural}, or to all.`,
      syntax: `[${argument} [${argument} ...]]`,
      run: ({ client }, args) => unsubscribe(pubsub, kind, client, args.slice(1)),
    },
  ];
}

function censusSubcommands(pubsub: PubSub, kind: Kind, prefix: string): CommandSpec[] {
  const { argument, plural } = WORDS[kind];
  return [
    {
      name: `${prefix}channels`,
      summary: `Lists the ${plural} that have listeners.`,
      syntax: '[pattern]',
      flags: FLAGS,
      // The names of watched and of notifying channels hold those of keys.
      reachesFurther: () => true,
      run(_context, args) {
        if (args.length > 3) throw subcommandSyntaxError(args);
        return [...pubsub[kind].byName.keys()].filter(nameMatcher(args[2] ?? '*'));
      },
    },
    {
      name: `${prefix}numsub`,
      summary: `Counts the listeners of each of these ${plural}.`,
      syntax: `[${argument} [${argument} ...]]`,
      flags: FLAGS,
      reachesFurther: () => true,
      run: (_context, args) => args.slice(2).flatMap((name) => [name, pubsub[kind].byName.get(name)?.size ?? 0]),
    },
  ];
}

export const pubsubCommands = (pubsub: PubSub): CommandFamily => ({
  group: 'pubsub',
  commands: [
    ...subscriptionCommands(pubsub, 'channels', 'A channel named `__watch__:` and a query delivers that query live.'),
    ...subscriptionCommands(pubsub, 'patterns'),
    ...subscriptionCommands(pubsub, 'shardChannels'),
    {
      name: 'publish',
      summary: 'Sends a message to the listeners of a channel.',
      syntax: 'channel message',
      returns: 'integer',
      anyNode: true,
      flags: [...FLAGS, 'fast'],
      channels: FIRST_ARGUMENT,
      impact: () => IMPACT.publishes,
      run: (_context, [, channel, message]) => pubsub.publishForClient(channel, message, false),
    },
    {
      name: 'spublish',
      summary: 'Sends a message to the listeners of a shard channel.',
      syntax: 'shardchannel message',
      flags: [...FLAGS, 'fast'],
      keys: [keyAt(1, 'not_key')],
      channels: FIRST_ARGUMENT,
      impact: () => IMPACT.publishes,
      run: (_context, [, channel, message]) => pubsub.publishForClient(channel, message, true),
    },
    containerOf('pubsub', 'Tells who listens to what.', [
      ...censusSubcommands(pubsub, 'channels', ''),
      ...censusSubcommands(pubsub, 'shardChannels', 'shard'),
      {
        name: 'numpat',
        summary: 'Counts the patterns that have listeners.',
        flags: FLAGS,
        run: () => pubsub.patterns.byName.size,
      },
    ]),
  ],
});
