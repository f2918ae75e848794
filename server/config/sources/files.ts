// A configuration file and those that it includes, in either format.

import { realpathSync } from 'node:fs';
import { meaningOf, NAME_CHARS_MAX, plainNameOf, suggestionFor } from '../names.js';
import { readTextFile, TextFileError } from '../text-file.js';
import { CONF_FORMAT } from './conf-format.js';
import type { Entry, Format } from './format.js';
import { includedFiles } from './includes.js';
import { JSON_FORMAT, looksLikeJson } from './json-format.js';
import type { Reading } from './reading.js';

// Each bound is far above any real use, and passing it is an error. Without the last two, files that each include the
// next a few times would be read for ever.
const INCLUDE_DEPTH_MAX = 16;
const INCLUDES_MAX = 1000;
const TOTAL_CHARS_MAX = 8 * 1024 * 1024;

type NamedEntry = Exclude<Entry, { fault: string }>;

export function formatOf(text: string): Format {
  return looksLikeJson(text) ? JSON_FORMAT : CONF_FORMAT;
}

/** `text` stands in for what the file holds. */
export function readConfigFile(reading: Reading, file: string, text?: string): void {
  new FileReader(reading).read(file, '', text);
}

function identityOf(file: string): string {
  try {
    return realpathSync(file);
  } catch {
    // A pipe has no real path, and a missing file is reported when it is read.
    return file;
  }
}

/** An unknown name may be a stray secret, or have one stuck to it, so little of it is shown. */
function describeUnknown(entry: NamedEntry): string {
  const [name] = /^[\w-]*/.exec(entry.name.slice(0, NAME_CHARS_MAX)) ?? [''];
  if (name !== entry.name && meaningOf(name)) {
    return 'words' in entry ? `only a plain space may follow ${name}` : `the name ${name} has something after it`;
  }
  const suggestion = suggestionFor(name, ['include']);
  if (suggestion) return `unknown setting "${name}"; did you mean ${suggestion}?`;
  return name === '' || ('words' in entry && entry.words.length === 0)
    ? 'no setting is named here'
    : `unknown setting "${name}"`;
}

class FileReader {
  /** The files being read, outermost first. */
  readonly #chain: string[] = [];
  #includes = 0;
  #chars = 0;

  constructor(private readonly reading: Reading) {}

  /** `cause` begins each message about the file as a whole, and says what included it. */
  read(file: string, cause: string, givenText?: string): void {
    this.#attempt(cause, () => {
      const identity = identityOf(file);
      if (this.#chain.includes(identity)) throw new TextFileError(`${file} includes itself`);
      if (this.#chain.length > INCLUDE_DEPTH_MAX) throw new TextFileError(`more than ${INCLUDE_DEPTH_MAX} deep`);
      const text = givenText ?? readTextFile(file).text;
      this.#chars += text.length;
      if (this.#chars > TOTAL_CHARS_MAX) throw new TextFileError(`more than ${TOTAL_CHARS_MAX >> 20} MB in all`);

      // More likely a failed export than a wish for the defaults.
      if (this.#chain.length === 0 && text.trim() === '') this.reading.warn(`${file} is empty`);
      if (text.trimStart().startsWith('```'))
        throw new TextFileError(`${file} starts with a Markdown fence: remove it`);

      const format = formatOf(text);
      this.#chain.push(identity);
      for (const entry of format.entriesOf(text)) {
        if (this.reading.hasEnoughProblems) break;
        if ('fault' in entry) this.reading.fail(`${file}:${entry.line}: ${entry.fault}`);
        else this.#take(entry, file, format);
      }
      this.#chain.pop();
    });
  }

  #take(entry: NamedEntry, file: string, format: Format): void {
    const at = `${file}:${entry.line}:`;
    const meaning = meaningOf(entry.name);
    const place = { source: format.name, label: `${at} ${meaning?.name}`, isInMainFile: this.#chain.length === 1 };
    if (plainNameOf(entry.name) === 'include') this.#include(entry, file, `${at} include: `);
    else if (!meaning) this.reading.fail(`${at} ${describeUnknown(entry)}`);
    else if ('words' in entry) this.reading.takeWords(meaning, entry.words, place);
    else if (isFlat(entry.value)) this.reading.take(meaning, entry.value ?? undefined, place);
    else this.reading.fail(`${place.label} must be a text, a number, true, false, null or a list of texts`);
  }

  #include(entry: NamedEntry, includer: string, cause: string): void {
    this.#attempt(cause, () => {
      if ('words' in entry && entry.words.length !== 1) throw new TextFileError('it takes one path');
      for (const pattern of 'words' in entry ? entry.words : [entry.value].flat()) {
        if (typeof pattern !== 'string' || !/^[^\0]+$/.test(pattern)) throw new TextFileError('it must be a path');
        this.#count(1);
        const files = includedFiles(pattern, includer);
        this.#count(Math.max(0, files.length - 1));
        for (const file of files) this.read(file, cause);
      }
    });
  }

  #count(includes: number): void {
    this.#includes += includes;
    if (this.#includes > INCLUDES_MAX) throw new TextFileError(`more than ${INCLUDES_MAX} files`);
  }

  #attempt(cause: string, action: () => void): void {
    if (this.reading.hasEnoughProblems) return;
    try {
      action();
    } catch (error) {
      if (!(error instanceof TextFileError)) throw error;
      this.reading.fail(cause + error.message);
    }
  }
}

function isFlat(value: unknown): boolean {
  return value === null || [value].flat().every((item) => typeof item !== 'object');
}
