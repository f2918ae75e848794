import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { commandFamilies } from '../../server/commands/index.js';
import { parseSettings } from '../../server/config/settings.js';
import { createEngine } from '../../server/engine/index.js';
import { listenResp } from '../../server/resp/listener.js';
import { FakeClock } from './clock.js';
import { connectResp } from './server.js';

export function bareEngine(clock = new FakeClock()) {
  return createEngine({ clock, logger: pino({ enabled: false }), random: Math.random, settings: parseSettings({}) });
}

/** An engine behind a RESP port, for tests of what no client sees. `commits` fills as a log would, effects included. */
export async function startEngine(clock = new FakeClock()) {
  const engine = bareEngine(clock);
  for (const family of commandFamilies(engine)) engine.commands.add(family);
  const commits = [];
  engine.store.recordEffects();
  engine.store.onCommit((commit) => commits.push(commit));
  const listener = await listenResp(engine, { addresses: [{ host: '127.0.0.1' }], port: 0 });
  onTestFinished(() => Promise.all([listener.close(), engine.close()]));
  return { engine, commits, resp: () => connectResp(listener.port) };
}
