import { mintToken } from '../access/tokens.js';
import { readPemFile } from '../config/pem.js';
import { type Subcommand, UsageError } from './subcommand.js';

const UNIT_SECONDS = new Map(Object.entries({ '': 1, s: 1, m: 60, h: 3600, d: 86_400 }));

function secondsOf(duration: string): number {
  const [, digits, unit] = /^(\d+)([smhd]?)$/.exec(duration) ?? [];
  const seconds = UNIT_SECONDS.get(unit);
  if (!seconds) throw new UsageError(`--expires-in must be a time such as 90s, 15m, 12h or 7d`);
  return Number(digits) * seconds;
}

export const token: Subcommand = {
  description: [
    'Prints a token that gives its bearer the rights in --acl until it expires. No server needs to run.',
    '',
    "  tidewatch token --acl '+@read %R~public:*' --expires-in 15m",
  ],
  operands: [],
  flags: {
    acl: { placeholder: 'RULES', description: 'Rules for commands, keys and channels' },
    'expires-in': { placeholder: 'TIME', description: 'Its lifetime, such as 90s, 15m, 12h or 7d (default 1h)' },
    subject: { placeholder: 'NAME', description: 'Who it is for, as CLIENT LIST and ACL LOG will show' },
    'module-categories': { placeholder: 'NAME,...', description: "Categories in --acl that the server's modules add" },
    'jwt-secret': { placeholder: 'SECRET', description: "The server's secret (default TIDEWATCH_JWT_SECRET)" },
    'jwt-private-key': { placeholder: 'FILE', description: "The private half of the server's jwt-public-key, in PEM" },
    'jwt-audience': { placeholder: 'NAME', description: "The server's audience (default TIDEWATCH_JWT_AUDIENCE)" },
  },
  async run({ flags }) {
    const acl = flags.get('acl');
    if (acl === undefined) throw new UsageError('--acl is missing');
    const keyFile = flags.get('jwt-private-key');
    const secret = flags.get('jwt-secret') ?? (keyFile ? undefined : process.env.TIDEWATCH_JWT_SECRET);
    if (!secret && !keyFile) throw new UsageError('give --jwt-secret, TIDEWATCH_JWT_SECRET or --jwt-private-key');
    const minted = mintToken({
      acl,
      secret,
      privateKey: keyFile && readPemFile(keyFile),
      expiresInSeconds: secondsOf(flags.get('expires-in') ?? '1h'),
      subject: flags.get('subject'),
      moduleCategories: flags.get('module-categories')?.split(','),
      audience: flags.get('jwt-audience') ?? (process.env.TIDEWATCH_JWT_AUDIENCE || undefined),
    });
    try {
      console.log(await minted);
    } catch (error) {
      throw error instanceof TypeError ? new UsageError(error.message) : error;
    }
  },
};
