import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { COMMAND_FAMILIES } from '../../server/commands/index.js';
import { parseSettings } from '../../server/config/settings.js';
import { Engine } from '../../server/engine/engine.js';
import { listenResp } from '../../server/resp/listener.js';
import { FakeClock } from './clock.js';
import { connectResp } from './server.js';

/** An engine behind a RESP port, for tests of what no client sees. `commits` fills as a log would, effects included. */
export async function startEngine(clock = new FakeClock()) {
  const logger = pino({ enabled: false });
  const engine = new Engine({ clock, logger, random: Math.random, settings: parseSettings({}) });
  for (const family of COMMAND_FAMILIES) engine.commands.add(family);
  const commits = [];
  engine.store.scope.draft.recordsEffects = true;
  engine.store.onCommit((commit) => commits.push(commit));
  const listener = await listenResp(engine, '127.0.0.1', 0);
  onTestFinished(() => Promise.all([listener.close(), engine.close()]));
  return { engine, commits, resp: () => connectResp(listener.port) };
}
