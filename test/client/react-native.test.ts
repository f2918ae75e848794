// The browser's bundles, run with no more than an older React Native has.
import { fileURLToPath } from 'node:url';
import vm from 'node:vm';
import { build } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { SECRET, sign } from '../access/support.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { failureOf, untilBlockedOn, untilInfo } from './support.js';

/** Its signal has no `reason` and no `throwIfAborted`. */
class BareAbortController {
  signal = Object.assign(new EventTarget(), { aborted: false });

  abort() {
    this.signal.aborted = true;
    this.signal.dispatchEvent(new Event('abort'));
  }
}

class StringOnlyWebSocket extends WebSocket {
  constructor(url) {
    expect(typeof url).toBe('string');
    super(url);
  }
}

/** A new context has the language's own globals, and so no URL, TextEncoder, atob, btoa or queueMicrotask. */
async function load(entry) {
  const lib = { entry: fileURLToPath(new URL(`../../${entry}`, import.meta.url)), name: 'sdk', formats: ['iife'] };
  const [{ output }] = await build({ configFile: false, logLevel: 'silent', build: { write: false, lib } });
  const context = vm.createContext({
    ...{ setTimeout, clearTimeout, performance, Uint8Array },
    ...{ AbortController: BareAbortController, WebSocket: StringOnlyWebSocket },
  });
  vm.runInContext(`Symbol = { iterator: Symbol.iterator }; ${output[0].code}`, context);
  return context.sdk;
}

test.each(['client/index.ts', 'client/cluster/index.ts'])('%s works in React Native', async (entry) => {
  const { connect, toBytes } = await load(entry);
  const server = await startServer({ httpPort: 0, jwtSecret: SECRET, user: ['ada on >p@ss +@all'] });
  const open = (userInfo, options) => {
    const db = connect(`http://${userInfo}127.0.0.1:${server.httpPort}/ws#top`, options);
    onTestFinished(() => db.close());
    return db;
  };
  expect(await open('ada:p%40ss@').command('ACL', 'WHOAMI')).toBe('ada');

  // The first token says that it lasts a second, so the client soon asks for the next.
  const now = Math.floor(Date.now() / 1000);
  let minted = 0;
  const token = () =>
    sign({ acl: '+@all ~*', sub: `李${++minted}`, exp: now + 600, iat: minted > 1 ? now : now + 599 });
  const db = open('', { token });
  const watch = db.getWatch('é');
  expect(await watch['@@asyncIterator']().next()).toEqual({ value: null });
  for (const bytes of [[255], [255, 0], [254, 1, 128], [251, 255, 190, 7]].map((each) => Uint8Array.from(each))) {
    await db.command('SET', 'é', bytes);
    expect([watch.value, await server.execute('GET', 'é')]).toEqual([bytes, bytes]);
  }
  const text = 'a%é李😀\ud800';
  expect(toBytes(text)).toEqual(new TextEncoder().encode(text));
  await eventually(() => expect(minted).toBeGreaterThan(1));

  const controller = new BareAbortController();
  const blocked = failureOf(db.command(['BLPOP', 'jobs', 0], { signal: controller.signal }));
  await untilBlockedOn(server);
  controller.abort();
  expect((await blocked).name).toBe('AbortError');
  expect(await db.isolated((own) => own.command('INCR', 'n'))).toBe(1);
  watch.close();
  await untilInfo(server, 'watch', 'subscriptions:0');
});
