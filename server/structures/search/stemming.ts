import { createRequire } from 'node:module';
import { stem as englishStemOf } from 'porter2';
import { willWork } from '../allowance.js';
import { type Bytes, bytesOfText, flatCopy, textOfBytes } from '../bytes.js';

/** The languages that both RediSearch and the Snowball library have. */
export const LANGUAGES = [
  'arabic',
  'armenian',
  'basque',
  'catalan',
  'danish',
  'dutch',
  'english',
  'finnish',
  'french',
  'german',
  'hungarian',
  'irish',
  'italian',
  'norwegian',
  'portuguese',
  'romanian',
  'russian',
  'spanish',
  'swedish',
  'tamil',
  'turkish',
] as const;
export type Language = (typeof LANGUAGES)[number];
export const DEFAULT_LANGUAGE: Language = 'english';

export function languageNamed(name: Bytes): Language | undefined {
  const lower = name.toLowerCase();
  return LANGUAGES.find((language) => language === lower);
}

/** A longer word is no word of any language, and is its own stem. */
const STEMMED_BYTES_MAX = 64;
/** For each language. A full cache is emptied. */
const CACHED_STEMS_MAX = 20_000;
/** Other languages take up to ten times as long as English. */
const STEM_NS = 3000;

interface Snowball {
  newStemmer(language: string): Stemmer;
}

interface Stemmer {
  stem(word: string): string;
}

const stemmers = new Map<Language, { stemmer: Stemmer; cache: Map<Bytes, Bytes> }>();

/** The word must be in lower case. */
export function stemOf(word: Bytes, language: Language): Bytes {
  if (word.length > STEMMED_BYTES_MAX) return word;
  const { stemmer, cache } = stemmers.get(language) ?? load(language);
  let stem = cache.get(word);
  if (stem === undefined) {
    willWork(STEM_NS);
    const text = textOfBytes(word);
    const stemmed = stemmer.stem(text);
    const kept = flatCopy(word);
    stem = stemmed === text ? kept : flatCopy(bytesOfText(stemmed));
    if (cache.size >= CACHED_STEMS_MAX) cache.clear();
    cache.set(kept, stem);
  }
  return stem;
}

/** The library of all languages is large, and gives the same English stems five times slower. So it is read only for others. */
function load(language: Language) {
  const snowball = (): Snowball => createRequire(import.meta.url)('snowball-stemmers');
  const stemmer: Stemmer = language === 'english' ? { stem: englishStemOf } : snowball().newStemmer(language);
  const loaded = { stemmer, cache: new Map<Bytes, Bytes>() };
  stemmers.set(language, loaded);
  return loaded;
}
