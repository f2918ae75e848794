// One JSON object of settings. Comments and trailing commas are allowed, as in most files that people edit.

import {
  applyEdits,
  createScanner,
  getNodeValue,
  modify,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import { meaningOf, plainNameOf } from '../names.js';
import type { Change, Entry, Format } from './format.js';

/** The parser recurses, and no setting is deeper than a list in the object. */
const DEPTH_MAX = 8;

export function looksLikeJson(text: string): boolean {
  return /^(\/[/*]|[{[])/.test(text.trimStart());
}

/** Returns a function that takes offsets in rising order, so that a long file is passed once. */
function lineCounter(text: string): (offset: number) => number {
  let [line, at] = [1, 0];
  return (offset) => {
    for (; at < offset; at++) if (text[at] === '\n') line++;
    return line;
  };
}

function offsetTooDeep(text: string): number | undefined {
  const scanner = createScanner(text, true);
  const closers: string[] = [];
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const first = text[scanner.getTokenOffset()];
    if (first === closers.at(-1)) closers.pop();
    else if (first === '{' || first === '[') closers.push(first === '{' ? '}' : ']');
    if (closers.length > DEPTH_MAX) return scanner.getTokenOffset();
  }
  return undefined;
}

function entriesOf(text: string): Entry[] {
  const lineAt = lineCounter(text);
  const tooDeep = offsetTooDeep(text);
  if (tooDeep !== undefined) return [{ line: lineAt(tooDeep), fault: 'the JSON is nested too deeply' }];
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  if (errors.length > 0) {
    // Only the first, as the rest mostly follow from it.
    const reason = printParseErrorCode(errors[0].error).replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    return [{ line: lineAt(errors[0].offset), fault: `invalid JSON:${reason}` }];
  }
  if (root?.type !== 'object') return [{ line: lineAt(root?.offset ?? 0), fault: 'the JSON must be an object' }];

  const includes: Entry[] = [];
  const entries: Entry[] = [];
  const lines = new Map<string, number>();
  for (const { offset, children: [key, node] = [] } of root.children ?? []) {
    const [line, name, value] = [lineAt(offset), String(key.value), getNodeValue(node)];
    const meant = meaningOf(name)?.name;
    const first = meant && lines.get(meant);
    if (first) entries.push({ line, fault: `${meant} is given on line ${first} already` });
    else if (name !== '$schema') (plainNameOf(name) === 'include' ? includes : entries).push({ line, name, value });
    if (meant) lines.set(meant, line);
  }
  // An object has no order, so its own settings win wherever `include` stands.
  return [...includes, ...entries];
}

function jsonOf({ parameter, value }: Change): unknown {
  if (parameter.notation !== 'bytes' || value === undefined) return value ?? null;
  const size = parameter.spell(value);
  return size === String(value) ? value : size;
}

function edit(text: string, changes: readonly Change[]): string {
  const names = entriesOf(text).flatMap((entry) => ('name' in entry ? [entry.name] : []));
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: indent[0] === ' ', tabSize: indent.length, eol: '\n' };
  let edited = text;
  const set = (name: string, value: unknown): void => {
    const spelt = names.find((spelt) => meaningOf(spelt)?.name === name) ?? name;
    edited = applyEdits(edited, modify(edited, [spelt], value, { formattingOptions }));
  };
  for (const change of changes) set(change.parameter.name, jsonOf(change));
  return edited;
}

export const JSON_FORMAT: Format = { name: 'json', empty: '{}\n', entriesOf, edit };
