import { messageOf } from '../../../../common/errors.js';
import { ReplyError } from '../../../protocol/reply.js';
import type { Entry } from '../../../store/entries.js';
import { ArrivingIndexes } from '../../../store/index-entries.js';
import { type Library, libraryEntry, libraryOf } from '../../../store/libraries.js';
import { DATABASE_COUNT } from '../../../store/store.js';
import type { Value } from '../../../store/value.js';
import type { Bytes } from '../../../structures/bytes.js';
import { quoted } from '../../rdb/error.js';
import { BackupError } from '../error.js';
import { codecNamed } from './codecs.js';
import {
  checkNames,
  type Fields,
  hasMoreParts,
  integerOf,
  isObject,
  StringReader,
  shown,
  unexpected,
} from './fields.js';
import { JSONL_FORMAT, type ValueBuilder } from './format.js';
import { readIndexRecord } from './index-record.js';

const RECORD_FIELDS = ['db', 'key', 'type', 'expiresAt', 'cost', 'part', 'more', 'value'];
const LATER_PART_FIELDS = ['db', 'key', 'part', 'more', 'value'];
/** The largest deadline that a command takes, as a double. */
const DEADLINE_MAX = 2 ** 63;
const FIRST_LINE = `{"tidewatch":"backup","format":${JSONL_FORMAT}}`;

interface OpenRecord extends Omit<Entry, 'value'> {
  readonly builder: ValueBuilder;
  /** As its first line has it. */
  readonly jsonOfKey: unknown;
  parts: number;
}

/**
 * Hands each key, library and index to `take`, which may refuse it with a BackupError. No key is certain until this has returned, since
 * only the end tells that the file is whole.
 */
export function readJsonLines(lines: Iterable<string>, take: (entry: Entry<Value>) => void): void {
  const reader = new RecordReader(take);
  let number = 1;
  try {
    for (const line of lines) {
      // This also takes off a byte-order mark.
      const text = line.trim();
      if (text) reader.read(text);
      number++;
    }
  } catch (error) {
    throw error instanceof BackupError ? new BackupError(`line ${number}: ${error.message}`) : error;
  }
  reader.finish(number - 1);
}

class RecordReader {
  readonly #strings = new StringReader();
  readonly #indexes = new ArrivingIndexes();
  #hasBegun = false;
  /** Records may still follow: that is where people add them. */
  #hasEnded = false;
  #open: OpenRecord | undefined;

  constructor(private readonly take: (entry: Entry<Value>) => void) {}

  read(line: string): void {
    if (!this.#hasBegun) {
      checkFirstLine(line);
      this.#hasBegun = true;
      return;
    }
    const fields = parseLine(line);
    if ('tidewatch' in fields) this.#readMark(fields.tidewatch);
    else if ('long' in fields) this.#strings.addPart(fields);
    else if ('library' in fields) this.#readLibrary(fields);
    else if ('index' in fields) this.#readIndex(fields);
    else this.#readRecord(fields);
  }

  finish(lastLine: number): void {
    if (!this.#hasBegun) throw new BackupError('it is empty');
    if (!this.#hasEnded) {
      throw new BackupError(`it is cut off after line ${lastLine}: its last line, {"tidewatch":"end"}, is missing`);
    }
    this.#expectNothingOpen();
  }

  #readMark(mark: unknown): void {
    if (mark === 'backup') throw new BackupError('a second backup begins here: restore one at a time');
    if (mark !== 'end') throw unexpected(mark, '"tidewatch"', '"end"');
    this.#expectNothingOpen();
    this.#hasEnded = true;
  }

  #expectNothingOpen(): void {
    if (this.#open) throw partMissing(this.#open);
    this.#strings.expectAllUsed();
  }

  #readLibrary(fields: Fields): void {
    checkNames(fields, ['library', 'code']);
    const library = checkedLibrary(this.#strings.bytes(fields.code, '"code"'));
    if (fields.library !== library.name) throw unexpected(fields.library, '"library"', 'the name that its code gives');
    this.#expectNothingOpen();
    this.take(libraryEntry(library));
  }

