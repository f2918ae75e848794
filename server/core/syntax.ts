// Reads a command's `syntax` into the tree of arguments that COMMAND DOCS gives.
//
//   WORD  a token     word  a value     [a]  optional     <a | b>  a choice     a b [a b ...]  one or more

export interface Argument {
  readonly name: string;
  readonly type: 'value' | 'pure-token' | 'oneof' | 'block';
  /** The word that comes before it, or that it is. */
  readonly token?: string;
  readonly isOptional?: boolean;
  readonly isMultiple?: boolean;
  /** Whether each repeat has the token again. */
  readonly repeatsToken?: boolean;
  readonly children?: readonly Argument[];
}

const LEXEME = /[[\]<>|]|[^\s[\]<>|]+/g;
const CLOSERS = new Map([
  ['[', ']'],
  ['<', '>'],
]);
const ENDS_SEQUENCE = [']', '>', '|', '...', undefined];

export function parseSyntax(syntax: string): Argument[] {
  const lexemes = [...(syntax.match(LEXEME) ?? [])];
  const sequence = readSequence(lexemes);
  if (lexemes.length > 0) throw new Error(`unexpected "${lexemes[0]}" in the syntax "${syntax}"`);
  return withTokensAttached(sequence);
}

function readSequence(lexemes: string[]): Argument[] {
  const sequence: Argument[] = [];
  while (!ENDS_SEQUENCE.includes(lexemes[0])) {
    const [lexeme] = lexemes.splice(0, 1);
    if (CLOSERS.has(lexeme)) readGroup(lexeme, lexemes, sequence);
    else if (/[a-z]/.test(lexeme)) sequence.push({ name: lexeme, type: 'value' });
    else sequence.push({ name: lexeme.toLowerCase(), type: 'pure-token', token: lexeme });
  }
  return sequence;
}

/** Adds a bracketed group to `sequence`. One that repeats what came just before it takes the place of that. */
function readGroup(opener: string, lexemes: string[], sequence: Argument[]): void {
  const accept = (lexeme: string | undefined): boolean => lexemes[0] === lexeme && lexemes.shift() !== undefined;
  const choices = [readSequence(lexemes)];
  while (accept('|')) choices.push(readSequence(lexemes));
  const isMultiple = accept('...');
  if (!accept(CLOSERS.get(opener))) throw new Error(`a syntax has an unclosed "${opener}"`);

  const children = choices.map(joined);
  const group: Argument = children.length > 1 ? { name: nameOf(children), type: 'oneof', children } : children[0];
  const before = sequence.slice(-choices[0].length);
  const isRepeat = isMultiple && before.length > 0 && JSON.stringify(joined(before)) === JSON.stringify(group);
  if (isRepeat) sequence.length -= before.length;
  const repetition = isMultiple ? { isMultiple, repeatsToken: group.token !== undefined } : {};
  sequence.push({ ...group, ...repetition, ...(opener === '[' && !isRepeat ? { isOptional: true } : {}) });
}

function joined(sequence: readonly Argument[]): Argument {
  const children = withTokensAttached(sequence);
  return children.length === 1 ? children[0] : { name: nameOf(children), type: 'block', children };
}

function nameOf(children: readonly Argument[]): string {
  return children.map(({ name, token }) => token?.toLowerCase() ?? name).join('_');
}

/** Makes `COUNT count` one argument. */
function withTokensAttached(sequence: readonly Argument[]): Argument[] {
  const attached: Argument[] = [];
  for (const argument of sequence) {
    const last = attached.at(-1);
    const isLead = last?.type === 'pure-token' && !last.isOptional && !last.isMultiple;
    if (isLead && !argument.token && !argument.isOptional)
      attached[attached.length - 1] = { ...argument, token: last.token };
    else attached.push(argument);
  }
  return attached;
}

/** Redis's arity for a syntax that follows `nameCount` names: the number of arguments, or where negative, the least. */
export function arityOf(syntax: string, nameCount: number): number {
  const [least, most] = countsOf({ name: '', type: 'block', children: parseSyntax(syntax) });
  return (least === most ? 1 : -1) * (nameCount + least);
}

function countsOf({ type, token, isOptional, isMultiple, children = [] }: Argument): [least: number, most: number] {
  const ownCount = Number(token !== undefined) + Number(type === 'value');
  const [least, most] = [Math.min, Math.max].map((extreme, end) => {
    const counts = children.map((child) => countsOf(child)[end]);
    return ownCount + (type === 'oneof' ? extreme(...counts) : counts.reduce((sum, count) => sum + count, 0));
  });
  return [isOptional ? 0 : least, isMultiple ? Infinity : most];
}
