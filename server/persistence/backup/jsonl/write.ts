import { jsonOfBytes } from '../../../protocol/json.js';
import type { Entry } from '../../../store/entries.js';
import { definitionIn } from '../../../store/index-entries.js';
import { libraryIn } from '../../../store/libraries.js';
import { METADATA_DB } from '../../../store/metadata.js';
import { byteOf, type StoredString } from '../../../structures/byte-string.js';
import { type Bytes, bufferOf } from '../../../structures/bytes.js';
import { PAUSE, type Pausing } from '../sorted.js';
import { codecOf } from './codecs.js';
import { JSONL_FORMAT, type Json, PART_BYTES } from './format.js';
import { lineOfIndex } from './index-record.js';

/** A key up to this size is repeated on each of its lines, so that a search for it finds them all. */
const LABEL_KEY_BYTES_MAX = 1024;
/** Up to here, a string that is valid UTF-8 stays text even if it holds zeros. */
const ALWAYS_TEXT_BYTES_MAX = PART_BYTES / 8;

/** Chunks of whole lines, each a short slice of work. One may be empty. */
export function* writeJsonLines(entries: Pausing<Entry>, now: number): Iterable<Buffer> {
  let chunk = `{"tidewatch":"backup","format":${JSONL_FORMAT},"createdAt":"${new Date(now).toISOString()}"}\n`;
  for (const entry of entries) {
    for (const line of entry === PAUSE ? [PAUSE] : new RecordWriter(entry).lines()) {
      if (typeof line === 'string') chunk += line;
      if (line !== PAUSE && chunk.length < PART_BYTES) continue;
      yield bufferOf(chunk);
      chunk = '';
    }
  }
  yield bufferOf(`${chunk}{"tidewatch":"end"}\n`);
}

class RecordWriter {
  readonly #label: Json;
  /** Quoted, and not yet written. */
  readonly #longs: { readonly id: number; readonly string: StoredString }[] = [];
  #lastLongId = 0;

  constructor(private readonly entry: Entry) {
    const { db, key } = entry;
    this.#label = db === METADATA_DB || key.length > LABEL_KEY_BYTES_MAX ? '' : `"db":${db},"key":${jsonOfBytes(key)},`;
  }

  *lines(): Pausing<Json> {
    const definition = definitionIn(this.entry);
    if (definition) return yield lineOfIndex(definition);
    const library = libraryIn(this.entry);
    if (!library) return yield* this.#linesOfKey();
    const code = this.#quote(library.code);
    yield* this.#linesOfLongs();
    yield `{"library":${jsonOfBytes(library.name)},"code":${code}}\n`;
  }

  *#linesOfKey(): Pausing<Json> {
    const { db, key, value, deadline, cost } = this.entry;
    const codec = codecOf(value);
    const expiry = deadline === undefined ? '' : `"expiresAt":${deadline},`;
    const terms = cost === undefined ? expiry : `${expiry}"cost":${cost},`;
    let head = `${this.#label || `"db":${db},"key":${this.#quote(key)},`}"type":"${codec.typeName}",${terms}`;
    const written = codec.write(value, (string) => this.#quote(string));
    if (this.#longs.length > 0) yield* this.#linesOfLongs();
    if (typeof written === 'string') return yield `{${head}"value":${written}}\n`;

    let items = '';
    let part = 1;
    for (const item of written) {
      if (item === PAUSE) {
        yield item;
        continue;
      }
      if (items.length >= PART_BYTES) {
        yield `{${head}${partFields(part++, true)}"value":[${items}]}\n`;
        [head, items] = [this.#label, ''];
      }
      if (this.#longs.length > 0) yield* this.#linesOfLongs();
      items += items ? `,${item}` : item;
    }
    yield `{${head}${partFields(part, false)}"value":[${items}]}\n`;
  }

  #quote(string: StoredString): Json {
    if (string.length <= ALWAYS_TEXT_BYTES_MAX) return jsonOfBytes(string.slice());
    if (string.length <= PART_BYTES) return jsonOfPart(string.slice());
    this.#longs.push({ id: ++this.#lastLongId, string });
    return `{"long":${this.#lastLongId}}`;
  }

  *#linesOfLongs(): Iterable<Json> {
    for (const { id, string } of this.#longs.splice(0)) {
      for (let start = 0, part = 1; start < string.length; part++) {
        const end = characterStartNear(string, start + PART_BYTES);
        const text = jsonOfPart(string.slice(start, end));
        yield `{${this.#label}"long":${id},${partFields(part, end < string.length)}"text":${text}}\n`;
        start = end;
      }
    }
  }
}

/** A sparse bitmap is valid UTF-8, but each of its zeros would take six characters. */
function jsonOfPart(bytes: Bytes): Json {
  return bytes.includes('\0') ? `{"base64":"${bufferOf(bytes).toString('base64')}"}` : jsonOfBytes(bytes);
}

function partFields(part: number, hasMore: boolean): Json {
  if (hasMore) return `"part":${part},"more":true,`;
  return part === 1 ? '' : `"part":${part},`;
}

/** A cut within a UTF-8 character would turn the text on both sides into base64. */
function characterStartNear(string: StoredString, offset: number): number {
  for (let at = offset; at > offset - 4; at--) if ((byteOf(string, at) & 0xc0) !== 0x80) return at;
  return offset;
}
