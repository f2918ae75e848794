// Which requests make the server keep more, and so how full memory may be for them.

import type { Command } from '../../core/command.js';
import type { Request } from '../../core/request.js';
import { type Eviction, OVER_MAXMEMORY } from '../../memory/eviction.js';
import { MEMORY_FULL, type MemoryGuard } from '../../memory/guard.js';
import { heapBytesOf } from '../../structures/bytes.js';
import type { Stage } from '../admission.js';

/** When memory is full, a MULTI of deletes may still queue this much. */
const SMALL_MULTI_BYTES = 256 * 1024;

const isDenyOom = (command: Command): boolean => command.has('denyoom');
const grows = (command: Command): boolean => isDenyOom(command) || command.spec.keepsMemory === 'growth';

/** Makes room under `maxmemory`. Where it cannot, it refuses what Redis would. */
export function maxmemoryStage(eviction: Eviction): Stage {
  return (request) => {
    if (!eviction.isOn) return undefined;
    const hasRoom = eviction.makeRoomForRequest();
    return !hasRoom && request.runsAny(isDenyOom) ? OVER_MAXMEMORY : undefined;
  };
}

export function memoryStage(memory: MemoryGuard): Stage {
  return (request) => {
    const { args, multi } = request;
    if (request.origin === 'module') {
      // A module's call is a part of its request, which was charged already. The handler may write much more.
      const fits = !isDenyOom(request.command) || memory.canGrow(args.reduce((sum, arg) => sum + heapBytesOf(arg), 0));
      return fits ? undefined : MEMORY_FULL;
    }
    const queuedBytes = multi?.bytes ?? 0;
    if (memory.chargeRequest(args, queuedBytes)) return undefined;
    const use = memoryUseOf(request);
    return use === undefined || memory.fitsRequest(use, args, queuedBytes) ? undefined : MEMORY_FULL;
  };
}

/** Undefined for a request that is never refused before it runs. */
function memoryUseOf(request: Request): 'growth' | 'upkeep' | undefined {
  if (request.runsAny(grows)) return 'growth';
  const { client, command } = request;
  const addsToLargeMulti = command.inMulti === 'queued' && (client.multi?.bytes ?? 0) > SMALL_MULTI_BYTES;
  return addsToLargeMulti ? 'upkeep' : command.spec.keepsMemory;
}
