// How far a follower is behind. The stream cannot tell, since what waits in it has not arrived. So a second connection
// asks the primary for its offset once a second, and the lag is the age of the oldest answer that we have not reached.

import type { Clock } from '../../runtime/clock.js';
import type { History } from '../history.js';
import type { Follower } from './follower.js';
import { LASTING_REFUSAL, PrimaryLink, unexpected } from './link.js';
import type { LocalServer } from './local-server.js';

const RETRY_MS = 5000;
/** Ten minutes of answers. Past this the newest replaces the one before it, and the lag reads too high for a while. */
const SAMPLES_MAX = 600;
/** INFO replication has a line for each follower. A longer reply ends the measuring. */
const INFO_BYTES_MAX = 1024 * 1024;

export class Lag {
  readonly #samples: { readonly offset: number; readonly at: number }[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly history: History,
  ) {}

  get bytes(): number {
    return Math.max(0, (this.#samples.at(-1)?.offset ?? 0) - this.history.offset);
  }

  get ms(): number {
    const oldest = this.#samples.find(({ offset }) => offset > this.history.offset);
    return oldest ? this.clock.monotonic() - oldest.at : 0;
  }

  add(offset: number): void {
    const samples = this.#samples;
    while (samples.length > 0 && samples[0].offset <= this.history.offset) samples.shift();
    const at = (samples.length === SAMPLES_MAX ? samples.pop()?.at : undefined) ?? this.clock.monotonic();
    samples.push({ offset, at });
  }
}

/** Until the session ends. Where the primary refuses INFO, the lag is unknown. */
export async function measureLag(local: LocalServer, follower: Follower, session: AbortSignal): Promise<void> {
  const { parts, history, secrets } = local;
  const lag = new Lag(parts.clock, history);
  const attempt = new AbortController();
  const stop = (): void => attempt.abort();
  session.addEventListener('abort', stop, { once: true });
  try {
    const link = await PrimaryLink.open(parts, follower.address, secrets, attempt.signal);
    attempt.signal.addEventListener('abort', () => link.onTick(), { once: true });
    for (let offset = await askOffset(link); offset !== undefined; offset = await askOffset(link)) {
      lag.add(offset);
      follower.lag = lag;
      await new Promise<void>((tick) => {
        link.onTick = tick;
      });
    }
  } catch {
    if (session.aborted) return;
    const cancel = parts.clock.after(RETRY_MS, () => {
      session.removeEventListener('abort', cancel);
      void measureLag(local, follower, session);
    });
    session.addEventListener('abort', cancel, { once: true });
  } finally {
    if (follower.lag === lag) follower.lag = undefined;
    session.removeEventListener('abort', stop);
    stop();
  }
}

async function askOffset(link: PrimaryLink): Promise<number | undefined> {
  const header = await link.ask('INFO', 'replication');
  if (header.startsWith('-') && !LASTING_REFUSAL.test(header)) throw unexpected('INFO', header);
  const length = Number(/^\$(\d+)$/.exec(header)?.[1]);
  if (!(length <= INFO_BYTES_MAX)) return undefined;
  let text = '';
  while (text.length < length + 2) text += (await link.read()).toString('latin1');
  const offset = /^master_repl_offset:(\d+)/m.exec(text)?.[1];
  return offset === undefined ? undefined : Number(offset);
}
