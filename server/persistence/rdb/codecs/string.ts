import { ByteString, type StoredString } from '../../../structures/byte-string.js';
import { RdbType } from '../format.js';
import { type Codec, writeString } from './codec.js';

export const stringCodec: Codec<StoredString> = {
  typeName: 'string',
  writtenType: RdbType.string,
  write: writeString,
  readers: {
    [RdbType.string](reader) {
      const content = reader.stringOfAnySize();
      return typeof content === 'string' ? content : new ByteString(content);
    },
  },
};
