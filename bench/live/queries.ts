// The views that the benchmark's subscribers watch, as the model names them and as a server is asked for them.

import { createHash } from 'node:crypto';
import { sendEach, twelveDigits } from '../kit/data.js';
import type { Command, Resp } from '../kit/resp.js';

export type View =
  /** Rows from the top. A `page` also shows each player's country, which is in a hash of its own. */
  | { readonly kind: 'window' | 'page'; readonly first: number; readonly rows: number }
  /** One player's rank. `around` adds the ten rows around it, with countries. */
  | { readonly kind: 'rank' | 'around'; readonly player: number }
  | { readonly kind: 'friends'; readonly key: string; readonly players: readonly number[] };

export const ROWS_ABOVE_ME = 5;
export const ROWS_AROUND_ME = 10;
const COUNTRIES = ['BR', 'DE', 'IN', 'JP', 'KE', 'NO', 'US'];

const JOIN = `
  local function rowsFrom(first, last)
    local board, rows = redis.call('ZRANGE', KEYS[1], first, last, 'REV', 'WITHSCORES'), {}
    for i = 1, #board / 2 do
      local name = board[2 * i - 1]
      rows[i] = {name, tonumber(board[2 * i]), redis.call('HGET', 'profile:' .. name, 'country')}
    end
    return rows
  end`;
const PAGE = `${JOIN}
  return rowsFrom(ARGV[1], ARGV[2])`;
const AROUND = `${JOIN}
  local rank = redis.call('ZREVRANK', KEYS[1], ARGV[1])
  local first = math.max(0, rank - ${ROWS_ABOVE_ME})
  return {rank, rowsFrom(first, first + ${ROWS_AROUND_ME - 1})}`;
const [PAGE_SHA, AROUND_SHA] = [PAGE, AROUND].map((script) => createHash('sha1').update(script).digest('hex'));

export const nameOf = (player: number): string => `p:${twelveDigits(player)}`;
export const countryOf = (player: number): string => COUNTRIES[player % COUNTRIES.length];

export function queryOf(view: View): Command {
  switch (view.kind) {
    case 'window':
      return ['ZRANGE', 'board', view.first, view.first + view.rows - 1, 'REV', 'WITHSCORES'];
    case 'page':
      return ['EVALSHA_RO', PAGE_SHA, 1, 'board', view.first, view.first + view.rows - 1];
    case 'rank':
      return ['ZREVRANK', 'board', nameOf(view.player)];
    case 'around':
      return ['EVALSHA_RO', AROUND_SHA, 1, 'board', nameOf(view.player)];
    case 'friends':
      return ['ZINTER', 2, view.key, 'board', 'WEIGHTS', 0, 1, 'WITHSCORES'];
  }
}

/** Stores what these views read beside a board of `size` players. */
export async function prepareFor(views: readonly View[], client: Resp, size: number): Promise<void> {
  const friends = views.filter((view) => view.kind === 'friends');
  await sendEach(client, 0, friends.length, (i) => ['SADD', friends[i].key, ...friends[i].players.map(nameOf)]);
  if (!views.some(({ kind }) => kind === 'page' || kind === 'around')) return;
  await sendEach(client, 0, size, (player) => [
    'HSET',
    `profile:${nameOf(player)}`,
    'country',
    countryOf(player),
    'seen',
    0,
  ]);
  for (const script of [PAGE, AROUND]) await client.call('SCRIPT', 'LOAD', script);
}
