import { byteSize, INT32_MAX, INT64_MAX, integer } from './types.js';

const MB = 1024 * 1024;

export const SCRIPTING_SETTINGS = {
  scriptTimeLimit: integer(1, INT32_MAX)
    .default(5000)
    .meta({ mutable: true, placeholder: 'MS', description: 'Time after which a Lua script is stopped' }),
  // In Redis this stops no script, so it must neither shorten nor lengthen the limit above.
  busyReplyThreshold: integer(0, Number.MAX_SAFE_INTEGER).default(5000).meta({
    mutable: true,
    forgiving: true,
    redisMax: INT64_MAX,
    placeholder: 'MS',
    description: 'A script that runs longer is logged as slow; 0 logs none',
  }),
  // Lua starts with 12 MB, and its addresses end at 2 GB.
  scriptMemoryLimit: byteSize(16 * MB, 1024 * MB)
    .default(256 * MB)
    .meta({ mutable: true, placeholder: 'SIZE', description: 'Memory past which a Lua script is stopped' }),
  scriptCacheSize: byteSize(1024)
    .default(64 * MB)
    .meta({ mutable: true, placeholder: 'SIZE', description: 'Scripts kept for EVALSHA; the least used go first' }),
};
