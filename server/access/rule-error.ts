import { echoOf } from '../core/command-table.js';
import type { Bytes } from '../structures/bytes.js';

/** Why a rule cannot be applied. Where Redis refuses it too, the words are Redis's. */
export class RuleError extends Error {
  override readonly name = 'RuleError';
  /** The rule as a message may show it, where one rule is at fault. */
  rule: Bytes | undefined;

  /** The message together with the rule. */
  get explanation(): Bytes {
    return this.rule === undefined ? this.message : `error in the rule '${this.rule}': ${this.message}`;
  }
}

export const BAD_SYNTAX = 'Syntax error';

const PASSWORD = /(^|[\s("'])([<>#!]).*/s;

/** The rule at an index without any password. What follows a password may be the rest of one that has a space. */
export function shownRule(rules: readonly Bytes[], index: number): Bytes {
  const rule = rules[index];
  const followsPassword = rules.slice(0, index).some((earlier) => /^[<>]/.test(earlier));
  if (followsPassword && !/^[-+~%&(<>#!]/.test(rule)) return '(a word after a password)';
  return echoOf(rule.replace(PASSWORD, '$1$2(redacted)'));
}
