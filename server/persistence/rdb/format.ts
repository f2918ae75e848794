// The numbers of Redis's RDB format, which its files and the payloads of DUMP share.

/** What Tidewatch writes, unless the data needs a later one: the version of Redis 7.0. */
export const RDB_VERSION = 10;
/** That of Redis 8.8. */
export const REDIS_VERSION_MAX = 14;
/** Valkey shared Redis's versions up to 11, and numbers its own from here. */
export const VALKEY_VERSION = 80;

/** The first release of Valkey that writes that version. A primary picks the version by its follower's release. */
export const VALKEY_RELEASE = '9.0.0';
/** A number further past Valkey's may well be that of another server's format. */
const VERSION_MAX = 95;

/** A new version adds types and opcodes, and has never changed the old ones. So later ones are worth trying. */
export function isReadableVersion(version: number): boolean {
  return version >= 1 && version <= VERSION_MAX;
}

export function isValkeyVersion(version: number): boolean {
  return version >= VALKEY_VERSION;
}

export function isLaterVersion(version: number): boolean {
  return version > (isValkeyVersion(version) ? VALKEY_VERSION : REDIS_VERSION_MAX);
}

export function describeLaterVersion(version: number): string {
  const newest = isValkeyVersion(version) ? `Valkey's ${VALKEY_VERSION}` : `Redis's ${REDIS_VERSION_MAX}`;
  return `RDB version ${version} is later than ${newest}, the newest that Tidewatch knows`;
}

/** The byte ahead of a value: its type and its encoding. */
export const RdbType = {
  string: 0,
  list: 1,
  set: 2,
  sortedSetTextScores: 3,
  hash: 4,
  sortedSet: 5,
  earlyModule: 6,
  module: 7,
  hashZipmap: 9,
  listZiplist: 10,
  setIntset: 11,
  sortedSetZiplist: 12,
  hashZiplist: 13,
  listQuicklist1: 14,
  stream1: 15,
  hashListpack: 16,
  sortedSetListpack: 17,
  listQuicklist2: 18,
  stream2: 19,
  setListpack: 20,
  stream3: 21,
  /** Redis 7.4's release candidates and Valkey 9 each gave this number a layout of their own. */
  earlyExpiringHash: 22,
  earlyExpiringHashListpack: 23,
  expiringHash: 24,
  expiringHashListpack: 25,
  stream4: 26,
  stream5: 27,
  array: 28,
  templateHashListpack: 29,
  templateHashListpackById: 30,
  templateHash: 31,
  templateHashById: 32,
} as const;

const VERSIONS_OF_TYPES = new Map<number, number>([
  [RdbType.earlyExpiringHash, VALKEY_VERSION],
  [RdbType.expiringHash, 12],
  [RdbType.stream4, 13],
  [RdbType.stream5, 14],
]);

/** The oldest version that has a type which Tidewatch writes. */
export function versionOfType(type: number): number {
  return VERSIONS_OF_TYPES.get(type) ?? RDB_VERSION;
}

/** What a file may have in place of a type. */
export const Opcode = {
  hashTemplate: 242,
  /** Redis's meaning of this number, and then Valkey's. */
  keyMetadata: 243,
  slotImport: 243,
  slotInfo: 244,
  functions: 245,
  earlyFunctions: 246,
  moduleAux: 247,
  idleSeconds: 248,
  frequency: 249,
  aux: 250,
  sizeHints: 251,
  deadlineMs: 252,
  deadlineSeconds: 253,
  selectDatabase: 254,
  end: 255,
} as const;

/** The first byte of a length. Below `bits14` it is the length itself. From `int8` on, it opens an encoded string. */
export const LengthTag = {
  bits14: 0x40,
  bits32: 0x80,
  bits64: 0x81,
  int8: 0xc0,
  int16: 0xc1,
  int32: 0xc2,
  lzf: 0xc3,
} as const;
