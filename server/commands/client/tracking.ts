import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import type { TrackingOptions } from '../../core/tracker.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { mapOf, OK, type Reply, ReplyError, SetReply } from '../../protocol/reply.js';
import type { Tracking } from '../../pubsub/tracking.js';
import type { Bytes } from '../../structures/bytes.js';
import { CONNECTION_FLAGS } from '../flags.js';
import { parseOnOff } from './control.js';

/** Every write is compared with every prefix, and every new prefix with the client's others. More are refused. */
const PREFIXES_PER_CLIENT_MAX = 1024;
const SWITCHES = ['bcast', 'optin', 'optout', 'noloop'];

interface Choices {
  readonly switches: Set<string>;
  readonly prefixes: Bytes[];
  redirect: number;
}

function parseChoices(clients: ReadonlyMap<number, Client>, args: Args): Choices {
  const choices: Choices = { switches: new Set(), prefixes: [], redirect: 0 };
  for (const cursor = new ArgumentCursor(args, 3); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    if (SWITCHES.includes(keyword)) {
      choices.switches.add(keyword);
    } else if (keyword === 'prefix') {
      choices.prefixes.push(cursor.next());
    } else if (keyword === 'redirect') {
      const id = cursor.next();
      if (choices.redirect !== 0) throw new ReplyError('A client can only redirect to a single other client');
      choices.redirect = parseInteger(id);
      if (!clients.has(choices.redirect)) throw new ReplyError('The client ID you want redirect to does not exist');
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return choices;
}

function modeOf(
  { switches, prefixes }: Choices,
  current: TrackingOptions['mode'] | undefined,
): TrackingOptions['mode'] {
  const [bcast, optin, optout] = [switches.has('bcast'), switches.has('optin'), switches.has('optout')];
  const cannotSwitch = (what: string): ReplyError =>
    new ReplyError(
      `You can't switch ${what} before disabling tracking for this client, and then re-enabling it with a different mode.`,
    );
  if (!bcast && prefixes.length > 0) throw new ReplyError('PREFIX option requires BCAST mode to be enabled');
  if (current && (current === 'bcast') !== bcast) throw cannotSwitch('BCAST mode on/off');
  if (bcast && (optin || optout)) throw new ReplyError('OPTIN and OPTOUT are not compatible with BCAST');
  if (optin && optout) throw new ReplyError("You can't specify both OPTIN mode and OPTOUT mode");
  if ((optin && current === 'optout') || (optout && current === 'optin')) throw cannotSwitch('OPTIN/OPTOUT mode');
  if (bcast) return 'bcast';
  return optin ? 'optin' : optout ? 'optout' : 'default';
}

function checkPrefixes(prefixes: readonly Bytes[], existing: readonly Bytes[]): void {
  if (prefixes.length + existing.length > PREFIXES_PER_CLIENT_MAX) {
    throw new ReplyError(`too many prefixes: the limit is ${PREFIXES_PER_CLIENT_MAX} for a client`);
  }
  for (const [index, prefix] of prefixes.entries()) {
    const refuseOverlap = (others: readonly Bytes[], whose: string): void => {
      const other = others.find((other) => other.startsWith(prefix) || prefix.startsWith(other));
      if (other === undefined) return;
      throw new ReplyError(
        `Prefix '${echoOf(prefix)}' overlaps with ${whose} prefix '${echoOf(other)}'. Prefixes for a single client must not overlap.`,
      );
    };
    refuseOverlap(existing, 'an existing');
    refuseOverlap(prefixes.slice(index + 1), 'another provided');
  }
}

function switchTracking(tracking: Tracking, client: Client, args: Args, choices: Choices): Reply {
  if (!parseOnOff(args[2])) {
    tracking.stop(client);
    return OK;
  }
  const { switches, prefixes, redirect } = choices;
  const mode = modeOf(choices, client.tracker?.options.mode);
  checkPrefixes(prefixes, [...(client.tracker?.prefixes ?? [])].sort());
  if (mode === 'bcast' && prefixes.length === 0) prefixes.push('');
  tracking.start(client, { mode, redirect, skipsOwnWrites: switches.has('noloop') }, prefixes);
  return OK;
}

function caching({ client: { tracker } }: Context, args: Args): Reply {
  if (!tracker) {
    throw new ReplyError(
      'CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled',
    );
  }
  const answer = args[2].toLowerCase();
  if (answer !== 'yes' && answer !== 'no') throw SYNTAX_ERROR;
  const mode = answer === 'yes' ? 'optin' : 'optout';
  if (tracker.options.mode !== mode) {
    throw new ReplyError(
      `CLIENT CACHING ${answer.toUpperCase()} is only valid when tracking is enabled in ${mode.toUpperCase()} mode.`,
    );
  }
  tracker.makesException = true;
  return OK;
}

function trackingInfo({ client: { tracker } }: Context): Reply {
  if (!tracker) return mapOf({ flags: new SetReply(['off']), redirect: -1, prefixes: [] });
  const { mode, redirect, skipsOwnWrites } = tracker.options;
  const flags = ['on'];
  if (mode !== 'default') flags.push(mode);
  if (tracker.makesException) flags.push(mode === 'optin' ? 'caching-yes' : 'caching-no');
  if (skipsOwnWrites) flags.push('noloop');
  if (tracker.isRedirectBroken) flags.push('broken_redirect');
  return mapOf({ flags: new SetReply(flags), redirect, prefixes: [...tracker.prefixes].sort() });
}

export const trackingSubcommands = (tracking: Tracking, clients: ReadonlyMap<number, Client>): CommandSpec[] => [
  {
    name: 'tracking',
    summary: 'Has the server say when keys that this connection may have cached change.',
    syntax: '<ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]',
    onConnection: 'takes-over',
    flags: CONNECTION_FLAGS,
    reachesFurther: (args) => args.some((arg) => /^(bcast|redirect)$/i.test(arg)),
    keepsMemory: 'upkeep',
    run: ({ client }, args) => switchTracking(tracking, client, args, parseChoices(clients, args)),
  },
  {
    name: 'caching',
    summary: 'Says whether to track the keys of the next command, in OPTIN or OPTOUT mode.',
    syntax: '<YES | NO>',
    flags: CONNECTION_FLAGS,
    run: caching,
  },
  {
    name: 'getredir',
    summary: "Returns the id of the client that gets this one's invalidations: 0 for itself, -1 without tracking.",
    flags: CONNECTION_FLAGS,
    run: ({ client }) => client.tracker?.options.redirect ?? -1,
  },
  {
    name: 'trackinginfo',
    summary: "Describes this connection's tracking.",
    flags: CONNECTION_FLAGS,
    run: trackingInfo,
  },
];
