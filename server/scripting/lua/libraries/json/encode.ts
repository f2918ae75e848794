import type { Bytes } from '../../../../structures/bytes.js';
import { LuaError } from '../../vm/stack.js';
import type { LuaState } from '../../vm/state.js';
import { positionsOf } from '../tables.js';
import { JSON_DEPTH_MAX, type JsonSettings } from './settings.js';

const NEEDS_ESCAPE = /[^ !#-.0-[\]-~\x80-\xff]/g;
const OWN_ESCAPES: Readonly<Record<string, string>> = { '/': '\\/', '\x7f': '\\u007f' };
const ESCAPES = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code)).map(
  (character) => OWN_ESCAPES[character] ?? JSON.stringify(character).slice(1, -1),
);
/** Escaping makes text up to six times as long, so long text is counted against the limits piece by piece. */
const PIECE_BYTES = 64 * 1024;

function escapeOf(character: string): string {
  return ESCAPES[character.charCodeAt(0)];
}

export class JsonEncoder {
  constructor(
    private readonly lua: LuaState,
    private readonly settings: JsonSettings,
  ) {}

  /** Pops the value. */
  encodeTop(depth = 0): Bytes {
    this.lua.hold();
    const json = this.#encode(depth);
    this.lua.pop();
    return json;
  }

  #encode(depth: number): Bytes {
    const lua = this.lua;
    const type = lua.typeAt(-1);
    if (type === 'string') return this.#string(lua.toBytes(-1));
    if (type === 'number') return this.#number(lua.toNumber(-1));
    if (type === 'boolean') return String(lua.toBoolean(-1));
    if (type === 'table') return this.#table(depth + 1);
    if (type === 'nil' || (type === 'userdata' && lua.identityOf(-1) === 0)) return 'null';
    throw new LuaError(`Cannot serialise ${type}: type not supported`);
  }

  #string(text: Bytes): Bytes {
    let json = '"';
    for (let at = 0; at < text.length; at += PIECE_BYTES) {
      const piece = text.slice(at, at + PIECE_BYTES);
      const escaped = piece.replace(NEEDS_ESCAPE, escapeOf);
      if (escaped.length > piece.length) this.lua.hold(escaped.length);
      json += escaped;
    }
    return `${json}"`;
  }

  #number(value: number): Bytes {
    const { encodesInvalid, precision } = this.settings;
    if (Number.isFinite(value)) return this.lua.formatNumber(value, precision);
    if (encodesInvalid === 0) throw new LuaError('Cannot serialise number: must not be NaN or Inf');
    if (encodesInvalid === 2) return 'null';
    return Number.isNaN(value) ? 'nan' : this.lua.formatNumber(value, precision);
  }

  #table(depth: number): Bytes {
    const lua = this.lua;
    if (depth > Math.min(this.settings.encodeDepth, JSON_DEPTH_MAX)) {
      throw new LuaError(`Cannot serialise, excessive nesting (${depth})`);
    }
    lua.reserve(3);
    const length = this.#arrayLength();
    let json = '';
    for (let position = 1; position <= length; position++) {
      lua.pushItem(-1, position);
      json += (position > 1 ? ',' : '') + this.encodeTop(depth);
    }
    if (length > 0) return `[${json}]`;
    for (lua.pushNil(); lua.next(-2); ) json += `${json && ','}${this.#key()}:${this.encodeTop(depth)}`;
    return `{${json}}`;
  }

  #key(): Bytes {
    const lua = this.lua;
    const type = lua.typeAt(-2);
    if (type === 'string') return this.#string(lua.toBytes(-2));
    if (type === 'number') return `"${this.#number(lua.toNumber(-2))}"`;
    throw new LuaError(`Cannot serialise ${type}: table key must be a number or string`);
  }

  /** 0 for a table that becomes an object. */
  #arrayLength(): number {
    const { convertsSparse, sparseRatio, sparseSafe } = this.settings;
    const { count, last } = positionsOf(this.lua) ?? { count: 0, last: 0 };
    if (sparseRatio === 0 || last <= count * sparseRatio || last <= sparseSafe) return last;
    if (convertsSparse) return 0;
    throw new LuaError('Cannot serialise table: excessively sparse array');
  }
}
