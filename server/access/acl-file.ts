// Where accounts are kept: an ACL file as Redis writes it, or the `user` setting.

import { isUtf8 } from 'node:buffer';
import { replaceFile } from '../config/replace-file.js';
import { readTextFile, reasonOf, TEXT_FILE_BYTES_MAX, TextFileError } from '../config/text-file.js';
import { bufferOf, bytesOfText } from '../structures/bytes.js';
import type { Account } from './account.js';
import type { AccountLine } from './accounts.js';
import { RuleError } from './rule-error.js';

/** The word `user` that starts a line of a file may be left out. */
export function linesOfSetting(values: readonly string[]): AccountLine[] {
  return values.map((value, index) => ({
    text: `user ${bytesOfText(value).replace(/^\s*user\s+(?!(on|off)\b)/i, '')}`,
    place: `user setting ${index + 1}`,
  }));
}

/** Without empty lines and `#` comments. Throws a RuleError. */
export function readAclFile(file: string): AccountLine[] {
  try {
    return readTextFile(file)
      .text.split('\n')
      .flatMap((line, index) =>
        /^\s*(#|$)/.test(line) ? [] : [{ text: bytesOfText(line), place: bytesOfText(`${file}:${index + 1}`) }],
      );
  } catch (error) {
    throw error instanceof TextFileError ? new RuleError(bytesOfText(error.message)) : error;
  }
}

/** A crash leaves the old file or the new one, and nothing is written that could not be loaded. Throws a RuleError. */
export function writeAclFile(file: string, accounts: readonly Account[]): void {
  const refusal = (reason: string): RuleError => new RuleError(bytesOfText(`cannot save ${file}: ${reason}`));
  const lines = accounts.map(({ line }) => bufferOf(`${line}\n`));
  const binary = lines.findIndex((line) => !isUtf8(line));
  if (binary >= 0) throw refusal(`entry ${binary + 1} of ACL LIST has a name or pattern that is not UTF-8`);
  const content = Buffer.concat(lines);
  if (content.length > TEXT_FILE_BYTES_MAX) throw refusal(`it would pass ${TEXT_FILE_BYTES_MAX >> 20} MB`);
  try {
    replaceFile(file, content);
  } catch (error) {
    throw refusal(reasonOf(error));
  }
}
