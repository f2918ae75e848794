// A condition as the tree that FT.EXPLAIN shows, in RediSearch's layout.

import { willAllocate } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import type { Schema } from '../schema.js';
import type { Condition, Pattern, PhraseCondition, TextCondition } from './condition.js';

/** A line of text, with the indentation of the deepest query. */
const LINE_BYTES = 600;

/** Each line ends with a line break. */
export function explain(condition: Condition, schema: Schema): Bytes {
  return `${linesOf(condition, schema).join('\n')}\n`;
}

function linesOf(condition: Condition, schema: Schema): Bytes[] {
  const name = 'field' in condition ? schema.fields[condition.field].name : '';
  const inner = (children: readonly Condition[]): Bytes[] => children.flatMap((child) => linesOf(child, schema));
  switch (condition.kind) {
    case 'all':
      return ['<WILDCARD>'];
    case 'none':
      return ['<empty>'];
    case 'tag':
      return block(`TAG:@${name} {`, [...[...condition.tags].map(wordLine), ...condition.patterns.map(patternLine)]);
    case 'range': {
      const [above, below] = [condition.excludesMin, condition.excludesMax].map((excludes) => (excludes ? '<' : '<='));
      return [`NUMERIC {${fixed(condition.min)} ${above} @${name} ${below} ${fixed(condition.max)}}`];
    }
    case 'circle':
      return [
        `GEO ${name}:{${fixed(condition.longitude)},${fixed(condition.latitude)} --> ${fixed(condition.meters)} m}`,
      ];
    case 'text':
      return textLines(condition, schema);
    case 'missing':
      return [`ISMISSING{${name}}`];
    case 'keys':
      return [`IDS {${[...condition.keys].join(',')}}`];
    case 'and':
      return block('INTERSECT {', inner(condition.children));
    case 'phrase':
      return phraseLines(condition, inner(condition.children));
    case 'or':
      return block('UNION {', inner(condition.children));
    case 'not':
      return block('NOT{', inner([condition.child]));
    case 'optional':
      return block('OPTIONAL{', inner([condition.child]));
    case 'weighted':
      return withAttributes(inner([condition.child]), `$weight: ${condition.weight};`);
  }
}

function block(head: Bytes, lines: readonly Bytes[]): Bytes[] {
  willAllocate(lines.length * LINE_BYTES);
  return [head, ...lines.map((line) => `  ${line}`), '}'];
}

function withAttributes(lines: readonly Bytes[], attributes: Bytes): Bytes[] {
  return lines.with(-1, `${lines.at(-1)} => { ${attributes} }`);
}

function phraseLines({ slop, inOrder }: PhraseCondition, children: readonly Bytes[]): Bytes[] {
  if (slop === 0 && inOrder) return block('EXACT {', children);
  return withAttributes(
    block('INTERSECT {', children),
    `${slop < Infinity ? `$slop: ${slop}; ` : ''}$inorder: ${inOrder};`,
  );
}

function textLines({ fields, word }: TextCondition, schema: Schema): Bytes[] {
  const isEverywhere = fields.length === schema.fields.filter(({ type }) => type === 'TEXT').length;
  const scope = isEverywhere ? '' : `@${fields.map((field) => schema.fields[field].name).join('|') || 'NULL'}:`;
  willAllocate(4 * scope.length);
  if (word.kind !== 'word') return [scope + patternLine(word)];
  if (!word.stem) return [scope + wordLine(word.text)];
  const forms = [word.text, `+${word.stem.text}(expanded)`];
  if (word.stem.text !== word.text) forms.push(`${word.stem.text}(expanded)`);
  return block(
    `${scope}UNION {`,
    forms.map((form) => scope + form),
  );
}

function wordLine(word: Bytes): Bytes {
  return word || '""';
}

function patternLine({ kind, text }: Pattern): Bytes {
  const before = kind === 'suffix' || kind === 'infix' ? '*' : '';
  const after = kind === 'prefix' || kind === 'infix' ? '*' : '';
  return `${kind.toUpperCase()}{${before}${text}${after}}`;
}

function fixed(value: number): Bytes {
  return Number.isFinite(value) ? value.toFixed(6) : value < 0 ? '-inf' : 'inf';
}
