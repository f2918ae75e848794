// Command lines, quoted as redis-cli quotes them.

import { toBytes } from 'tidewatch/client';
import { joinBytes, quoted, type Stored, storedOf, unescaped } from './bytes.js';

/** Bare characters, and then perhaps a quoted part, which must end the word. */
const WORD = /([^ \t\r\n"']*)(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\'|\\(?!'))*)')?(?:[ \t\r\n]+|$)/suy;

export function splitWords(line: string): Stored[] {
  const words: Stored[] = [];
  for (let at = line.search(/[^ \t\r\n]|$/); at < line.length; at = WORD.lastIndex) {
    WORD.lastIndex = at;
    const match = WORD.exec(line);
    if (!match) throw new Error('A quote is not closed, or no space follows it.');
    const [, bare, inDouble = '', inSingle = ''] = match;
    const head = toBytes(bare + inSingle.replaceAll("\\'", "'"));
    words.push(storedOf(joinBytes([head, unescaped(inDouble, (character) => character)])));
  }
  return words;
}

export function joinWords(words: readonly Stored[]): string {
  const isBare = (word: Stored): boolean => typeof word === 'string' && /^[^\s"'\p{C}]+$/u.test(word);
  return words.map((word) => (isBare(word) ? word : quoted(word))).join(' ');
}
