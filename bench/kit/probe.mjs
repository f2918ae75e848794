// Loaded into a server whose memory is measured. Plain JavaScript, because the server runs without a TypeScript loader.
import { rmSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

async function answer(socket) {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  // Twice, because array buffers are freed a little after the collection that finds them dead.
  collect();
  await setImmediate();
  collect();
  const { heapUsed, external, rss } = process.memoryUsage();
  socket.end(JSON.stringify({ heap: heapUsed + external, rss }));
}

// This runs in every thread. Where the server has a thread of its own, that comes last and takes over.
const address = path.join(process.env.BENCH_PROBE_FOLDER, `${process.pid}.sock`);
rmSync(address, { force: true });
net.createServer(answer).listen(address).unref();
