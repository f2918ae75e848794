import { willAllocate, willWork } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { type Language, stemOf } from '../stemming.js';
import { forEachWord, STEMMED_BYTES_MIN } from '../text.js';
import type { TextCondition } from './condition.js';
import { fits, nanosecondsToFit } from './patterns.js';

/** To find a word and its stem, which is mostly cached. */
const WORD_NS = 1000;

export interface Marks {
  readonly open: Bytes;
  readonly close: Bytes;
}

/** Puts the marks around each word of a field's text that one of the conditions asks for. The text is not escaped. */
export function highlighted(
  text: Bytes,
  field: number,
  conditions: readonly TextCondition[],
  language: Language,
  { open, close }: Marks,
): Bytes {
  const wanted = conditions.filter(({ fields }) => fields.includes(field)).map(({ word }) => word);
  if (wanted.length === 0) return text;
  const nanoseconds = wanted.reduce((sum, word) => sum + (word.kind === 'word' ? 30 : nanosecondsToFit(word)), WORD_NS);
  let marked = '';
  let done = 0;
  forEachWord(text, (written, start, end) => {
    willWork(nanoseconds + written.length);
    const isWanted = wanted.some((word) => {
      if (word.kind !== 'word') return fits(word, written);
      if (written === word.text) return true;
      if (!word.stem?.fields.includes(field)) return false;
      return (
        written === word.stem.text ||
        (written.length >= STEMMED_BYTES_MIN && stemOf(written, language) === word.stem.text)
      );
    });
    if (!isWanted) return;
    willAllocate(end - done + open.length + close.length);
    marked += text.slice(done, start) + open + text.slice(start, end) + close;
    done = end;
  });
  return marked + text.slice(done);
}
