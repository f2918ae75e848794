import { isIP } from 'node:net';
import { z } from 'zod';
import { canonicalEventClasses, EVENT_CLASSES_ERROR, isEventClasses } from './event-classes.js';

const PORT_ERROR = 'must be a port number from 0 to 65535';
const port = z.union([z.int(PORT_ERROR).min(0, PORT_ERROR).max(65535, PORT_ERROR), z.literal(false)], PORT_ERROR);

const HOST_ERROR = 'must be an IP address or a host name';
const host = z.string(HOST_ERROR).refine((text) => isIP(text) !== 0 || /^[a-z\d][a-z\d.-]*$/i.test(text), HOST_ERROR);

const INT32_MAX = 2 ** 31 - 1;

function integer(min: number, max: number): z.ZodInt {
  const error = `must be an integer from ${min} to ${max}`;
  return z.int(error).min(min, error).max(max, error);
}

/**
 * Every setting, once. The flags, `--help`, the options of `createServer` and CONFIG's parameters derive from this.
 * CONFIG SET changes those marked `mutable`, so their users read them from `engine.config` each time, or follow them.
 */
export const settingsSchema = z.strictObject({
  port: port.default(7379).meta({ placeholder: 'PORT', description: 'Port for Redis clients; 0 picks a free one' }),
  httpPort: port
    .default(8080)
    .meta({ placeholder: 'PORT', description: 'Port for HTTP and WebSocket; 0 picks a free one' }),
  bind: host.default('127.0.0.1').meta({ placeholder: 'ADDRESS', description: 'Address that both ports listen on' }),
  dir: z
    .string('must be a path')
    .min(1, 'must be a path')
    .optional()
    .meta({ placeholder: 'FOLDER', description: 'Folder for the data (default ./tidewatch-data)' }),
  appendonly: z
    .boolean('must be yes or no')
    .default(true)
    .meta({ placeholder: 'yes|no', description: 'Keep the data on disk; no makes a pure cache' }),
  appendfsync: z
    .enum(['always', 'everysec', 'no'], 'must be always, everysec or no')
    .default('everysec')
    .meta({ mutable: true, placeholder: 'WHEN', description: 'When the log is synced: always, everysec or no' }),
  snapshotLogBytes: integer(1, Number.MAX_SAFE_INTEGER)
    .default(64 * 1024 * 1024)
    .meta({ mutable: true, placeholder: 'BYTES', description: 'The least log that starts a snapshot' }),
  pinSeconds: integer(1, INT32_MAX)
    .default(300)
    .meta({ mutable: true, placeholder: 'SECONDS', description: 'How long SNAPSHOT OPEN pins a version' }),
  pinBytes: integer(0, Number.MAX_SAFE_INTEGER)
    .default(512 * 1024 * 1024)
    .meta({ mutable: true, placeholder: 'BYTES', description: 'Memory that pinned versions may hold' }),
  demo: z.boolean('must be true or false').default(false).meta({ description: 'Serve the live leaderboard at /' }),
  maxclients: integer(1, INT32_MAX)
    .default(65_000)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Connections above this number are refused' }),
  timeout: integer(0, INT32_MAX)
    .default(0)
    .meta({ mutable: true, placeholder: 'SECONDS', description: 'Close Redis clients idle this long; 0 never does' }),
  notifyKeyspaceEvents: z
    .string(EVENT_CLASSES_ERROR)
    .refine(isEventClasses, EVENT_CLASSES_ERROR)
    .overwrite(canonicalEventClasses)
    .default('')
    .meta({
      mutable: true,
      placeholder: 'CLASSES',
      description: 'Keyspace notifications to publish, such as KEA',
      redisError: "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.",
    }),
  trackingTableMaxKeys: integer(1, 8_000_000)
    .default(1_000_000)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Keys that CLIENT TRACKING remembers' }),
  slowlogLogSlowerThan: integer(-1, Number.MAX_SAFE_INTEGER)
    .default(10_000)
    .meta({ mutable: true, placeholder: 'MICROS', description: 'SLOWLOG keeps commands this slow; -1 keeps none' }),
  slowlogMaxLen: integer(0, 100_000)
    .default(128)
    .meta({ mutable: true, placeholder: 'COUNT', description: 'Entries that SLOWLOG keeps' }),
  latencyMonitorThreshold: integer(0, Number.MAX_SAFE_INTEGER)
    .default(0)
    .meta({ mutable: true, placeholder: 'MILLIS', description: 'LATENCY records delays this long; 0 records none' }),
  latencyTracking: z
    .boolean('must be yes or no')
    .default(true)
    .meta({ mutable: true, placeholder: 'yes|no', description: 'Keep a latency histogram for each command' }),
});

export type SettingsInput = z.input<typeof settingsSchema>;
export type Settings = z.output<typeof settingsSchema>;

/** The server cannot start, for a reason that its user can mend. The message is one line. */
export class StartError extends Error {
  override readonly name = 'StartError';
}

/** `nameOf` spells a setting as the user did, such as `--http-port` for `httpPort`. */
export function parseSettings(input: Readonly<Record<string, unknown>>, nameOf = (key: string) => key): Settings {
  const parsed = settingsSchema.safeParse(input);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map((issue) => {
    if (issue.code === 'unrecognized_keys') return `unknown option ${issue.keys.map(nameOf).join(', ')}`;
    const key = String(issue.path[0]);
    return `${nameOf(key)} ${issue.message}, not ${JSON.stringify(input[key])}`;
  });
  throw new StartError(problems.join('; '));
}
