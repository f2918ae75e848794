import type { Bytes } from '../../bytes.js';
import { JsonError } from '../error.js';
import type { JsonValue } from '../value.js';

export interface JsonPath {
  readonly text: Bytes;
  /** Whether it does not start with `$`. */
  readonly isLegacy: boolean;
  /** Whether it can match at most one value. */
  readonly isSingular: boolean;
  /** The matches, in order. It throws a JsonError where finding them would cost too much. */
  valuesIn(root: JsonValue): JsonValue[];
}

/** Throws a JsonError for text that is no path. */
export function compilePath(_text: Bytes): JsonPath {
  throw new JsonError('paths are not supported yet');
}
