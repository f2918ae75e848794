// What a command gets that wants the contents of a skipped key.

import { WRONG_TYPE_ERROR } from '../protocol/errors.js';
import { ReplyError } from '../protocol/reply.js';
import { SkippedValue } from '../structures/extension/skipped.js';
import type { ReadonlyValue } from './value.js';

export class SkippedKeyError extends ReplyError {
  constructor({ typeName }: SkippedValue) {
    super(`the key's value was skipped, because Tidewatch lacks its type '${typeName}' (skip-unsupported-types)`);
  }
}

/** For a value that is not of the type that was asked for. */
export function refusalOfValue(value: ReadonlyValue | undefined): ReplyError {
  return value instanceof SkippedValue ? new SkippedKeyError(value) : WRONG_TYPE_ERROR;
}
