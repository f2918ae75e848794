import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { FastifyRequest } from 'fastify';
import { ReplyError } from '../../protocol/reply.js';
import { HttpError } from '../errors.js';
import { refusalOfJson } from '../json-cost.js';
import type { ApiCall } from './call.js';

/** Fastify's own parser has a fixed limit, and would turn bytes that are no UTF-8 into U+FFFD for us to store. */
export async function readJson(call: ApiCall, request: FastifyRequest, payload: Readable): Promise<unknown> {
  const body = await readBody(call, request, payload);
  const { budget } = call.client.holdings;
  while (budget?.pace.isResting) await new Promise<void>((resolve) => budget.pace.afterRest(resolve));
  const startedAt = call.parts.clock.monotonic();
  if (!isUtf8(body)) throw new HttpError(400, 'the body is not UTF-8: send other bytes as {"base64":"…"}');
  try {
    const text = new TextDecoder().decode(body);
    const tooCostly = refusalOfJson(budget, text);
    if (tooCostly) throw tooCostly;
    return body.length === 0 ? undefined : JSON.parse(text);
  } catch (thrown) {
    if (thrown instanceof ReplyError) throw thrown;
    // The parser's message quotes the body, which may hold a secret.
    throw new HttpError(400, 'the body is not JSON');
  } finally {
    budget?.spend(startedAt);
  }
}

function readBody(call: ApiCall, { headers }: FastifyRequest, payload: Readable): Promise<Buffer> {
  const { config, memory } = call.parts;
  const { maxMessageSize } = config.current;
  return new Promise((resolve, reject) => {
    const refuse = (): void =>
      reject(new HttpError(413, `the body is too large: max-message-size is ${maxMessageSize}`));
    if (Number(headers['content-length']) > maxMessageSize) return refuse();
    const chunks: Buffer[] = [];
    payload.on('data', (chunk: Buffer) => {
      if (call.inputBytes > maxMessageSize) return;
      call.inputBytes += chunk.length;
      memory.note(chunk.length);
      if (call.inputBytes > maxMessageSize) refuse();
      else chunks.push(chunk);
    });
    finished(payload).then(
      () => resolve(Buffer.concat(chunks.splice(0))),
      () => reject(new HttpError(400, 'the body broke off')),
    );
  });
}