  #readIndex(fields: Fields): void {
    const definition = readIndexRecord(fields, this.#strings);
    const entry = this.#indexes.take(definition);
    if (typeof entry === 'string')
      throw new BackupError(`the index ${quoted(definition.name)} is refused: ${quoted(entry)}`);
    this.#expectNothingOpen();
    this.take(entry);
  }

  #readRecord(fields: Fields): void {
    if (this.#open) checkGoesOn(this.#open, fields);
    const hasMore = hasMoreParts(fields, (this.#open?.parts ?? 0) + 1);
    const record = this.#open ?? this.#begin(fields);
    const { db, key, deadline, cost, builder } = record;
    record.parts++;
    builder.add(fields.value);
    this.#strings.expectAllUsed();
    this.#open = hasMore ? record : undefined;
    if (!hasMore) this.take({ db, key, deadline, cost, value: builder.finish() });
  }

  #begin(fields: Fields): OpenRecord {
    checkNames(fields, RECORD_FIELDS);
    const { db = 0, key, type, expiresAt, cost } = fields;
    return {
      db: integerOf(db, '"db"', 0, DATABASE_COUNT - 1),
      key: this.#strings.bytes(key, '"key"'),
      deadline: expiresAt == null ? undefined : deadlineOf(expiresAt),
      cost: cost == null ? undefined : integerOf(cost, '"cost"', 0, Number.MAX_SAFE_INTEGER),
      builder: codecNamed(type).startReading(this.#strings),
      jsonOfKey: key,
      parts: 0,
    };
  }
}

function checkedLibrary(code: Bytes): Library {
  try {
    return libraryOf(code);
  } catch (error) {
    throw error instanceof ReplyError ? new BackupError(`"code" is no library: ${quoted(error.message)}`) : error;
  }
}

function deadlineOf(json: unknown): number {
  if (typeof json === 'number' && Number.isInteger(json) && Math.abs(json) <= DEADLINE_MAX) return json;
  throw unexpected(json, '"expiresAt"', 'whole milliseconds since 1970');
}

function partMissing({ key, parts }: OpenRecord): BackupError {
  return new BackupError(`part ${parts + 1} of the key ${quoted(key)} is missing`);
}

function checkGoesOn(record: OpenRecord, fields: Fields): void {
  const { db = record.db, key = record.jsonOfKey, part } = fields;
  if (part === undefined) throw partMissing(record);
  if (db !== record.db || spellingOf(key) !== spellingOf(record.jsonOfKey)) {
    throw new BackupError(
      `${partMissing(record).message}: this line has the key ${shown(key)} of database ${shown(db)}`,
    );
  }
  checkNames(fields, LATER_PART_FIELDS);
}

function spellingOf(key: unknown): unknown {
  return isObject(key) ? key.base64 : key;
}

function parseLine(line: string): Fields {
  let json: unknown;
  try {
    json = JSON.parse(line);
  } catch (error) {
    // The parser quotes from the line, which may hold anything.
    const reason = messageOf(error).replace(/\p{Cc}/gu, '?');
    throw new BackupError(line.endsWith('}') ? `it is not JSON: ${reason}` : `it is cut off, or not JSON: ${reason}`);
  }
  if (!isObject(json)) throw unexpected(json, 'a record', 'an object');
  return json;
}

function checkFirstLine(line: string): void {
  const { tidewatch, format }: Fields = line.includes('"tidewatch"') ? parseLine(line) : {};
  if (tidewatch !== 'backup') {
    throw new BackupError(`this is no backup: JSON Lines begin with ${FIRST_LINE} on one line, and RDB with REDIS`);
  }
  if (integerOf(format, '"format"', 1, Number.MAX_SAFE_INTEGER) > JSONL_FORMAT) {
    throw new BackupError(
      `it has format ${format}, from a newer Tidewatch: this one reads up to format ${JSONL_FORMAT}`,
    );
  }
}
