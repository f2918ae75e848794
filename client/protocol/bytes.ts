// UTF-8 and base64. React Native before 0.74 has no TextEncoder, btoa or atob, so each has a stand-in.

/** Few enough to be a call's arguments. A string built a byte at a time would take 32 times its size in memory. */
const PIECE_BYTES = 10_000;
const DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const LONE_SURROGATES = /[\ud800-\udfff]/gu;

/** The bytes of a string in a result, whether or not they were valid UTF-8. */
export function toBytes(value: string | Uint8Array): Uint8Array {
  if (typeof value !== 'string') return value;
  if (typeof TextEncoder === 'function') return new TextEncoder().encode(value);
  const escaped = encodeURIComponent(value.replace(LONE_SURROGATES, '\ufffd'));
  return bytesOfLatin1(escaped.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
}

/** One character for each byte. */
export function latin1Of(bytes: Uint8Array): string {
  let latin1 = '';
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    latin1 += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + PIECE_BYTES));
  }
  return latin1;
}

export function bytesOfLatin1(latin1: string): Uint8Array {
  return new Uint8Array(latin1.length).map((_, i) => latin1.charCodeAt(i));
}

export function base64Of(bytes: Uint8Array): string {
  if (typeof btoa === 'function') return btoa(latin1Of(bytes));
  const digits = new Uint8Array(Math.ceil((bytes.length * 4) / 3)).map((_, i) => {
    const at = Math.floor((i * 3) / 4);
    return DIGITS.charCodeAt((((bytes[at] << 8) | bytes[at + 1]) >> (10 - ((i * 6) % 8))) & 63);
  });
  return latin1Of(digits).padEnd(Math.ceil(bytes.length / 3) * 4, '=');
}

export function latin1OfBase64(base64: string): string {
  if (typeof atob === 'function') return atob(base64);
  const digits = base64.replace(/=/g, '');
  const bytes = new Uint8Array(Math.floor((digits.length * 3) / 4)).map((_, i) => {
    const at = Math.floor((i * 4) / 3);
    return ((DIGITS.indexOf(digits[at]) << 6) | DIGITS.indexOf(digits[at + 1])) >> (4 - ((i * 8) % 6));
  });
  return latin1Of(bytes);
}
