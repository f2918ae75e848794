// CONFIG REWRITE. It reads the file as it is now, changes the settings in which that differs from the running server,
// reads the result, and saves it only if no difference is left. Included files are never written.

import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { ConfigFile, LiveUsers, PasswordCheck } from './config.js';
import { MEANINGS, meaningOf } from './names.js';
import { PARAMETERS } from './parameters.js';
import { RedisDirective } from './redis/directive.js';
import { replaceFile } from './replace-file.js';
import { nameIn, wantedUserLines } from './rewrite-users.js';
import { type Settings, settingsSchema, withoutSecrets } from './settings.js';
import { formatOf, readConfigFile } from './sources/files.js';
import { type Change, changeOfDirective } from './sources/format.js';
import { Reading } from './sources/reading.js';
import { readTextFile, TEXT_FILE_BYTES_MAX } from './text-file.js';

type Values = Readonly<Record<string, unknown>>;

/** One change can call for another, as a new `tls-port` changes what `port 0` means. */
const PASSES_MAX = 2;

export class RewritableFile implements ConfigFile {
  /** As they were asked for: `auto` where the running server has a port's number. */
  readonly #atStart: Settings;
  readonly #userNamesAtStart: readonly string[];

  constructor(
    readonly path: string,
    atStart: Settings,
  ) {
    this.#atStart = withoutSecrets(atStart);
    this.#userNamesAtStart = atStart.user.map(nameIn);
  }

  rewrite(current: Settings, users: LiveUsers, isMasterauth?: PasswordCheck): void {
    if (!statSync(this.path).isFile()) throw new Error(`${this.path} is not a regular file`);
    const original = readTextFile(this.path);
    const format = formatOf(original.text);
    let { text } = original;
    for (let pass = 0; ; pass++) {
      const changes = this.#differences(text, current, users, isMasterauth);
      if (changes.length === 0) break;
      if (pass === PASSES_MAX) throw new Error(`${changes[0].parameter.name} would not read back the same`);
      text = format.edit(text, changes);
    }
    if (text === original.text) return;
    const content = original.encode(text);
    if (content.length > TEXT_FILE_BYTES_MAX) throw new Error('the file would be too large to read');
    replaceFile(this.path, content);
  }

  #differences(text: string, current: Settings, users: LiveUsers, isMasterauth?: PasswordCheck): Change[] {
    const reading = new Reading();
    readConfigFile(reading, this.path, text);
    const inFile = reading.finish(false).settings;
    const ownUsers = ownUserLinesOf(text).sort();
    const actual: Values = { ...inFile, user: ownUsers };
    const [now, atStart]: Values[] = [current, this.#atStart];
    const access: Values = current.aclfile
      ? { requirepass: passwordBesideAclFile(inFile, users) }
      : {
          user: wantedUserLines(
            { own: ownUsers, all: inFile.user, namesAtStart: this.#userNamesAtStart },
            users,
          ).sort(),
          requirepass: passwordBesideUsers(inFile, users),
        };
    const secrets: Values = { ...access, masterauth: passwordForPrimary(inFile, current, isMasterauth) };
    const changes = PARAMETERS.flatMap((parameter) => {
      const { key, isMutable, isSecret } = parameter;
      // Any other secret cannot change, and one that came from a variable or a flag stays there.
      const value = isSecret ? (secrets[key] ?? actual[key]) : (isMutable || key === 'replicaof' ? now : atStart)[key];
      if (isDeepStrictEqual(value, actual[key])) return [];
      return [{ parameter, value, isOverridden: key !== 'user' && reading.given.get(key)?.isInMainFile === false }];
    });
    return [...changes, ...tuningDifferences(reading, current)];
  }
}

function tuningDifferences({ directives }: Reading, { redisTuning }: Settings): Change[] {
  const inFile = directives.kept;
  return Object.keys({ ...inFile, ...redisTuning }).flatMap((name) => {
    const directive = MEANINGS.get(name);
    if (!(directive instanceof RedisDirective)) return [];
    const value = directive.valueIn(redisTuning);
    if (value === directive.valueIn(inFile)) return [];
    return [changeOfDirective(name, value, directives.placeOf(name)?.isInMainFile === false)];
  });
}

/** Only a follower is refused: a promotion must always be saved, or the next start would lose its writes. */
function passwordForPrimary({ masterauth }: Settings, current: Settings, isMasterauth?: PasswordCheck): string {
  if (!isMasterauth || isMasterauth(masterauth)) return masterauth;
  if (isMasterauth('')) return '';
  if (current.replicaof.length === 0) return masterauth;
  throw new Error('masterauth has changed, and is not written in clear text: put it in the file first');
}

function passwordBesideAclFile({ requirepass }: Settings, users: LiveUsers): string {
  if (!users.hasNewRequirepass || users.isRequirepass(requirepass)) return requirepass;
  if (users.isRequirepass('')) return '';
  throw new Error('requirepass has changed, and is not written in clear text: ACL SAVE keeps its hash');
}

/** A changed default user is written with its hashes, and a password that it no longer has must not stay beside it. */
function passwordBesideUsers({ requirepass }: Settings, users: LiveUsers): string {
  const isStale = users.changed.has('default') && !(users.acceptRequirepass && users.isRequirepass(requirepass));
  return isStale ? '' : requirepass;
}

function ownUserLinesOf(text: string): string[] {
  return [...formatOf(text).entriesOf(text)].flatMap((entry) => {
    if ('fault' in entry || meaningOf(entry.name)?.name !== 'user') return [];
    return settingsSchema.shape.user.parse('words' in entry ? entry.words.join(' ') : (entry.value ?? []));
  });
}
