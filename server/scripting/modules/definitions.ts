// Checks what a module says of itself. A fault found here refuses the load, and cannot surface later in COMMAND or ACL.

import { z } from 'zod';
import { messageOf } from '../../../common/errors.js';
import { parseSyntax } from '../../core/syntax.js';
import { isOpaqueTypeName } from '../../structures/extension/opaque.js';
import { type CommandDefinition, MODULE_FLAGS, type ModuleDefinition } from './api.js';
import { ModuleError } from './errors.js';

const KEY_FLAGS = [
  ...(['RO', 'RW', 'OW', 'RM', 'access', 'update', 'insert', 'delete'] as const),
  ...(['not_key', 'incomplete', 'variable_flags'] as const),
];

/** It must fit into an ACL rule, a line of INFO and a metric's label. */
const word = z.string().regex(/^\w[\w.:-]{0,63}$/, 'must be 1 to 64 letters, digits and the signs _ . : -');
const callable = z.custom((value) => typeof value === 'function', 'must be a function');
const keyFlags = z.array(z.enum(KEY_FLAGS));

const keySpec = z.strictObject({
  flags: keyFlags,
  begin: z.union([
    z.strictObject({ index: z.int().min(1) }),
    z.strictObject({ keyword: z.string(), from: z.int().refine((from) => from !== 0) }),
    z.literal('unknown'),
  ]),
  find: z.union([
    z.strictObject({ last: z.int(), step: z.int().min(1), limit: z.int().min(0) }),
    z.enum(['counted', 'unknown']),
  ]),
});

const syntax = z.string().superRefine((text, issues) => {
  try {
    parseSyntax(text);
  } catch (error) {
    issues.addIssue(messageOf(error));
  }
});

const commandFields = {
  name: word,
  summary: z.string().optional(),
  syntax: syntax.optional(),
  arity: z
    .int()
    .refine((arity) => arity !== 0, 'must not be 0: it counts the name too')
    .optional(),
  flags: z
    .array(z.enum(MODULE_FLAGS))
    .refine((flags) => !(flags.includes('readonly') && flags.includes('write')), 'cannot be both readonly and write')
    .optional(),
  keys: z.array(keySpec).optional(),
  findKeys: callable.optional(),
  categories: z.array(word.refine((name) => name.toLowerCase() !== 'all', 'must not be "all"')).optional(),
  unwatchable: z.union([z.string(), callable]).optional(),
  unordered: z.boolean().optional(),
  isSecret: callable.optional(),
};

function distinctlyNamed<T extends { name: string }>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.array(item).superRefine((items, issues) => {
    const names = items.map(({ name }) => name.toLowerCase());
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated) issues.addIssue(`'${repeated}' is defined twice`);
  });
}

const subcommand = z
  .strictObject({ ...commandFields, run: callable })
  .refine(({ arity }) => arity !== 1, 'the arity counts the command and the subcommand');

const command = z
  .strictObject({ ...commandFields, run: callable.optional(), subcommands: distinctlyNamed(subcommand).optional() })
  .refine(({ run, subcommands }) => run || subcommands?.length, 'needs run or subcommands');

const valueType = z.object({
  name: z.string().refine(isOpaqueTypeName, "must be a word that starts with a letter, and is no built-in type's name"),
  version: z.int().min(0).optional(),
  create: callable,
  encode: callable,
  decode: callable,
  isEmpty: callable.optional(),
});

const moduleFields = z.strictObject({
  name: z.string().regex(/^[^\0\r\n]{1,4096}$/, 'must be one line of text'),
  version: z.int().min(0).optional(),
  commands: distinctlyNamed(command).optional(),
  types: distinctlyNamed(valueType).optional(),
  onUnload: callable.optional(),
});

function check(schema: z.ZodType, value: unknown, subject: string): void {
  const faults = schema.safeParse(value).error?.issues.map(({ path, message }) => {
    return path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message;
  });
  if (faults) throw new ModuleError(`the ${subject}'s definition is wrong: ${faults.join('; ')}`);
}

export function assertIsCommand(value: unknown): asserts value is CommandDefinition {
  check(command, value, 'command');
}

export function assertIsModule(value: unknown): asserts value is ModuleDefinition {
  check(moduleFields, value, 'module');
}
