// The filters that CLIENT LIST and CLIENT KILL share. They are Valkey's, which include Redis's.

import type { Access } from '../../access/index.js';
import type { Client } from '../../core/client.js';
import { echoOf } from '../../core/command-table.js';
import { type ClientLineParts, capabilitiesOf, flagsOf, secondsSince } from '../../diagnostics/client-line.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger, toInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { DATABASE_COUNT } from '../../store/store.js';
import type { Bytes } from '../../structures/bytes.js';

export interface FilterParts extends ClientLineParts {
  readonly clients: ReadonlyMap<number, Client>;
  readonly access: Pick<Access, 'accounts'>;
}

type Filter = (client: Client) => boolean;
/** `keyword` is in upper case, as errors name it. */
type FilterParser = (value: Bytes, keyword: string, parts: FilterParts, caller: Client) => Filter;

/** All that Valkey knows. No connection here has some of them. */
const FLAG_LETTERS = 'OSMPxbtRBdcuAUreTIiEN';
const CAPABILITY_LETTERS = 'r';
const BAD_ID = new ReplyError('client-id should be greater than 0');
const BAD_ID_IN_LIST = new ReplyError('Invalid client ID');

/** The users of tokens are in no list, and are known while they are connected. */
const parseUser: FilterParser = (name, _keyword, { access, clients }) => {
  const isUsers: Filter = ({ user }) => user.name === name;
  if (access.accounts.get(name) || [...clients.values()].some(isUsers)) return isUsers;
  throw new ReplyError(`No such user '${echoOf(name)}'`);
};

const parseType: FilterParser = (text, _keyword, { pubsub }) => {
  const type = text.toLowerCase();
  if (type === 'master' || type === 'primary') return () => false;
  if (type === 'replica' || type === 'slave') return (client) => client.isReplica;
  if (type !== 'normal' && type !== 'pubsub') throw new ReplyError(`Unknown client type '${echoOf(text)}'`);
  return (client) => !client.isReplica && pubsub.isSubscriber(client) === (type === 'pubsub');
};

const parseDatabase: FilterParser = (text, keyword) => {
  const db = parseInteger(text, new ReplyError(`${keyword} is not an integer or out of range`));
  if (db < 0 || db >= DATABASE_COUNT)
    throw new ReplyError(`${keyword} number should be between 0 and ${DATABASE_COUNT - 1}`);
  return ({ context }) => context.dbIndex === db;
};

const parseSkipMe: FilterParser = (text, _keyword, _parts, caller) => {
  const word = text.toLowerCase();
  if (word !== 'yes' && word !== 'no') throw SYNTAX_ERROR;
  return (client) => word === 'no' || client !== caller;
};

/** A connection without such a label matches nothing, not even the empty text. */
function equalTo(labelOf: (client: Client) => Bytes): FilterParser {
  return (value) => (client) => value !== '' && labelOf(client) === value;
}

function atLeastSecondsSince(timeOf: (client: Client) => number): FilterParser {
  return (text, keyword) => {
    const name = keyword.toLowerCase();
    const seconds = parseInteger(text, new ReplyError(`${name} is not an integer or out of range`));
    if (seconds <= 0) throw new ReplyError(`${name} should be greater than 0`);
    return (client) => secondsSince(client, timeOf(client)) >= seconds;
  };
}

function allLettersIn(
  kind: string,
  known: string,
  lettersOf: (client: Client, parts: FilterParts) => string,
): FilterParser {
  return (text, keyword, parts) => {
    const wanted = [...new Set(text)];
    if (!wanted.every((letter) => known.includes(letter))) {
      const filter = keyword.startsWith('NOT-') ? keyword : 'provided';
      throw new ReplyError(`Unknown ${kind} found in the ${filter} filter: ${echoOf(text)}`);
    }
    return (client) => {
      const letters = lettersOf(client, parts);
      return wanted.every((letter) => letters.includes(letter));
    };
  };
}

