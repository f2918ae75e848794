// Text analysis: how the value of a TEXT field becomes terms.
//
// A value is split into words, which are put in lower case. Stop words are dropped and take no position. Stems are kept
// apart from the words, so a prefix or a fuzzy word meets only words that were really written.

import { type Bytes, bytesOfText, flatCopy, isAscii, textOfBytes } from '../bytes.js';
import { VALUE_BREAK } from './document.js';
import { type Language, stemOf } from './stemming.js';

export const DEFAULT_STOP_WORDS: ReadonlySet<Bytes> = new Set(
  'a an and are as at be but by for if in into is it no not of on or such that the their then there these they this to was will with'.split(
    ' ',
  ),
);

/** RediSearch's MINSTEMLEN. A shorter word in a document is its own stem. */
export const STEMMED_BYTES_MIN = 4;

export interface TextOptions {
  /** In lower case. */
  readonly stopWords: ReadonlySet<Bytes>;
  /** Undefined for a NOSTEM field. */
  readonly language: Language | undefined;
  /** INDEXEMPTY: an empty value is indexed as the empty word. */
  readonly indexesEmpty?: boolean;
}

/** One field of one document. An index into either array is a position. */
export interface AnalyzedText {
  readonly words: readonly Bytes[];
  /** The stem of each word. It is `words` if each is its own. */
  readonly stems: readonly Bytes[];
}

export function analyze(values: readonly Bytes[], { stopWords, language, indexesEmpty }: TextOptions): AnalyzedText {
  const found: Bytes[] = [];
  for (const value of values) {
    if (found.length > 0) found.push(VALUE_BREAK);
    if (value === '' && indexesEmpty) found.push('');
    for (const word of wordsOf(value)) if (!stopWords.has(word)) found.push(flatCopy(word));
  }
  // An array that grew by pushing has room to spare, and its copy has none.
  const words = found.slice();
  if (language === undefined) return { words, stems: words };
  const stems = words.map((word) => (word.length < STEMMED_BYTES_MIN ? word : stemOf(word, language)));
  return { words, stems: stems.every((stem, at) => stem === words[at]) ? words : stems };
}

const BACKSLASH = 0x5c;

/** Letters, digits, the underscore and all that is beyond ASCII. */
export function isWordByte(byte: number): boolean {
  const letter = byte | 0x20;
  return (letter >= 0x61 && letter <= 0x7a) || (byte >= 0x30 && byte <= 0x39) || byte === 0x5f || byte >= 0x80;
}

/** In lower case, with stop words. A backslash makes the punctuation or blank after it a part of the word. */
export function wordsOf(text: Bytes): Bytes[] {
  const words: Bytes[] = [];
  forEachWord(text, (word) => words.push(word));
  return words;
}

/** `start` and `end` are where the word is written in the text. */
export function forEachWord(text: Bytes, visit: (word: Bytes, start: number, end: number) => void): void {
  for (let at = 0; at < text.length; at++) {
    const start = at;
    let hasEscapes = false;
    for (; at < text.length; at++) {
      const byte = text.charCodeAt(at);
      if (byte === BACKSLASH) {
        hasEscapes = true;
        if (text.charCodeAt(at + 1) >= 0x20) at++;
      } else if (!isWordByte(byte)) break;
    }
    const written = text.slice(start, at);
    const word = hasEscapes ? written.replace(/\\(.?)/gs, '$1') : written;
    if (word !== '') visit(foldCase(word), start, at);
  }
}

/** JavaScript's own `trim` also takes the byte 0xa0, which ends many letters in UTF-8. */
export function trimmed(text: Bytes): Bytes {
  const isSpace = (at: number): boolean => text[at] === ' ' || (text[at] >= '\t' && text[at] <= '\r');
  let [start, end] = [0, text.length];
  while (start < end && isSpace(start)) start++;
  while (start < end && isSpace(end - 1)) end--;
  return text.slice(start, end);
}

/** Lower case, for words and tags. Bytes that are not UTF-8 keep all but their ASCII letters. */
export function foldCase(bytes: Bytes): Bytes {
  if (isAscii(bytes)) return bytes.toLowerCase();
  const text = textOfBytes(bytes);
  if (text.includes('\ufffd')) return bytes.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  // A sigma's lower case depends on whether it ends the word, which would keep a prefix from matching.
  return bytesOfText(text.toLowerCase().replaceAll('ς', 'σ'));
}
