import { type Bytes, flatCopy } from './bytes.js';

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };
const SPACE = /[ \t\n\r\v\f]/;
const WORD_END = /[ \t\n\r]/;
const HEX_ESCAPE = /^\\x[\da-f]{2}$/i;

/** Splits a line into words as Redis splits an inline command. Undefined where the quotes do not balance. */
export function splitInline(line: Bytes): Bytes[] | undefined {
  const words: Bytes[] = [];
  let at = 0;
  for (;;) {
    while (at < line.length && SPACE.test(line[at])) at++;
    if (at === line.length) return words;
    const start = at;
    while (at < line.length && !WORD_END.test(line[at]) && line[at] !== '"' && line[at] !== "'") at++;
    let word = line.slice(start, at);
    if (line[at] === '"' || line[at] === "'") {
      const quoted = readQuoted(line, at);
      if (!quoted || (quoted.end < line.length && !SPACE.test(line[quoted.end]))) return undefined;
      word += quoted.text;
      at = quoted.end;
    }
    words.push(flatCopy(word));
  }
}

function readQuoted(line: Bytes, opening: number): { text: Bytes; end: number } | undefined {
  const quote = line[opening];
  let text = '';
  for (let at = opening + 1; at < line.length; at++) {
    if (line[at] === quote) return { text, end: at + 1 };
    const isEscape = line[at] === '\\' && at + 1 < line.length && (quote === '"' || line[at + 1] === "'");
    if (!isEscape) {
      text += line[at];
    } else if (HEX_ESCAPE.test(line.slice(at, at + 4))) {
      text += String.fromCharCode(Number.parseInt(line.slice(at + 2, at + 4), 16));
      at += 3;
    } else {
      at++;
      text += ESCAPES[line[at]] ?? line[at];
    }
  }
  return undefined;
}
