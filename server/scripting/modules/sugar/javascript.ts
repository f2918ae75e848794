// SugarDB's JavaScript modules. Each has globals of its own. That keeps modules apart, and is no sandbox.

import { isUtf8 } from 'node:buffer';
import { format } from 'node:util';
import vm from 'node:vm';
import { type Bytes, bufferOf, bytesOfText, isAscii } from '../../../structures/bytes.js';
import type { VmParts } from '../../lua/vm/parts.js';
import type { ModuleSource } from '../api.js';
import { ModuleError } from '../errors.js';
import { REQUIRED_FUNCTIONS, type Script, sugarModule } from './adapter.js';
import type { Strings } from './keyspace.js';
import { constructorsOf, type Random, SugarHash, SugarMember, SugarSet, SugarSortedSet } from './objects.js';

/** Text has no lone surrogates, so those from here on can stand for the bytes of a string that is not UTF-8. */
const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

const TEXT: Strings = {
  fromBytes(bytes: Bytes): string {
    if (isAscii(bytes)) return bytes;
    const buffer = bufferOf(bytes);
    if (isUtf8(buffer)) return buffer.toString();
    return bytes.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(ESCAPE_BASE + byte.charCodeAt(0)));
  },
  toBytes: (text) =>
    text
      .split(ESCAPED_BYTE)
      .map((part, index) => (index % 2 ? String.fromCharCode(part.charCodeAt(0) - ESCAPE_BASE) : bytesOfText(part)))
      .join(''),
};

/** It has a `handlerFunc`, and is neither an ES module nor CommonJS. */
export function isSugarScript(source: Bytes): boolean {
  return /\bhandlerFunc\b/.test(source) && !/^\s*(?:export\s+(?:default|\{)|module\.exports\s*=)/m.test(source);
}

export function sugarJavaScriptModule(parts: VmParts, name: string, source: Bytes): ModuleSource {
  return (args) => sugarModule(parts, name, ({ random }) => start(parts, name, TEXT.fromBytes(source), args, random));
}

/** It works with `new` and without, and `instanceof` knows what it makes. */
function constructorOf(create: (from: unknown) => object, { prototype }: { prototype: object }): unknown {
  function construct(from: unknown): object {
    return create(from);
  }
  return Object.assign(construct, { prototype });
}

function start({ logger }: VmParts, name: string, source: string, args: string[], random: Random): Script {
  const { hash, set, zset, zmember } = constructorsOf(random);
  const log = (...values: unknown[]): void => logger.info({ module: name }, '%s', Reflect.apply(format, null, values));
  const globals = vm.createContext({
    Hash: constructorOf(hash, SugarHash),
    Set: constructorOf(set, SugarSet),
    ZSet: constructorOf(zset, SugarSortedSet),
    ZMember: constructorOf(zmember, SugarMember),
    console: { log, info: log, debug: log, warn: log, error: log },
  });
  // The arrays that it is given are made outside its realm.
  vm.runInContext('Object.defineProperty(Array, Symbol.hasInstance, { value: Array.isArray })', globals);
  vm.runInContext(source, globals, { filename: name });
  // Evaluated, since what `let` and `const` declare is no property of the globals.
  const variable = (word: string): unknown =>
    vm.runInContext(`typeof ${word} === 'undefined' ? null : ${word}`, globals);
  const [extract, handle] = REQUIRED_FUNCTIONS.map((word) => {
    const value = variable(word);
    if (typeof value !== 'function') throw new ModuleError(`it must define the function ${word}`);
    return value;
  });
  return {
    strings: TEXT,
    variable,
    extractKeys: (command) => extract(command, [...args]),
    handle: (context, command, { keysExist, getValues, setValues }) =>
      handle(context, command, keysExist, getValues, setValues, [...args]),
  };
}
