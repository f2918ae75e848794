// Okapi BM25, with the constants of RediSearch's BM25STD. Each word that a document is matched by adds
//
//   idf * f * (K1 + 1) / (f + K1 * (1 - B + B * the document's length / the average length))
//
// where f counts the word's occurrences by their fields' weights, and idf is higher the fewer documents have the word.
// Tags, numbers and points only filter.

import { willWork } from '../../allowance.js';
import type { IndexedDocument } from '../document.js';
import type { ReadonlySearchIndex } from '../readonly-index.js';
import { type Condition, childrenOf, type TextCondition } from './condition.js';
import { matches, nanosecondsToMatch, nextPosition } from './matches.js';
import { countMatches } from './select.js';

const K1 = 1.2;
const B = 0.75;
/** What an occurrence counts as that only has the stem of the word, or is only near a fuzzy word. */
const INEXACT_SHARE = 0.5;

/** The document must match. */
export type Scorer = (document: IndexedDocument) => number;

export const DOCUMENT_SCORE: Scorer = (document) => document.score;

/** It holds for the index as it is now, since any write changes how rare a word is and the average length. */
export function bm25Of(index: ReadonlySearchIndex, condition: Condition): Scorer {
  const count = Math.max(1, index.documents.size);
  const averageLength = index.wordCount / count || 1;
  const rarities = new Map<TextCondition, number>();
  const { fixed, perWord } = nanosecondsToMatch(condition);
  const passes = 1 + nestingOf(condition);

  const rarityOf = (text: TextCondition): number => {
    let rarity = rarities.get(text);
    if (rarity === undefined) {
      const holders = countMatches(index, text);
      rarity = Math.log(1 + (count - holders + 0.5) / (holders + 0.5));
      rarities.set(text, rarity);
    }
    return rarity;
  };

  const frequencyOf = (text: TextCondition, document: IndexedDocument): number => {
    const mayBeInexact = text.word.kind === 'word' || text.word.kind === 'fuzzy';
    let frequency = 0;
    for (const position of text.fields) {
      const field = index.schema.fields[position];
      const weight = field.type === 'TEXT' ? field.weight : 1;
      for (
        let at = nextPosition(text, document, position, 0);
        at >= 0;
        at = nextPosition(text, document, position, at + 1)
      )
        frequency += mayBeInexact && document.words(position)[at] !== text.word.text ? weight * INEXACT_SHARE : weight;
    }
    return frequency;
  };

  /** A word that does not match has no occurrences, so only larger parts are tested first. */
  const scoreIfMatching = (part: Condition, document: IndexedDocument): number =>
    part.kind === 'text' || matches(part, document) ? scoreOf(part, document) : 0;

  const scoreOf = (part: Condition, document: IndexedDocument): number => {
    switch (part.kind) {
      case 'text': {
        const frequency = frequencyOf(part, document);
        const damping = K1 * (1 - B + (B * document.wordCount) / averageLength);
        return frequency > 0 ? (rarityOf(part) * frequency * (K1 + 1)) / (frequency + damping) : 0;
      }
      case 'and':
      case 'phrase':
        return part.children.reduce((sum, child) => sum + scoreOf(child, document), 0);
      case 'or':
        return part.children.reduce((sum, child) => sum + scoreIfMatching(child, document), 0);
      case 'optional':
        return scoreIfMatching(part.child, document);
      case 'weighted':
        return part.weight * scoreOf(part.child, document);
      default:
        return 0;
    }
  };

  return (document) => {
    willWork(passes * (fixed + perWord * document.wordCount));
    // Huge weights can make infinity, and that times zero is no number.
    return document.score * scoreOf(condition, document) || 0;
  };
}

/** How often a word may be tested before it is scored: once for each union or optional part around it. */
function nestingOf(condition: Condition): number {
  const inner = childrenOf(condition).reduce((most, child) => Math.max(most, nestingOf(child)), 0);
  return inner + Number(condition.kind === 'or' || condition.kind === 'optional');
}
