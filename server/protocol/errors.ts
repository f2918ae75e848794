// Errors that several families of commands give, in Redis's words.

import { ReplyError } from './reply.js';

export const SYNTAX_ERROR = new ReplyError('syntax error');
export const NOT_AN_INTEGER = new ReplyError('value is not an integer or out of range');
export const NOT_A_FLOAT = new ReplyError('value is not a valid float');
export const NOT_POSITIVE = new ReplyError('value is out of range, must be positive');
export const NO_SUCH_KEY = new ReplyError('no such key');
export const DB_OUT_OF_RANGE = new ReplyError('DB index is out of range');
export const WRONG_TYPE_ERROR = new ReplyError('Operation against a key holding the wrong kind of value', 'WRONGTYPE');
export const INTERNAL_ERROR = new ReplyError('internal error: the server log has the details');

export const notInCluster = (name: string): ReplyError => new ReplyError(`${name} is not allowed in cluster mode`);

export function wrongArity(commandName: string): ReplyError {
  return new ReplyError(`wrong number of arguments for '${commandName}' command`);
}

export function commandRemoved(commandName: string): ReplyError {
  return new ReplyError(`the command '${commandName}' has been removed`);
}
