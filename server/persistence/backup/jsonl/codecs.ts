// Values as JSON. Types that Redis lacks are in ../../extensions.ts.

import { jsonOfDouble } from '../../../protocol/json.js';
import { type ReadonlyValue, typeNameOf, type Value } from '../../../store/value.js';
import type { StoredString } from '../../../structures/byte-string.js';
import type { Container } from '../../../structures/container.js';
import { ExtensionValue } from '../../../structures/extension/index.js';
import { FIELD_DEADLINE_MAX } from '../../../structures/field-deadlines.js';
import { Hash, type ReadonlyHash } from '../../../structures/hash.js';
import { List, type ReadonlyList } from '../../../structures/list.js';
import { MemberSet, type ReadonlyMemberSet } from '../../../structures/member-set.js';
import { type ReadonlySortedSet, SortedSet } from '../../../structures/sorted-set.js';
import { quoted } from '../../rdb/error.js';
import { EXTENSION_CODECS } from '../../rdb/extensions.js';
import { BackupError } from '../error.js';
import { PAUSE, sortedKeys } from '../sorted.js';
import { documentCodec } from './document-codec.js';
import { jsonCodecOf } from './extension-codec.js';
import { arrayOf, integerOf, pairOf, type StringReader, unexpected } from './fields.js';
import type { JsonCodec, ValueBuilder } from './format.js';
import { streamCodec } from './stream-codec.js';

const BATCH_MEMBERS = 1024;

/** For a collection whose items are independent of each other. */
function itemByItem<C extends Container>(
  create: () => C,
  addItem: (collection: C, item: unknown, strings: StringReader) => void,
): (strings: StringReader) => ValueBuilder {
  return (strings) => {
    const collection = create();
    return {
      add(json) {
        for (const item of arrayOf(json, '"value"')) addItem(collection, item, strings);
      },
      finish() {
        if (collection.vanishes) throw new BackupError(`a ${collection.typeName} cannot be empty`);
        return collection;
      },
    };
  };
}

function scoreOf(json: unknown): number {
  if (typeof json === 'number' && Number.isFinite(json)) return json;
  if (json === 'inf' || json === '+inf') return Infinity;
  if (json === '-inf') return -Infinity;
  throw unexpected(json, 'a score', 'a finite number, "inf" or "-inf"');
}

const stringCodec: JsonCodec<StoredString> = {
  typeName: 'string',
  write: (string, quote) => quote(string),
  startReading(strings) {
    let string: Value | undefined;
    return {
      add(json) {
        if (string !== undefined) throw new BackupError('the record of a string has only one part');
        string = strings.ofAnySize(json, '"value"');
      },
      finish: () => string ?? '',
    };
  },
};

const listCodec: JsonCodec<ReadonlyList> = {
  typeName: 'list',
  *write(list, quote) {
    for (let index = 0; index < list.size; index++) yield quote(list.at(index));
  },
  startReading: itemByItem(
    () => new List(),
    (list, item, strings) => list.push('right', strings.bytes(item, 'an element')),
  ),
};

const setCodec: JsonCodec<ReadonlyMemberSet> = {
  typeName: 'set',
  *write(set, quote) {
    for (const member of sortedKeys(set)) yield member === PAUSE ? member : quote(member);
  },
  startReading: itemByItem(
    () => new MemberSet(),
    (set, item, strings) => {
      const member = strings.bytes(item, 'a member');
      if (!set.add(member)) throw new BackupError(`the member ${quoted(member)} comes twice`);
    },
  ),
};

const hashCodec: JsonCodec<ReadonlyHash> = {
  typeName: 'hash',
  *write(hash, quote) {
    for (const field of sortedKeys(hash)) {
      if (field === PAUSE) {
        yield field;
      } else {
        const deadline = hash.deadlineOf(field);
        yield `[${quote(field)},${quote(hash.get(field) ?? '')}${deadline === undefined ? '' : `,${deadline}`}]`;
      }
    }
  },
  startReading: itemByItem(
    () => new Hash(),
    (hash, item, strings) => {
      const expires = Array.isArray(item) && item.length === 3;
      const [name, value, time] = expires ? item : pairOf(item, '[field, value] or [field, value, expiresAt]');
      const deadline = time == null ? undefined : integerOf(time, "a field's deadline", 0, FIELD_DEADLINE_MAX);
      const field = strings.bytes(name, 'a field');
      const isNew = hash.set(field, strings.bytes(value, "a field's value"), deadline);
      if (!isNew) throw new BackupError(`the field ${quoted(field)} comes twice`);
    },
  ),
};

const sortedSetCodec: JsonCodec<ReadonlySortedSet> = {
  typeName: 'zset',
  *write(set, quote) {
    for (let rank = 0; rank < set.size; rank += BATCH_MEMBERS) {
      for (const { member, score } of set.slice(rank, rank + BATCH_MEMBERS)) {
        yield `[${quote(member)},${Object.is(score, -0) ? '-0' : jsonOfDouble(score)}]`;
      }
    }
  },
  startReading: itemByItem(
    () => new SortedSet(),
    (set, item, strings) => {
      const [name, score] = pairOf(item, '[member, score]');
      const member = strings.bytes(name, 'a member');
      const isNew = set.set(member, scoreOf(score)) === undefined;
      if (!isNew) throw new BackupError(`the member ${quoted(member)} comes twice`);
    },
  ),
};

const CODECS: readonly JsonCodec[] = [
  stringCodec,
  listCodec,
  setCodec,
  hashCodec,
  sortedSetCodec,
  streamCodec,
  documentCodec,
  ...EXTENSION_CODECS.map(jsonCodecOf),
];

const CODECS_BY_TYPE_NAME = new Map<unknown, JsonCodec>(CODECS.map((codec) => [codec.typeName, codec]));

export function codecNamed(typeName: unknown): JsonCodec {
  const codec = CODECS_BY_TYPE_NAME.get(typeName);
  if (!codec) throw unexpected(typeName, '"type"', `one of ${[...CODECS_BY_TYPE_NAME.keys()].join(', ')}`);
  return codec;
}

export function codecOf(value: ReadonlyValue): JsonCodec {
  const codec = CODECS_BY_TYPE_NAME.get(value instanceof ExtensionValue ? value.codec.name : typeNameOf(value));
  if (!codec) throw new Error(`the type ${typeNameOf(value)} has no JSON codec`);
  return codec;
}
