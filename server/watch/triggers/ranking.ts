import type { Bytes } from '../../structures/bytes.js';
import type { ElementChange, ElementState } from '../../structures/container.js';
import { type Interval, IntervalTree } from '../../structures/interval-tree.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import { hasOneScore, isInRange, lexBound, spanOfRange, type ValueRange } from '../../structures/sorted-range.js';
import type { ReadonlySortedSet } from '../../structures/sorted-set.js';

export class RankingTrees<W> {
  /** Rankings of the whole set are here too. */
  readonly byScore = new IntervalTree<number, Ranking<W>>();
  readonly byMember = new IntervalTree<Bytes, Ranking<W>>();
}

/** The members of one range, or of the whole set, in one direction, with the windows `W` on them. */
export class Ranking<W> {
  readonly windows = new IntervalTree<number, W>();
  /** Its entry in one of the trees that find rankings. */
  #scores: Interval<number, Ranking<W>> | undefined;
  #members: Interval<Bytes, Ranking<W>> | undefined;

  constructor(
    readonly name: string,
    readonly range: ValueRange | undefined,
    readonly reverse: boolean,
    private readonly trees: RankingTrees<W>,
  ) {}

  /**
   * Has it found for changes up to the last row of its last window, since those beyond shift no window. Without a set,
   * for all of its range. Call it after every commit for which it was found.
   */
  list(set?: ReadonlySortedSet): void {
    const { range, reverse } = this;
    const last = set && this.#lastRow(set);
    if (range?.by === 'lex') {
      const ends = endsOf(lexBound(range.min).value, lexBound(range.max).value, last?.member, reverse);
      this.#members = this.trees.byMember.move(this.#members, ...ends, this);
    } else {
      const ends = endsOf(range?.min.value ?? -Infinity, range?.max.value ?? Infinity, last?.score, reverse);
      this.#scores = this.trees.byScore.move(this.#scores, ...ends, this);
    }
  }

  unlist(): void {
    if (this.#scores) this.trees.byScore.remove(this.#scores);
    if (this.#members) this.trees.byMember.remove(this.#members);
  }

  isListedFor(score: ElementState): boolean {
    return (
      typeof score === 'number' && this.#scores !== undefined && score >= this.#scores.low && score <= this.#scores.high
    );
  }

  /** The offsets that a change shifts, given the set after it. Exact where it is its commit's only change. */
  shiftedBy({ element, before, after }: ElementChange, set: ReadonlySortedSet): [number, number] | undefined {
    const [from, to] = this.range ? spanOfRange(set, this.range) : [0, set.size];
    const ahead = (score: number): number => {
      const rank = set.countBefore(score, element);
      return this.reverse ? to - rank : rank - from;
    };
    // From the top, `ahead` counts a present member itself.
    const reached = isInRange(this.range, element, after) ? ahead(after) - Number(this.reverse) : undefined;
    if (!isInRange(this.range, element, before)) return reached === undefined ? undefined : [reached, to - from - 1];
    const left = ahead(before);
    if (reached === undefined) return [left, to - from];
    return left > reached ? [reached, left - 1] : [left, reached];
  }

  /** Undefined where the windows reach the end of the range, or where a row does not tell how far they reach. */
  #lastRow(set: ReadonlySortedSet): ScoredMember | undefined {
    const { range } = this;
    const offset = this.windows.highest ?? Infinity;
    if (offset < 0 || offset >= set.size || (range?.by === 'lex' && !hasOneScore(set))) return undefined;
    const [from, to] = range ? spanOfRange(set, range) : [0, set.size];
    return offset < to - from ? set.at(this.reverse ? to - 1 - offset : from + offset) : undefined;
  }
}

function endsOf<T>(min: T, max: T, last: T | undefined, reverse: boolean): [T, T] {
  return reverse ? [last ?? min, max] : [min, last ?? max];
}
