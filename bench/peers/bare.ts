// The floor for a fan-out in Node: one ready-made frame, written to every socket in a plain loop.

import net from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { sum } from '../kit/numbers.js';
import { listenOnLoopback } from '../kit/processes.js';
import { now, sleep } from '../kit/time.js';
import { frame, TEXT } from '../live/frames.js';

export interface BareOrder {
  readonly bytes: number;
  /** Rounds that take longer follow each other at once. */
  readonly everyMs: number;
  readonly seconds: number;
}

export interface BareRounds {
  readonly meanMs: number;
  readonly bytesEach: number;
}

const HEADER_BYTES = 4;
const sockets: net.Socket[] = [];

async function writeRounds({ bytes, everyMs, seconds }: BareOrder): Promise<BareRounds> {
  const update = frame(TEXT, 'x'.repeat(Math.max(0, bytes - HEADER_BYTES)), 'server');
  const endAt = now() + seconds * 1000;
  const roundsMs: number[] = [];
  do {
    const startedAt = now();
    for (const socket of sockets) socket.write(update);
    const tookMs = now() - startedAt;
    roundsMs.push(tookMs);
    await (tookMs < everyMs ? sleep(everyMs - tookMs) : setImmediate());
  } while (now() < endAt);
  return { meanMs: sum(roundsMs) / roundsMs.length, bytesEach: roundsMs.length * update.length };
}

const server = net.createServer({ noDelay: true }, (socket) => {
  socket.on('error', () => socket.destroy());
  socket.once('data', () => {
    socket.write('HTTP/1.1 101 Switching Protocols\r\n\r\n');
    sockets.push(socket);
  });
});
process.on('message', async (order: BareOrder) => process.send?.(await writeRounds(order)));
process.on('disconnect', () => process.exit());
process.send?.(await listenOnLoopback(server));
