// The general view: it runs its query again and compares. So every deterministic read is watchable.

import { diffArrays } from 'diff/lib/diff/array.js';
import { jsonOfRows, rowsOrScalar } from '../../protocol/json.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { sizeOfReply } from '../../protocol/reply-size.js';
import { ReadSet } from '../../store/read-set.js';
import type { Bytes } from '../../structures/bytes.js';
import { RESULT_TOO_LARGE, type ResultLimits } from '../limits.js';
import type { Query } from '../query.js';
import { type Delta, REPLACED, Splices, sharedEnds } from '../splices.js';
import type { Trigger } from '../triggers/trigger.js';
import { isSameError, type LiveResult } from './live-result.js';

/** Finding the shortest edit costs the square of its length. Past this, all between the shared ends is replaced. */
const EDITED_ROWS_MAX = 1024;
/** A larger lookup, such as an HMGET of many fields, costs by its size and not by the change. */
const SMALL_RESULT_BYTES_MAX = 16 * 1024;
const SMALL_QUERY_ARGUMENTS_MAX = 32;

export class RerunResult implements LiveResult {
  error: ReplyError | undefined = undefined;
  bytes = 0;
  reads: ReadSet | undefined = undefined;
  #value: Bytes[] | Bytes = 'null';

  constructor(
    private readonly query: Query,
    private readonly trigger: Trigger,
    private readonly limits: ResultLimits,
  ) {
    this.#run();
  }

  get isIncremental(): boolean {
    const isSmall = this.bytes <= SMALL_RESULT_BYTES_MAX && this.query.args.length <= SMALL_QUERY_ARGUMENTS_MAX;
    return !this.trigger.follow && isSmall && !this.error;
  }

  json(): Bytes {
    return typeof this.#value === 'string' ? this.#value : jsonOfRows(this.#value);
  }

  refresh(): Delta {
    const before = this.#value;
    const errorBefore = this.error;
    this.#run();
    const after = this.#value;
    if (errorBefore || this.error) return isSameError(errorBefore, this.error) ? undefined : REPLACED;
    if (typeof before === 'string' || typeof after === 'string') return before === after ? undefined : REPLACED;
    return diffRows(before, after);
  }

  close(): void {
    this.trigger.close();
  }

  #run(): void {
    const reads = this.trigger.follow && new ReadSet();
    const reply = this.query.run(reads);
    this.reads = reads;
    if (reads) this.trigger.follow?.(reads);
    this.#value = 'null';
    this.bytes = 0;
    this.error = reply instanceof ReplyError ? reply : undefined;
    if (this.error) return;
    // Before it is encoded too, because a reply can name the same large string many times.
    if (sizeOfReply(reply) > 2 * this.query.parts.config.current.maxResultSize) this.error = RESULT_TOO_LARGE;
    else this.#encode(reply);
  }

  #encode(reply: Reply): void {
    try {
      this.#keep(this.query.parts.memory.separately(() => rowsOrScalar(reply)));
    } catch (thrown) {
      // Encoding fails only for want of memory, or where a string would pass V8's limit.
      this.error = thrown instanceof ReplyError ? thrown : RESULT_TOO_LARGE;
    }
  }

  #keep(value: Bytes[] | Bytes): void {
    const isRows = typeof value !== 'string';
    const bytes = isRows ? value.reduce((sum, row) => sum + row.length, 0) : value.length;
    this.error = this.limits.objectionTo(isRows ? value.length : 1, bytes);
    if (this.error) return;
    this.#value = isRows && this.query.command.spec.unordered ? value.sort() : value;
    this.bytes = bytes;
  }
}

function diffRows(before: readonly Bytes[], after: readonly Bytes[]): Delta {
  const [head, tail] = sharedEnds(before, after, Object.is);
  const [removed, added] = [before.slice(head, before.length - tail), after.slice(head, after.length - tail)];
  const needsSearch = removed.length > 0 && added.length > 0 && removed.length + added.length > 2;
  const parts = needsSearch ? diffArrays(removed, added, { maxEditLength: EDITED_ROWS_MAX }) : undefined;
  const splices = new Splices();
  if (!parts) splices.add(head, removed.length, added);
  let index = head;
  let removeCount = 0;
  for (const part of parts ?? []) {
    if (part.removed) {
      removeCount += part.count;
      continue;
    }
    splices.add(index, removeCount, part.added ? part.value : []);
    removeCount = 0;
    index += part.count;
  }
  splices.add(index, removeCount, []);
  return splices.toDelta(after.length);
}
