import { URL_FLAG, withServer } from '../remote.js';
import type { Subcommand } from '../subcommand.js';
import { printable } from '../text.js';

export const watch: Subcommand = {
  description: ['Prints the result of a read as a line of JSON, at once and after each change.'],
  operands: ['COMMAND'],
  rest: 'ARGUMENT',
  flags: { url: URL_FLAG },
  run: (invocation) =>
    withServer(invocation, async (db) => {
      for await (const value of db.watch(invocation.operands)) console.log(printable(JSON.stringify(value)));
    }),
};
