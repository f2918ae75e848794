/** Controls, and the marks that reorder the text around them. */
const INVISIBLE = /[\p{Cc}\p{Bidi_Control}]/gu;

function escapeOf(code: number): string {
  return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16).padStart(4, '0')}`;
}

/** A stored string as text to show: cut to `lengthMax`, with escapes for whatever cannot be seen. */
export function printable(value: string | Uint8Array, lengthMax: number): string {
  const ellipsis = value.length > lengthMax ? '…' : '';
  if (typeof value === 'string') {
    const head = value.slice(0, lengthMax).replace(/\p{Cs}$/u, '');
    return head.replace(INVISIBLE, (character) => escapeOf(character.charCodeAt(0))) + ellipsis;
  }
  const characterOf = (byte: number): string => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : escapeOf(byte));
  return Array.from(value.subarray(0, lengthMax), characterOf).join('') + ellipsis;
}

/** Equal for equal stored strings, and for no others. */
export function identityOf(value: string | Uint8Array): string {
  return `${typeof value} ${value}`;
}
