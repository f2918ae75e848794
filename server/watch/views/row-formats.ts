import { jsonOfBytes, jsonOfDouble } from '../../protocol/json.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ScoredMember } from '../../structures/score-tree.js';

export interface RowFormat<Row> {
  readonly jsonOf: (row: Row) => Bytes;
  /** About the length of its JSON. */
  readonly bytesOf: (row: Row) => number;
  /** Whether their JSON is the same. */
  readonly looksSame: (a: Row, b: Row) => boolean;
}

const QUOTE_BYTES = 2;
/** Punctuation and a typical score. */
const SCORED_ROW_BYTES = 12;

export const TEXT_ROWS: RowFormat<Bytes> = {
  jsonOf: jsonOfBytes,
  bytesOf: (text) => QUOTE_BYTES + text.length,
  looksSame: (a, b) => a === b,
};

export const MEMBER_ROWS: RowFormat<ScoredMember> = {
  jsonOf: ({ member }) => jsonOfBytes(member),
  bytesOf: ({ member }) => QUOTE_BYTES + member.length,
  looksSame: (a, b) => a.member === b.member,
};

export const SCORED_ROWS: RowFormat<ScoredMember> = {
  jsonOf: ({ member, score }) => `[${jsonOfBytes(member)},${jsonOfDouble(score)}]`,
  bytesOf: ({ member }) => SCORED_ROW_BYTES + member.length,
  looksSame: (a, b) => a.member === b.member && a.score === b.score,
};
