import { once } from 'node:events';
import { expect } from 'vitest';
import { startRedis } from '../support/programs.js';
import { startServer } from '../support/server.js';

/** Plays a scene on Tidewatch and on Redis, expects the same outcome, and returns it. */
export async function expectAsRedis(scene) {
  const servers = await Promise.all([startServer(), startRedis()]);
  const [ours, theirs] = await Promise.all(servers.map(scene));
  expect(ours).toEqual(theirs);
  return ours;
}

/**
 * Plays lines such as `b: SET k v`, one at a time, each on the connection that it names (`a` by default). `@b` stands
 * for that connection's id, and `;` joins commands that are sent together, as a transaction's must be. Returns what every connection received after each line, with RESP's types.
 */
export async function play(server, script) {
  const connections = new Map();
  const connect = async (name) => {
    const client = server.resp();
    const connection = { client, id: await client.run('CLIENT ID'), received: '' };
    client.socket.on('data', (text) => {
      connection.received += text;
    });
    connections.set(name, connection);
  };
  for (const name of 'abc') await connect(name);
  const transcript = [];
  for (const line of script.trim().split(/\s*\n\s*/)) {
    const [, name = 'a', request] = /^(?:(\w): )?(.*)$/.exec(line);
    const sender = connections.get(name);
    const commands = request.replace(/ @(\w)\b/g, (_, other) => ` ${connections.get(other).id}`);
    sender.client.socket.write(`${commands.replaceAll('; ', '\r\n')}\r\n`);
    const heard = { line };
    for (const [other, connection] of new Map([[name, sender], ...connections])) {
      heard[other] = anonymous(await drain(connection), connections);
    }
    transcript.push(heard);
  }
  return transcript;
}

/** An unknown command is refused in every state, which makes it a barrier. It would spoil a transaction, though. */
async function drain(connection) {
  connection.client.socket.write('barrier\r\n');
  const barrier = /-ERR unknown command 'barrier'.*\r\n/;
  while (!barrier.test(connection.received)) await once(connection.client.socket, 'data');
  const { received } = connection;
  connection.received = '';
  return received.replace(barrier, '');
}

/** Also leaves out the module for vector sets, which Redis always has. */
function anonymous(text, connections) {
  const nameOf = (id) => [...connections].find(([, connection]) => connection.id === Number(id))?.[0] ?? id;
  return text
    .replace(/\*1\r\n[*%]\d\r\n\$4\r\nname\r\n\$9\r\nvectorset\r\n.*?args\r\n\*0/gs, '*0')
    .replace(/(\r\n(?:id|redirect|tracking-redir-broken)\r\n:)(\d+)/g, (_, label, id) => label + nameOf(id))
    .replace(/\d{10}\.\d{6} \[(\d+) 127\.0\.0\.1:\d+\]/g, 'TIME [$1 ADDRESS]');
}

/** As `expectAsRedis`, for what only Valkey has. */
export async function expectAsValkey(scene) {
  const servers = await Promise.all([startServer(), startRedis([], { server: 'valkey-9.1' })]);
  const [ours, theirs] = await Promise.all(servers.map(scene));
  expect(ours).toEqual(theirs);
  return ours;
}

export const expectScriptAsValkey = (script) => expectAsValkey((server) => play(server, script));

export const expectScriptAsRedis = (script) => expectAsRedis((server) => play(server, script));

/** INFO's fields as an object. */
export async function readInfo(client, ...sections) {
  const text = await client.send('INFO', ...sections);
  return Object.fromEntries([...text.matchAll(/^([^#\r\n][^:]*):(.*)$/gm)].map(([, name, value]) => [name, value]));
}
