// Types that Redis lacks take the form of a module's value: the type's id, then tagged fields up to an end mark.
// So Redis refuses them by name, and tools that read RDB files can step over them.

import type { Value } from '../../../store/value.js';
import type { Bytes } from '../../../structures/bytes.js';
import { DamagedValue, type ExtensionValue, FieldReader } from '../../../structures/extension/index.js';
import { JSON_TYPE_NAME } from '../../../structures/json/document.js';
import { quoted, RdbError, UnsupportedRdbError } from '../error.js';
import { EXTENSION_CODECS } from '../extensions.js';
import { RdbType } from '../format.js';
import { refusalOfModuleValue } from '../lacked-types.js';
import { FieldTag } from '../module-data.js';
import { moduleIdOf, moduleTypeOf } from '../module-id.js';
import type { RdbReader } from '../reader.js';
import { type Codec, writeString } from './codec.js';
import { readDocument } from './json.js';

const IDS = new Map(EXTENSION_CODECS.map((codec) => [codec, moduleIdOf(codec)]));

function readField(reader: RdbReader): number | Bytes | undefined {
  const tag = reader.length();
  if (tag === FieldTag.end) return undefined;
  if (tag === FieldTag.unsigned) return reader.length();
  if (tag === FieldTag.double) return reader.double();
  if (tag === FieldTag.string) return reader.string();
  throw new RdbError(`no field has the tag ${tag}`);
}

function readExtension(reader: RdbReader): Value {
  const { name, version } = moduleTypeOf(reader.bigLength());
  if (name === JSON_TYPE_NAME) return readDocument(reader, version);
  const codec = EXTENSION_CODECS.find((codec) => codec.name === name);
  // A type of a later Tidewatch is never skipped, since an upgrade reads it.
  if (!codec && !name.startsWith('tw-')) throw refusalOfModuleValue(reader, name);
  if (!codec) throw new UnsupportedRdbError(`the module type ${quoted(name)} is not supported`);
  if (version < 1 || version > codec.version) {
    throw new UnsupportedRdbError(`version ${version} of the type ${quoted(name)} is not supported`);
  }
  try {
    const fields = new FieldReader(() => readField(reader));
    return fields.end(codec.read(fields, version));
  } catch (error) {
    throw error instanceof DamagedValue ? new RdbError(`in a ${name}, ${error.message}`) : error;
  }
}

export const extensionCodec: Codec<ExtensionValue> = {
  typeName: 'extension',
  writtenType: RdbType.module,
  *write(out, value) {
    const id = IDS.get(value.codec);
    if (id === undefined) throw new Error(`the codec ${value.codec.name} is not in the table`);
    out.bigLength(id);
    for (const field of value.codec.write(value)) {
      if (typeof field === 'string') {
        out.length(FieldTag.string);
        yield* writeString(out, field);
      } else if (typeof field === 'object') {
        out.length(FieldTag.string);
        out.length(field.length);
        out.raw(Buffer.from(field.buffer, field.byteOffset, field.length));
      } else if (Number.isSafeInteger(field) && field >= 0) {
        out.length(FieldTag.unsigned);
        out.length(field);
      } else {
        out.length(FieldTag.double);
        out.double(field);
      }
      yield* out.pauseIfDue();
    }
    out.length(FieldTag.end);
  },
  readers: { [RdbType.module]: readExtension },
};
