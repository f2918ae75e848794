import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { parseTimeoutSeconds, type Wait } from '../../core/deferred.js';
import { keyAt } from '../../core/key-specs.js';
import type { Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import { LIST, type ListEnd } from '../../structures/list.js';
import { type Pop, popOrWait } from '../pops.js';
import { POP_AT, PUSH_AT, parseEnd } from './positions.js';

export const MOVE_KEYS = [keyAt(1, 'RW', 'access', 'delete'), keyAt(2, 'RW', 'insert')];

export interface Move {
  readonly source: Bytes;
  readonly destination: Bytes;
  readonly from: ListEnd;
  readonly to: ListEnd;
}

function move(db: Database, { source, destination, from, to }: Move): Bytes | undefined {
  const list = db.read(source, LIST);
  if (!list) return undefined;
  const element = list.at(from === 'left' ? 0 : list.size - 1);
  // The push comes first: it may be refused, and Redis announces it first.
  db.write(destination, LIST, PUSH_AT[to]).push(to, element);
  return db.write(source, LIST, POP_AT[from]).pop(from);
}

function moveOrWait(context: Context, request: Move, timeout: Bytes): Reply | Wait {
  const { source, destination, from, to } = request;
  const timeoutMs = parseTimeoutSeconds(timeout, context.now);
  const pop: Pop = ({ db, logAs }) => {
    logAs(['LMOVE', source, destination, from.toUpperCase(), to.toUpperCase()]);
    return move(db, request);
  };
  return popOrWait(context, { keys: [source], typeName: 'list', timeoutMs, pop, immediateReply: null });
}

export const listMoves: readonly CommandSpec[] = [
  {
    name: 'lmove',
    summary: 'Moves an element from an end of one list to an end of another, and returns it.',
    syntax: 'source destination <LEFT | RIGHT> <LEFT | RIGHT>',
    returns: 'string | null',
    flags: ['write', 'denyoom'],
    keys: MOVE_KEYS,
    run: ({ db }, [, source, destination, from, to]) =>
      move(db, { source, destination, from: parseEnd(from), to: parseEnd(to) }) ?? null,
  },
  {
    name: 'rpoplpush',
    summary: 'Moves the last element of one list to the start of another, and returns it.',
    syntax: 'source destination',
    flags: ['write', 'denyoom'],
    keys: MOVE_KEYS,
    run: ({ db }, [, source, destination]) => move(db, { source, destination, from: 'right', to: 'left' }) ?? null,
  },
  {
    name: 'blmove',
    summary: 'As LMOVE, but waits for the source to exist.',
    syntax: 'source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout',
    returns: 'string | null',
    flags: ['write', 'denyoom', 'blocking'],
    keys: MOVE_KEYS,
    run: (context, [, source, destination, from, to, timeout]) =>
      moveOrWait(context, { source, destination, from: parseEnd(from), to: parseEnd(to) }, timeout),
  },
  {
    name: 'brpoplpush',
    summary: 'As RPOPLPUSH, but waits for the source to exist.',
    syntax: 'source destination timeout',
    flags: ['write', 'denyoom', 'blocking'],
    keys: MOVE_KEYS,
    run: (context, [, source, destination, timeout]) =>
      moveOrWait(context, { source, destination, from: 'right', to: 'left' }, timeout),
  },
];
