// The kinds of value that settings take. Each accepts its own output, since a change checks all settings again.

import { z } from 'zod';

export const INT32_MAX = 2 ** 31 - 1;
export const INT64_MAX = 2n ** 63n - 1n;

/** What a setting's `.meta()` may say beside its `description`. */
declare module 'zod' {
  interface GlobalMeta {
    /** Stands for the value in `--help`. A flag without one is a switch. */
    placeholder?: string;
    /** CONFIG SET may change it, so its users read it from `Config` each time, or follow it. */
    mutable?: boolean;
    /** Its value appears in no message, and is printed only on request. */
    secret?: boolean;
    /** For a list: each flag or directive adds to it, where otherwise the last one stands. */
    repeatable?: boolean;
    /** A value that is not understood gets a warning and no error, since servers have always started with it. */
    forgiving?: boolean;
    /** The end of the range that CONFIG SET's objection names, where Redis's is another. Up to it, a larger value counts as our largest. */
    redisMax?: bigint;
    /** CONFIG SET's objection, where Redis has a text of its own. */
    redisError?: string;
    /** Set by the types below whose text has a form of its own. */
    notation?: 'bytes' | 'port' | 'words' | 'lines';
  }
}

export const yesOrNo = z.boolean('must be yes or no');

export const filePath = z.string('must be a path').regex(/^[^\0]+$/, 'must be a path');

export function integer(min: number, max: number): z.ZodInt {
  const error = `must be an integer from ${min} to ${max}`;
  return z.int(error).min(min, error).max(max, error);
}

export function oneOf<const T extends readonly string[]>(choices: T): z.ZodEnum<z.util.ToEnum<T[number]>> {
  return z.enum(choices, `must be ${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`);
}

/** As Redis reads them, largest first. */
const UNIT_BYTES = new Map(Object.entries({ gb: 2 ** 30, g: 1e9, mb: 2 ** 20, m: 1e6, kb: 2 ** 10, k: 1e3, b: 1 }));

/** Undefined unless the text is a size, such as `100mb`. */
export function exactBytesOfSize(text: string): bigint | undefined {
  const [, digits, unit] = /^0*(\d{1,30})([a-z]*)$/.exec(text.toLowerCase()) ?? [];
  const unitBytes = UNIT_BYTES.get(unit || 'b');
  return digits === undefined || unitBytes === undefined ? undefined : BigInt(digits) * BigInt(unitBytes);
}

/** NaN unless the text is a size. */
export function bytesOfSize(text: string): number {
  return Number(exactBytesOfSize(text));
}

export function sizeOfBytes(bytes: number): string {
  const unit = [...UNIT_BYTES].find(([name, size]) => name.length === 2 && bytes >= size && bytes % size === 0);
  return unit ? `${bytes / unit[1]}${unit[0]}` : String(bytes);
}

/** A number of bytes, or a text such as `100mb`. */
export function byteSize(min = 0, max = Number.MAX_SAFE_INTEGER): z.ZodType<number, number | string> {
  const range = `${min > 0 ? `, at least ${sizeOfBytes(min)}` : ''}${max < Number.MAX_SAFE_INTEGER ? `, at most ${sizeOfBytes(max)}` : ''}`;
  const error = `must be a size such as 4096, 64kb, 100mb or 1gb${range}`;
  return z
    .union([z.number(), z.string()], error)
    .transform((size) => (typeof size === 'string' ? bytesOfSize(size) : size))
    .pipe(z.int(error).min(min, error).max(max, error))
    .meta({ notation: 'bytes' });
}

const PORT_ERROR = 'must be a port number from 0 to 65535';

/** `auto` picks a free port. `false`, which text spells `off`, goes without. */
export const port = z
  .union([z.int(PORT_ERROR).min(0, PORT_ERROR).max(65535, PORT_ERROR), z.literal([false, 'auto'])], PORT_ERROR)
  .meta({ notation: 'port' });

export type List = z.ZodType<string[], string | readonly string[]>;

export function itemsOfText(text: string, notation: z.GlobalMeta['notation']): string[] {
  return notation === 'lines' ? text.split('\n').filter((line) => line.trim() !== '') : (text.match(/[^\s,]+/g) ?? []);
}

function listOf(item: z.ZodType<string, string>, notation: 'words' | 'lines'): List {
  return z
    .union([z.string(), z.array(z.string()).readonly()], 'must be a text or a list of texts')
    .transform((list) => (typeof list === 'string' ? itemsOfText(list, notation) : [...list]))
    .pipe(z.array(item))
    .meta({ notation });
}

/** A list, or a text in which spaces or commas part its items. */
export function words(item: z.ZodType<string, string>): List {
  return listOf(item, 'words');
}

/** A list whose items have spaces in them: each takes a flag, a directive or a line of its own. */
export function lines(item: z.ZodType<string, string>): List {
  return listOf(item, 'lines');
}
