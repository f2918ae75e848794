import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
import type { Client } from '../../core/client.js';
import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { containerOf } from '../../core/help.js';
import { keyAt } from '../../core/key-specs.js';
import { USED_BYTES_MIN } from '../../memory/eviction.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { Double, mapOf, OK, type Reply, Verbatim } from '../../protocol/reply.js';
import { humanBytes } from '../../stats/info.js';
import type { ServerStats } from '../../stats/server-stats.js';
import { KEY_BYTES } from '../../store/key-table.js';
import { memoryBytesOf } from '../../store/value.js';
import { heapBytesOf } from '../../structures/bytes.js';

/** Above these, MEMORY DOCTOR has something to say. */
const HEALTHY_HEAP_FRACTION_MAX = 0.8;
const HEALTHY_BUFFER_BYTES_MAX = 8 * 1024 * 1024;

/** SAMPLES changes nothing: every value keeps its own estimate current. */
function usage({ db }: Context, args: Args): Reply {
  for (const cursor = new ArgumentCursor(args, 3); cursor.remaining > 0; ) {
    if (!cursor.accept('samples') || parseInteger(cursor.next()) < 0) throw SYNTAX_ERROR;
  }
  const value = db.peek(args[2]);
  return value === undefined ? null : Math.ceil(KEY_BYTES + heapBytesOf(args[2]) + memoryBytesOf(value));
}

export type MemoryParts = { readonly stats: ServerStats; readonly clients: ReadonlyMap<number, Client> };

function figures({ stats, clients }: MemoryParts, { store }: Context): Reply {
  const { usedBytes, peakBytes, processBytes, processPeakBytes } = stats.measureMemory();
  const residentBytes = process.memoryUsage.rss();
  const keys = store.databases.reduce((sum, db) => sum + db.size, 0);
  return mapOf({
    'peak.allocated': peakBytes,
    'total.allocated': usedBytes,
    'startup.allocated': USED_BYTES_MIN,
    'clients.normal': [...clients.values()].reduce((sum, client) => sum + client.bufferBytes, 0),
    'keys.count': keys,
    'keys.bytes-per-key': keys === 0 ? 0 : Math.floor(store.memoryBytes / keys),
    'dataset.bytes': store.memoryBytes,
    'peak.percentage': new Double((100 * usedBytes) / peakBytes),
    'process.allocated': processBytes,
    'process.peak': processPeakBytes,
    fragmentation: new Double(residentBytes / processBytes),
    'fragmentation.bytes': residentBytes - processBytes,
  });
}

function doctor({ clients }: MemoryParts): Reply {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  const advice: string[] = [];
  if (used > limit * HEALTHY_HEAP_FRACTION_MAX) {
    advice.push("The heap is nearly full. Delete data, or raise the limit with Node's --max-old-space-size.");
  }
  const hoarders = [...clients.values()].filter(({ bufferBytes }) => bufferBytes > HEALTHY_BUFFER_BYTES_MAX);
  if (hoarders.length > 0) {
    advice.push(
      `Clients with over ${humanBytes(HEALTHY_BUFFER_BYTES_MAX)} of buffers: ${hoarders.length}. See CLIENT LIST.`,
    );
  }
  const verdict = advice.join('\n') || 'Nothing looks wrong.';
  return new Verbatim(`The heap holds ${humanBytes(used)} of at most ${humanBytes(limit)}.\n${verdict}\n`);
}

function heapSpaces(): Reply {
  const lines = getHeapSpaceStatistics().map(
    ({ space_name, space_used_size, space_size }) => `${space_name}: used=${space_used_size} size=${space_size}\n`,
  );
  return new Verbatim(lines.join(''));
}

export const memoryCommand = (parts: MemoryParts): CommandSpec =>
  containerOf('memory', 'Shows where memory goes.', [
    {
      name: 'usage',
      summary: 'Estimates the bytes that a key and its value take.',
      syntax: 'key [SAMPLES count]',
      flags: ['readonly'],
      keys: [keyAt(2, 'RO')],
      unwatchable: 'depends on how the value is stored',
      run: usage,
    },
    {
      name: 'stats',
      summary: 'Returns the memory figures of the data and of the process.',
      flags: [],
      shows: 'figures',
      run: (context) => figures(parts, context),
    },
    {
      name: 'doctor',
      summary: 'Says in words whether memory is short.',
      flags: [],
      run: () => doctor(parts),
    },
    {
      name: 'malloc-stats',
      summary: "Lists the spaces of V8's heap.",
      flags: [],
      run: heapSpaces,
    },
    {
      name: 'purge',
      summary: 'Does nothing, as in a Redis without jemalloc: V8 returns memory by itself.',
      flags: [],
      run: () => OK,
    },
  ]);
