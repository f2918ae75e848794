import type { ScoredMember } from '../../server/structures/score-tree.js';

/** What a sorted set asks of the structure that keeps its order. Its dictionary of scores is the same for any. */
export interface Order {
  /** The entry must be absent. */
  insert(score: number, member: string): void;
  /** The entry must be present. */
  remove(score: number, member: string): void;
  countBefore(score: number, member: string): number;
  at(rank: number): ScoredMember;
  slice(from: number, to: number): ScoredMember[];
}

export function isBefore(entry: ScoredMember, score: number, member: string): boolean {
  return entry.score < score || (entry.score === score && entry.member < member);
}
