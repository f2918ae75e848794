import { type Bytes, textOfBytes } from '../structures/bytes.js';

/** Clients choose the names, and each becomes a series in Prometheus. Later ones count as `other`. */
const NAMES_MAX = 32;
const NAME_CHARACTERS_MAX = 64;
const UTF8_BYTES_PER_CHARACTER_MAX = 4;
/** In lower case, so that no client's name can be it. */
const OTHER = 'other';
const INVISIBLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** What clients asked for that the command table does not have. */
export class UnsupportedCommands {
  readonly callsByName = new Map<string, number>();

  /** `words` are a command's name, or that and a subcommand's. */
  count(words: readonly Bytes[]): void {
    const heads = words.map((word) => textOfBytes(word.slice(0, NAME_CHARACTERS_MAX * UTF8_BYTES_PER_CHARACTER_MAX)));
    const text = heads.join('|').toUpperCase().replace(INVISIBLE, '\ufffd');
    const name = [...text].slice(0, NAME_CHARACTERS_MAX).join('');
    const counted = this.callsByName.has(name) || this.callsByName.size < NAMES_MAX ? name : OTHER;
    this.callsByName.set(counted, (this.callsByName.get(counted) ?? 0) + 1);
  }
}
