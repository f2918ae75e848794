// Sends writes at a fixed rate, whether or not they are answered. It is a process of its own, so that reading for
// thousands of subscribers cannot make it late.

import { setImmediate } from 'node:timers/promises';
import { Resp } from '../kit/resp.js';
import { cpuMeter, now } from '../kit/time.js';

export interface Schedule {
  readonly encoded: readonly string[];
  readonly intervalMs: number;
}

export interface Written {
  /** When the first write was due. */
  readonly startAt: number;
  readonly sentAt: Float64Array;
  readonly answeredAt: Float64Array;
  readonly cpuPercent: number;
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));

async function write(client: Resp, { encoded, intervalMs }: Schedule): Promise<Written> {
  const sentAt = new Float64Array(encoded.length);
  const answeredAt = new Float64Array(encoded.length);
  const cpuPercent = cpuMeter();
  const startAt = now();
  let answered: Promise<unknown> | undefined;
  for (let sent = 0; sent < encoded.length; ) {
    // Timers count in whole milliseconds, and spinning would take a core. This delays seeing a reply by an interval at most.
    Atomics.wait(sleeper, 0, 0, startAt + sent * intervalMs - now());
    const time = now();
    const [from, to] = [sent, Math.min(encoded.length, Math.floor((time - startAt) / intervalMs) + 1)];
    if (to <= from) continue;
    sentAt.fill(time, from, to);
    answered = client.send(encoded.slice(from, to).join(''), to - from).then(() => answeredAt.fill(now(), from, to));
    sent = to;
    await setImmediate();
  }
  await answered;
  return { startAt, sentAt, answeredAt, cpuPercent: cpuPercent() };
}

const client = await Resp.connect(Number(process.argv[2]));
process.on('message', async (schedule: Schedule) => process.send?.(await write(client, schedule)));
process.on('disconnect', () => process.exit());
process.send?.('ready');
