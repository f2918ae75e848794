import { isIP } from 'node:net';
import { z } from 'zod';

const PORT_ERROR = 'must be a port number from 0 to 65535';
const port = z.union([z.int(PORT_ERROR).min(0, PORT_ERROR).max(65535, PORT_ERROR), z.literal(false)], PORT_ERROR);

const HOST_ERROR = 'must be an IP address or a host name';
const host = z.string(HOST_ERROR).refine((text) => isIP(text) !== 0 || /^[a-z\d][a-z\d.-]*$/i.test(text), HOST_ERROR);

/** Every setting, once. The flags, `--help` and the options of `createServer` derive from this. */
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
    .meta({ placeholder: 'FOLDER', description: "Folder for the server's files" }),
  demo: z.boolean('must be true or false').default(false).meta({ description: 'Serve the live leaderboard at /' }),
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
