// The same seeded work for any order, timed in CPU time of the process, which includes collecting its garbage.

import { flatCopy } from '../../server/structures/bytes.js';
import type { ScoredMember } from '../../server/structures/score-tree.js';
import type { Order } from './order.js';

const OPERATIONS = 200_000;
const WINDOW_ROWS = 10;

export interface Measurement {
  /** By the column's heading. */
  readonly figures: Record<string, number>;
  /** A hash of every answer that the order gave. */
  readonly answers: number;
}

/** Numbers in [0, 1), by xorshift. */
export function seededRandom(state: number): () => number {
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export function measure(order: Order, size: number): Measurement {
  const random = seededRandom(0x2545f491);
  const below = (limit: number): number => (random() * limit) | 0;
  // Whole scores with some ties, as on a leaderboard. Fractions would cost the structures with a node for each entry
  // a boxed number each.
  const scores = Array.from({ length: size }, () => below(size));
  const members = Array.from({ length: size }, (_, i) => flatCopy(`player:${i}`));

  let answers = 0;
  const note = (answer: number): void => {
    answers = (Math.imul(answers, 31) + answer) | 0;
  };
  const noteEntry = ({ member, score }: ScoredMember): void => note(score + member.charCodeAt(member.length - 1));

  const heapBefore = liveHeapBytes();
  const insert = nanosecondsEach(size, (i) => order.insert(scores[i], members[i]));
  const heap = (liveHeapBytes() - heapBefore) / size;
  const move = nanosecondsEach(OPERATIONS, () => {
    const i = below(size);
    order.remove(scores[i], members[i]);
    scores[i] = below(size);
    order.insert(scores[i], members[i]);
  });
  const rank = nanosecondsEach(OPERATIONS, () => {
    const i = below(size);
    note(order.countBefore(scores[i], members[i]));
  });
  const select = nanosecondsEach(OPERATIONS, () => noteEntry(order.at(below(size))));
  const window = nanosecondsEach(OPERATIONS, () => {
    const from = below(size - WINDOW_ROWS);
    for (const entry of order.slice(from, from + WINDOW_ROWS)) noteEntry(entry);
  });
  for (const { member, score } of order.slice(0, size)) note(score ^ Number(member.slice('player:'.length)));

  return {
    figures: {
      'insert ns': insert,
      'move ns': move,
      'rank ns': rank,
      'select ns': select,
      'ten rows ns': window,
      'heap B/member': heap,
    },
    answers,
  };
}

function nanosecondsEach(count: number, operation: (i: number) => void): number {
  const start = process.cpuUsage();
  for (let i = 0; i < count; i++) operation(i);
  const { user, system } = process.cpuUsage(start);
  return ((user + system) * 1000) / count;
}

function liveHeapBytes(): number {
  if (!globalThis.gc) throw new Error('run node with --expose-gc');
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}
