import diagnostics from 'node:diagnostics_channel';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { startServer } from '../support/server.js';

export const basic = (user, password) => `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;

/** Sends a request such as `GET /health`. A body that is no string or Buffer goes as JSON. */
export function send({ httpPort }, line, { body, authorization, headers } = {}) {
  const [method, path] = line.split(' ');
  const request = http.request({
    host: '127.0.0.1',
    port: httpPort,
    method,
    path,
    agent: false,
    headers: {
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...(authorization && { authorization }),
      ...headers,
    },
  });
  onTestFinished(() => void request.destroy());
  request.on('error', () => {});
  return request.end(typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body);
}

export async function responseTo(request) {
  const [response] = await once(request, 'response');
  return response;
}

/** The whole response, whose `body` is parsed where it is JSON. */
export async function ask(server, line, options) {
  const response = await responseTo(send(server, line, options));
  const { statusCode: status, headers } = response;
  const bytes = await buffer(response);
  const isJson = headers['content-type']?.startsWith('application/json') && bytes.length > 0;
  return { status, headers, bytes, body: isJson ? JSON.parse(bytes) : bytes.toString() };
}

/** Gives a server `ask` and `command`, which takes an array or words. */
export function withApi(server) {
  const command = (args, { db, ...options } = {}) =>
    ask(server, 'POST /api/command', {
      body: { args: typeof args === 'string' ? args.split(' ') : args, db },
      ...options,
    });
  return Object.assign(server, { ask: (line, options) => ask(server, line, options), command });
}

export const startApi = async (options) => withApi(await startServer({ httpPort: 0, ...options }));

/** `visit` gets the server's Fastify instance before anything is added to it. */
export async function startApiWithApp(visit, options) {
  const onCreated = ({ fastify }) => visit(fastify);
  diagnostics.subscribe('fastify.initialization', onCreated);
  return startApi(options).finally(() => diagnostics.unsubscribe('fastify.initialization', onCreated));
}

/** For requests that Node's client would not send. `received` grows. */
export async function rawConnection({ httpPort }) {
  const socket = net.connect(httpPort, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  const connection = { socket, received: '' };
  socket.on('data', (bytes) => {
    connection.received += bytes;
  });
  await once(socket, 'connect');
  return connection;
}

export const refusal = (status, code, message = '') => ({
  status,
  body: { code, message: expect.stringContaining(message) },
});
