// Keeps sending PING, and answers each question with the longest wait since the last. It is a process of its own, so that
// the benchmark's large requests and replies do not delay it.

import { Resp } from '../kit/resp.js';
import { millisecondsOf, sleep } from '../kit/time.js';

const client = await Resp.connect(Number(process.argv[2]));
if (process.argv[3]) await client.call('AUTH', process.argv[3]);
let longestMs = 0;
process.on('message', () => {
  process.send?.(longestMs);
  longestMs = 0;
});
process.on('disconnect', () => process.exit());
process.send?.('ready');
for (;;) {
  const waitMs = await millisecondsOf(() => client.call('PING'));
  longestMs = Math.max(longestMs, waitMs);
  // Without this it would take one of the cores.
  await sleep(1);
}
