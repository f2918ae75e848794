// JSONPath, and the legacy paths of RedisJSON 1, which are JSONPath without its `$`.

import { ITEM_BYTES, ROW_BYTES, willAllocate, willWork } from '../../allowance.js';
import { type Bytes, flatCopy } from '../../bytes.js';
import { JsonError } from '../error.js';
import { PATH_BYTES_MAX } from '../limits.js';
import { isValidText } from '../parse.js';
import type { JsonValue, Step } from '../value.js';
import { Evaluation } from './evaluate.js';
import { type Extent, type Reach, reachesOf } from './reach.js';
import { parsePath, type Segment } from './syntax.js';

/** Programs send the same few paths again and again. */
const KEPT_PATHS_MAX = 512;
const KEPT_PATH_BYTES_MAX = 256;
const keptPaths = new Map<Bytes, JsonPath>();
const PATH_BYTE_NS = 200;
/** What it takes to keep a match, beside finding it. */
const MATCH_STEPS = 4;

export interface Match {
  readonly value: JsonValue;
  /** The names and indexes that lead to it. No index is negative. */
  readonly location: readonly Step[];
}

/** Its methods throw a JsonError where finding the matches would cost too much. */
export class JsonPath {
  /** Whether it does not start with `$`. Commands then reply for one match, and not with an array. */
  readonly isLegacy: boolean;
  /** As JSONPath. */
  readonly fullText: Bytes;
  /** The names and indexes of a path that has nothing else. */
  readonly plainSteps: readonly Step[] | undefined;
  readonly #segments: readonly Segment[];

  constructor(readonly text: Bytes) {
    this.isLegacy = !/^\$($|[.[])/.test(text);
    this.fullText = !this.isLegacy ? text : text === '.' ? '$' : text[0] === '.' ? `$${text}` : `$.${text}`;
    this.#segments = parsePath(this.fullText);
    const steps = this.#segments.map(plainStepOf);
    this.plainSteps = steps.every((step) => step !== undefined) ? steps : undefined;
  }

  /** Whether it can match at most one value. */
  get isSingular(): boolean {
    return this.plainSteps !== undefined;
  }

  get isRoot(): boolean {
    return this.#segments.length === 0;
  }

  /** The matches in order, or the first `count` of them. */
  valuesIn(root: JsonValue, count = Infinity): JsonValue[] {
    const values: JsonValue[] = [];
    const evaluation = new Evaluation(root);
    evaluation.follow(this.#segments, 0, root, (value) => {
      evaluation.steps.take(MATCH_STEPS);
      willAllocate(ITEM_BYTES);
      return values.push(value) < count;
    });
    return values;
  }

  matchesIn(root: JsonValue): Match[] {
    return matchesOf(this.#segments, root);
  }

  /** The matches of all but its last segment. */
  parentsIn(root: JsonValue): Match[] {
    return matchesOf(this.#segments.slice(0, -1), root);
  }

  /** What a read depends on that looks at this much of each match. */
  reaches(extent: Extent): Reach[] {
    return reachesOf(this.#segments, extent);
  }
}

function matchesOf(segments: readonly Segment[], root: JsonValue): Match[] {
  const matches: Match[] = [];
  const evaluation = new Evaluation(root);
  evaluation.follow(segments, 0, root, (value, location) => {
    evaluation.steps.take(MATCH_STEPS * (2 + location.length));
    willAllocate(2 * ROW_BYTES + location.length * ITEM_BYTES);
    matches.push({ value, location: location.slice() });
    return true;
  });
  return matches;
}

function plainStepOf({ descends, selectors: [selector, other] }: Segment): Step | undefined {
  if (descends || other) return undefined;
  return selector.kind === 'name' ? selector.name : selector.kind === 'index' ? selector.index : undefined;
}

/** Throws a JsonError for text that is no path. */
export function compilePath(text: Bytes): JsonPath {
  if (text.length > PATH_BYTES_MAX) throw new JsonError(`the path is longer than ${PATH_BYTES_MAX} bytes`);
  const kept = keptPaths.get(text);
  if (kept) return kept;
  willWork(text.length * PATH_BYTE_NS);
  willAllocate(text.length * ROW_BYTES);
  if (!isValidText(text)) throw new JsonError('the path is not valid UTF-8');
  const path = new JsonPath(flatCopy(text));
  if (keptPaths.size === KEPT_PATHS_MAX) keptPaths.clear();
  if (text.length <= KEPT_PATH_BYTES_MAX) keptPaths.set(path.text, path);
  return path;
}
