// The numbers of Redis's RDB format, which its files and the payloads of DUMP share.

/** What Tidewatch writes: the version of Redis 7.0. */
export const RDB_VERSION = 10;
/** That of Redis 7.4. */
export const REDIS_VERSION_MAX = 12;
/** Valkey shared Redis's versions up to 11, and numbers its own from here. */
export const VALKEY_VERSION = 80;

export function isReadableVersion(version: number): boolean {
  return (version >= 1 && version <= REDIS_VERSION_MAX) || version === VALKEY_VERSION;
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
} as const;

/** What a file may have in place of a type. */
export const Opcode = {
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
