import type { Args } from '../engine/arguments.js';
import type { CommandFamily } from '../engine/command.js';
import type { Context } from '../engine/context.js';
import { Push, type Reply, ReplyError, Several } from '../engine/reply.js';

function subscribe({ client, engine: { pubsub } }: Context, [, ...channels]: Args): Reply {
  for (const channel of channels) pubsub.sourceOf(channel)?.check(client, channel);
  return new Several(
    channels.flatMap((channel) => {
      pubsub.channels.add(client, channel);
      const confirmation = new Push(['subscribe', channel, pubsub.channels.countOf(client)]);
      const first = pubsub.sourceOf(channel)?.subscribe(client, channel);
      return first ? [confirmation, first] : [confirmation];
    }),
  );
}

function unsubscribe({ client, engine: { pubsub } }: Context, [, ...named]: Args): Reply {
  const channels = named.length > 0 ? named : [...(pubsub.channels.byClient.get(client) ?? [])];
  if (channels.length === 0) return new Push(['unsubscribe', null, 0]);
  return new Several(
    channels.map((channel) => {
      pubsub.sourceOf(channel)?.unsubscribe(client, channel);
      pubsub.channels.remove(client, channel);
      return new Push(['unsubscribe', channel, pubsub.channels.countOf(client)]);
    }),
  );
}

export const pubsubCommands: CommandFamily = {
  group: 'pubsub',
  commands: [
    {
      name: 'subscribe',
      summary: 'Listens to channels. A channel named `__watch__:` and a query delivers that query live.',
      syntax: 'channel [channel ...]',
      arity: -2,
      flags: ['pubsub', 'noscript', 'loading', 'stale'],
      whileSubscribed: true,
      run: subscribe,
    },
    {
      name: 'unsubscribe',
      summary: 'Stops listening to some channels, or to all.',
      syntax: '[channel [channel ...]]',
      arity: -1,
      flags: ['pubsub', 'noscript', 'loading', 'stale'],
      whileSubscribed: true,
      run: unsubscribe,
    },
    {
      name: 'publish',
      summary: 'Sends a message to the listeners of a channel.',
      syntax: 'channel message',
      arity: 3,
      flags: ['pubsub', 'loading', 'stale', 'fast'],
      run({ engine: { pubsub } }, [, channel, message]) {
        const source = pubsub.sourceOf(channel);
        if (source) throw new ReplyError(`only the server publishes to channels that start with ${source.prefix}`);
        return pubsub.publish(channel, message);
      },
    },
  ],
};
