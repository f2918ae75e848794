// A result that is the text of a JSON value, as JSON.GET's is.
//
// It keeps the value, which shares its parts with the document, and prints it only for whoever needs the whole. A refresh
// compares the parts that the old value and the new one do not share, and gives splices of the text.

import type { Context } from '../../core/context.js';
import type { JsonTextShape } from '../../core/query-shape.js';
import { jsonOfBytes } from '../../protocol/json.js';
import { ReplyError } from '../../protocol/reply.js';
import { ReadSet } from '../../store/read-set.js';
import type { Store } from '../../store/store.js';
import { enforce } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { type JsonValue, printJson } from '../../structures/json/index.js';
import { textChangesBetween } from '../../structures/json/text-changes.js';
import { TextMeasure, utf16LengthOf } from '../../structures/json/text-measure.js';
import { type Delta, REPLACED, Splices } from '../diffs/splices.js';
import type { LiveResult, ResultHost } from './live-result.js';

/** A shorter text is sent whole. */
const SPLICED_BYTES_MIN = 128;
/** Up to here, printing the whole counts as little work. */
const SMALL_BYTES_MAX = 16 * 1024;

export class JsonTextResult implements LiveResult {
  readonly followsSnapshots = true;
  error: ReplyError | undefined = undefined;
  bytes = 0;
  /** Undefined for a missing key. */
  #value: JsonValue | undefined;
  /** Set where the last change was printed whole. */
  #json: Bytes | undefined;
  readonly #bytes = new TextMeasure((text) => text.length);
  readonly #units = new TextMeasure(utf16LengthOf);

  constructor(
    private readonly shape: JsonTextShape,
    private readonly host: ResultHost,
  ) {}

  get isIncremental(): boolean {
    return this.shape.isSingular && !this.error && (this.#json === undefined || this.bytes <= SMALL_BYTES_MAX);
  }

  json(): Bytes {
    if (this.#value === undefined) return 'null';
    if (this.#json !== undefined) return this.#json;
    // The view's limits have granted the memory for this.
    const outer = enforce(undefined);
    try {
      return jsonOfBytes(printJson(this.#value));
    } finally {
      enforce(outer);
    }
  }

  refresh(isWanted: boolean, snapshot?: Store): Delta {
    const reads = new ReadSet();
    let delta: Delta;
    const advance = ({ db }: Context): null => {
      const value = this.shape.select(db);
      delta = this.#advanceTo(value, isWanted);
      if (delta !== undefined || !isWanted) this.#json = undefined;
      // Whoever needs the whole text pays for it here, where a view that takes long is run less often.
      const isSentWhole = delta === REPLACED || (delta !== undefined && !this.host.hasOnlyNestedWatchers);
      if (isSentWhole && value !== undefined) this.#json = jsonOfBytes(printJson(value));
      return null;
    };
    const outcome = this.host.query.runAs(advance, reads, snapshot);
    this.host.follow(reads, snapshot);
    this.error = outcome instanceof ReplyError ? outcome : undefined;
    if (this.error) [this.#value, this.#json, this.bytes] = [undefined, undefined, 0];
    for (const measure of [this.#bytes, this.#units]) measure.trimTo(this.bytes);
    return delta;
  }

  #advanceTo(after: JsonValue | undefined, isWanted: boolean): Delta {
    const before = this.#value;
    this.#value = after;
    this.bytes = after === undefined ? 0 : this.#bytes.of(after);
    const objection = this.host.limits.objectionTo(1, this.bytes);
    if (objection) throw objection;
    // Measuring the first value whole keeps its first change as quick as the later ones.
    if (after !== undefined) this.#units.of(after);
    if (!isWanted || before === after) return undefined;
    if (before === undefined || after === undefined) return REPLACED;
    const bytesMax = this.bytes < SPLICED_BYTES_MIN ? 0 : this.bytes / 2;
    const changes = textChangesBetween(before, after, this.#units, bytesMax);
    if (!changes) return REPLACED;
    const splices = new Splices();
    for (const { at, removed, text } of changes) splices.add(at, removed, text === '' ? [] : [jsonOfBytes(text)]);
    return changes.length === 0 ? undefined : { flat: REPLACED, nested: splices.json };
  }
}
