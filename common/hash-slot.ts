// Redis Cluster's hash slots: the CRC-16 (XMODEM) of a key, or of the part of it in braces, modulo 16,384.

export const HASH_SLOT_COUNT = 16_384;
const POLYNOMIAL = 0x1021;

const REMAINDERS = Uint16Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte << 8;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder & 0x8000 ? POLYNOMIAL : 0);
  return remainder;
});

/** `key` has one character for each byte. */
export function hashSlotOf(key: string): number {
  const open = key.indexOf('{');
  const close = open < 0 ? -1 : key.indexOf('}', open);
  const hasTag = close > open + 1;
  const end = hasTag ? close : key.length;
  let crc = 0;
  for (let at = hasTag ? open + 1 : 0; at < end; at++) {
    crc = ((crc & 0xff) << 8) ^ REMAINDERS[(crc >>> 8) ^ key.charCodeAt(at)];
  }
  return crc % HASH_SLOT_COUNT;
}
