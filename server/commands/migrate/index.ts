import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { Later } from '../../core/deferred.js';
import { type KeyFlag, type KeyPosition, keyAt, keyPositions, keysFrom } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInt64, parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError, Status } from '../../protocol/reply.js';
import { copyOf } from '../../store/value.js';
import { type Bytes, textOfBytes } from '../../structures/bytes.js';
import { demandTargetsOf } from '../references.js';
import { type Cargo, Migration, type MigrationParts, type MigrationRequest } from './migration.js';

const KEY_INDEX = 3;
const OPTIONS_INDEX = 6;
const KEY_FLAGS: KeyFlag[] = ['RW', 'access', 'delete'];
/** How many arguments follow these options. */
const CREDENTIAL_COUNTS = new Map([
  ['auth', 1],
  ['auth2', 2],
]);
const TIMEOUT_MS_DEFAULT = 1000;

const NO_KEY = new Status('NOKEY');
const KEY_BESIDE_KEYS = new ReplyError(
  'When using MIGRATE KEYS option, the key argument must be set to the empty string',
);
const CANNOT_WAIT = new ReplyError('MIGRATE waits for another server, so it cannot run in a transaction or a script');
const GIVEN_UP = new ReplyError('the migration was given up, and the keys are still here', 'IOERR');

function parse(args: Args): MigrationRequest & { keys: Args } {
  const [, host, port, key, db, timeout] = args;
  const options = { copies: false, replaces: false, keys: [key] };
  let credentials: Args = [];
  for (const cursor = new ArgumentCursor(args, OPTIONS_INDEX); cursor.remaining > 0; ) {
    const option = cursor.keyword();
    const credentialCount = CREDENTIAL_COUNTS.get(option);
    if (credentialCount) credentials = cursor.take(credentialCount);
    else if (option === 'copy') options.copies = true;
    else if (option === 'replace') options.replaces = true;
    else if (option !== 'keys') throw SYNTAX_ERROR;
    else if (key !== '') throw KEY_BESIDE_KEYS;
    else options.keys = cursor.rest();
  }
  const timeoutMs = parseInteger(timeout);
  return {
    ...options,
    credentials,
    host: textOfBytes(host),
    port: Number(port),
    db: String(parseInt64(db)),
    timeoutMs: timeoutMs > 0 ? timeoutMs : TIMEOUT_MS_DEFAULT,
  };
}

function migrate(parts: MigrationParts, context: Context, args: Args): Reply | Later {
  const { db } = context;
  const request = parse(args);
  const cargo = new Map<Bytes, Cargo>();
  for (const key of new Set(request.keys)) {
    const value = db.get(key);
    if (value === undefined) continue;
    demandTargetsOf(context, args, value);
    cargo.set(key, { value: copyOf(value), deadline: db.deadlineOf(key), hasChanged: false });
  }
  if (cargo.size === 0) return NO_KEY;
  return new Later({
    timeoutReply: GIVEN_UP,
    immediateReply: CANNOT_WAIT,
    start(pending) {
      const migration = new Migration(parts, pending, request, cargo);
      void migration.run();
      return () => migration.stop();
    },
  });
}

/** A password may be the word KEYS, so the options are walked as `parse` walks them. */
function findKeys(args: Args): KeyPosition[] {
  for (let at = OPTIONS_INDEX; at < args.length; at++) {
    const option = args[at].toLowerCase();
    if (option === 'keys') return args[KEY_INDEX] ? [] : keyPositions([keysFrom(at + 1, {}, ...KEY_FLAGS)], args);
    at += CREDENTIAL_COUNTS.get(option) ?? 0;
  }
  return [{ index: KEY_INDEX, flags: KEY_FLAGS }];
}

function isSecret(args: Args, index: number): boolean {
  return [1, 2].some(
    (back) => index - back >= OPTIONS_INDEX && (CREDENTIAL_COUNTS.get(args[index - back].toLowerCase()) ?? 0) >= back,
  );
}

export const migrateCommand = (parts: MigrationParts): CommandSpec => ({
  name: 'migrate',
  summary: 'Moves keys to another server. A key that changes on the way also stays here.',
  syntax:
    'host port <key | ""> destination-db timeout [COPY] [REPLACE] [AUTH password | AUTH2 username password] ' +
    '[KEYS key [key ...]]',
  flags: ['write'],
  keys: [
    keyAt(KEY_INDEX, ...KEY_FLAGS),
    { ...keysFrom(0, {}, ...KEY_FLAGS, 'incomplete'), begin: { keyword: 'KEYS', from: -2 } },
  ],
  findKeys,
  categories: ['dangerous'],
  reachesFurther: () => true,
  isSecret,
  shows: 'outside',
  run: (context, args) => migrate(parts, context, args),
});