/** Each of these has an opposite, whose keyword starts with `NOT-`. */
const NEGATABLE: Readonly<Record<string, FilterParser>> = {
  type: parseType,
  user: parseUser,
  addr: equalTo(({ link }) => link.address),
  laddr: equalTo(({ link }) => link.localAddress),
  ip: equalTo(({ link }) => link.address.replace(/:\d+$/, '').replace(/^\[|\]$/g, '')),
  name: equalTo(({ name }) => name),
  'lib-name': equalTo(({ libraryName }) => libraryName),
  'lib-ver': equalTo(({ libraryVersion }) => libraryVersion),
  db: parseDatabase,
  flags: allLettersIn('flags', FLAG_LETTERS, flagsOf),
  capa: allLettersIn('capa', CAPABILITY_LETTERS, capabilitiesOf),
};

function opposite(parse: FilterParser): FilterParser {
  return (...input) => {
    const matches = parse(...input);
    return (client) => !matches(client);
  };
}

const PARSERS = new Map<string, FilterParser>([
  ...Object.entries(NEGATABLE),
  ...Object.entries(NEGATABLE).map(([keyword, parse]) => [`not-${keyword}`, opposite(parse)] as const),
  ['maxage', atLeastSecondsSince(({ connectedAt }) => connectedAt)],
  ['idle', atLeastSecondsSince(({ activeAt }) => activeAt)],
  ['skipme', parseSkipMe],
]);

const isKeyword = (word: Bytes): boolean => /^(not-)?id$/i.test(word) || PARSERS.has(word.toLowerCase());

/** The ids from `from` on. Where Redis and Valkey differ, LIST and KILL each answer as Redis does. */
function parseIds(args: Args, from: number, isLenient: boolean): number[] {
  const ids: number[] = [];
  for (let at = from; at < args.length; at++) {
    const id = toInteger(args[at]);
    if (id === undefined && at > from && (!isLenient || isKeyword(args[at]))) break;
    if (id === undefined || (id < 1 && !isLenient)) throw isLenient ? BAD_ID_IN_LIST : BAD_ID;
    ids.push(id);
  }
  return ids;
}

/** The connections that match all of the filters. The last filter of each kind counts, but those of NOT-ID add up. */
export function clientsMatching(parts: FilterParts, caller: Client, args: Args, purpose: 'list' | 'kill'): Client[] {
  const filters = new Map<string, Filter>([['skipme', (client) => purpose === 'list' || client !== caller]]);
  let chosenIds: Set<number> | undefined;
  const excludedIds = new Set<number>();
  for (let at = 0; at < args.length; ) {
    const keyword = args[at++].toLowerCase();
    if (at === args.length || !isKeyword(keyword)) throw SYNTAX_ERROR;
    const parse = PARSERS.get(keyword);
    if (parse) {
      filters.set(keyword, parse(args[at++], keyword.toUpperCase(), parts, caller));
      continue;
    }
    const ids = parseIds(args, at, purpose === 'list' && keyword === 'id');
    at += ids.length;
    if (keyword === 'id') chosenIds = new Set(ids);
    else for (const id of ids) excludedIds.add(id);
  }
  const { clients } = parts;
  const candidates = chosenIds ? [...chosenIds].flatMap((id) => clients.get(id) ?? []) : [...clients.values()];
  const all = [...filters.values()];
  return candidates.filter((client) => !excludedIds.has(client.id) && all.every((matches) => matches(client)));
}

const SYNTAX_OF_NEGATABLE = [
  'ID client-id [client-id ...]',
  'TYPE <NORMAL | MASTER | REPLICA | PUBSUB>',
  ...['USER username', 'ADDR ip:port', 'LADDR ip:port', 'IP ip', 'NAME name', 'LIB-NAME libname', 'LIB-VER libver'],
  ...['DB db', 'FLAGS flags', 'CAPA capa'],
];

export const FILTERS_SYNTAX = [
  ...SYNTAX_OF_NEGATABLE,
  ...['MAXAGE seconds', 'IDLE seconds', 'SKIPME <YES | NO>'],
  ...SYNTAX_OF_NEGATABLE.map((filter) => `NOT-${filter}`),
]
  .map((filter) => `[${filter}]`)
  .join(' ');
