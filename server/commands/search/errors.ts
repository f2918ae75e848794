import type { Handler } from '../../core/command.js';
import { ReplyError } from '../../protocol/reply.js';
import { searchError } from '../../store/indexes/errors.js';
import { JsonError } from '../../structures/json/index.js';
import { ExpressionError } from '../../structures/search/expression/value.js';
import { QueryError } from '../../structures/search/query/errors.js';

/** Queries, expressions and paths know nothing of replies. This turns the errors that they throw into error replies. */
export function withSearchErrors<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof QueryError || error instanceof ExpressionError) throw searchError(error.message);
    throw error instanceof JsonError ? new ReplyError(error.message) : error;
  }
}

export function asSearchErrors(run: Handler): Handler {
  return (context, args) => withSearchErrors(() => run(context, args));
}
