// The kinds of value that Redis's directives take, with the words in which Redis objects to a wrong one.

import { exactBytesOfSize, INT32_MAX, INT64_MAX } from '../schema/types.js';

/** Gives the value as CONFIG GET spells it, or says what is wrong with the text. */
export type ValueType = (text: string) => string | Objection;

export interface Objection {
  readonly objection: string;
}

export const NOT_YES_OR_NO = "argument must be 'yes' or 'no'";
export const NOT_AN_INTEGER = "argument couldn't be parsed into an integer";
export const NOT_A_SIZE = 'argument must be a memory value';
export const UINT64_MAX = 2n ** 64n - 1n;

const INTEGER = /^(?:0|-?[1-9]\d{0,19})$/;
const OOM_SCORE_MAX = 2000;

type Bound = number | bigint;

export function notOneOf(choices: readonly unknown[]): string {
  return `argument(s) must be one of the following: ${choices.join(', ')}`;
}

export function notBetween(min: Bound, max: Bound): string {
  return `argument must be between ${min} and ${max} inclusive`;
}

function within(value: bigint, min: Bound, max: Bound): string | Objection {
  return value >= min && value <= max ? String(value) : { objection: notBetween(min, max) };
}

export const anyText: ValueType = (text) => text;

export const yesOrNo: ValueType = (text) =>
  /^(yes|no)$/i.test(text) ? text.toLowerCase() : { objection: NOT_YES_OR_NO };

export function integer(min: Bound = 0, max: Bound = INT32_MAX): ValueType {
  return (text) => {
    const fits =
      INTEGER.test(text) && BigInt(text) >= -INT64_MAX - 1n && BigInt(text) <= (max > INT64_MAX ? max : INT64_MAX);
    return fits ? within(BigInt(text), min, max) : { objection: NOT_AN_INTEGER };
  };
}

export const int32 = integer();
export const int64 = integer(0, INT64_MAX);

export function size(min: Bound = 0, max: Bound = INT64_MAX): ValueType {
  return (text) => {
    const bytes = min < 0 && INTEGER.test(text) ? BigInt(text) : exactBytesOfSize(text);
    return bytes === undefined ? { objection: NOT_A_SIZE } : within(bytes, min, max);
  };
}

export const sizeOrPercent: ValueType = (text) => {
  const percent = Number(/^(\d+)%$/.exec(text)?.[1]);
  if (percent > 100) return { objection: 'percentage argument must be less or equal to 100' };
  if (percent >= 0) return percent === 0 ? '0' : `${percent}%`;
  return exactBytesOfSize(text) === undefined
    ? { objection: 'argument must be a memory or percent value' }
    : size()(text);
};

export const octal: ValueType = (text) =>
  /^0*[0-7]{1,3}$/.test(text) ? String(Number(text)) : { objection: "argument couldn't be parsed as an octal number" };

export const decimal: ValueType = (text) =>
  /^\d*\.?\d+$/.test(text) ? String(Number(text)) : { objection: "argument couldn't be parsed into a double" };

export function oneOf(...choices: string[]): ValueType {
  return (text) =>
    choices.find((choice) => choice.toLowerCase() === text.toLowerCase()) ?? { objection: notOneOf(choices) };
}

/** Redis takes any number for `hz`, and keeps the nearest that it can work with. */
export const frequency: ValueType = (text) => {
  const value = int32(text);
  return typeof value === 'string' ? String(Math.min(Math.max(1, Number(value)), 500)) : value;
};

const SHUTDOWN_OPTIONS = ['default', 'save', 'nosave', 'now', 'force', 'safe', 'failover'];

export const shutdownOptions: ValueType = (text) => {
  const given = text.toLowerCase().split(' ');
  if (!given.every((word) => SHUTDOWN_OPTIONS.includes(word))) return { objection: notOneOf(SHUTDOWN_OPTIONS) };
  if (given.includes('save') && given.includes('nosave')) {
    return { objection: "shutdown options SAVE and NOSAVE can't be used simultaneously" };
  }
  return SHUTDOWN_OPTIONS.filter((option) => option !== 'default' && given.includes(option)).join(' ') || 'default';
};

export const oomScores: ValueType = (text) => {
  const scores = text.split(' ');
  if (scores.length !== 3) return { objection: 'wrong number of arguments' };
  if (scores.every((score) => INTEGER.test(score) && Math.abs(Number(score)) <= OOM_SCORE_MAX)) return text;
  return {
    objection: `Invalid oom-score-adj-values, elements must be between -${OOM_SCORE_MAX} and ${OOM_SCORE_MAX}.`,
  };
};

/** Pairs of seconds and changes. */
export const savePoints: ValueType = (text) =>
  /^(\d+ \d+( |$))*$/.test(text) ? text.trimEnd() : { objection: 'Invalid save parameters' };

export function matching(pattern: RegExp, objection: string): ValueType {
  return (text) => (pattern.test(text) ? text : { objection });
}
