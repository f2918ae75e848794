// The syntax of redis.conf: a directive a line, its words split and quoted as in an inline command.

import { isUtf8 } from 'node:buffer';
import { bufferOf, bytesOfText, textOfBytes } from '../../structures/bytes.js';
import { splitInline } from '../../structures/inline.js';
import { meaningOf } from '../names.js';
import type { Change, Entry, Format } from './format.js';

const ADDITIONS_HEADING = '# Added by CONFIG REWRITE';

function* entriesOf(text: string): Generator<Entry> {
  for (const [index, untrimmed] of text.split('\n').entries()) {
    const content = untrimmed.trim();
    if (content === '' || content.startsWith('#')) continue;
    const line = index + 1;
    const words = splitInline(bytesOfText(content));
    if (!words) {
      yield { line, fault: 'the quotes do not balance, or no space follows the closing one' };
    } else if (!words.every((word) => isUtf8(bufferOf(word)))) {
      yield { line, fault: 'the \\x escapes do not spell UTF-8' };
    } else {
      const [name, ...rest] = words.map(textOfBytes);
      yield { line, name, words: rest };
    }
  }
}

function quoted(word: string): string {
  if (/^[!#-&(-[\]-~]+$/.test(word)) return word;
  const hexOf = (character: string): string => Buffer.from(character).toString('hex').replace(/../g, '\\x$&');
  return `"${word.replace(/["\\]/g, '\\$&').replace(/[\p{C}\p{Zl}\p{Zp}]/gu, hexOf)}"`;
}

function lineOf(name: string, words: readonly string[]): string {
  return `${name} ${words.map(quoted).join(' ') || '""'}`;
}

function linesOf({ parameter, value }: Change): string[] {
  const { name, notation } = parameter;
  if (!Array.isArray(value)) return [lineOf(name, [parameter.spell(value)])];
  return notation === 'lines' ? value.map((item) => lineOf(name, String(item).split(' '))) : [lineOf(name, value)];
}

function edit(text: string, changes: readonly Change[]): string {
  const original = text === '' ? [] : text.replace(/\n$/, '').split('\n');
  // What stands in place of each line of the text.
  const lines = original.map((line) => [line]);
  const entries = [...entriesOf(text)].filter((entry) => 'name' in entry);
  const added: string[] = [];
  const replace = (name: string, replacement: string[], mustBeLast = false): void => {
    const old = entries.filter((entry) => meaningOf(entry.name)?.name === name);
    for (const { line } of old) lines[line - 1] = [];
    const unplaced = new Set(replacement);
    // A line that says the same as before keeps its place, and so stays under its comment.
    for (const entry of mustBeLast ? [] : old) {
      if ('words' in entry && unplaced.delete(lineOf(name, entry.words)))
        lines[entry.line - 1] = [original[entry.line - 1]];
    }
    const last = mustBeLast ? undefined : old.at(-1);
    for (const line of unplaced) (last ? lines[last.line - 1] : added).push(line);
  };
  const makesCache = ({ parameter, value }: Change): boolean => parameter.name === 'appendonly' && value === false;
  for (const change of changes) {
    if (change.parameter.name === 'save' && changes.some(makesCache)) continue;
    replace(change.parameter.name, linesOf(change), change.isOverridden);
    // In this syntax, it takes both to make a cache.
    if (makesCache(change)) replace('save', ['save ""'], true);
  }
  const needsHeading = added.length > 0 && text !== '' && !text.includes(ADDITIONS_HEADING);
  return [...lines.flat(), ...(needsHeading ? ['', ADDITIONS_HEADING] : []), ...added, ''].join('\n');
}

export const CONF_FORMAT: Format = { name: 'conf', empty: '', entriesOf, edit };
