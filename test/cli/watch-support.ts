import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { eventually, launch, TIDEWATCH_BIN } from '../support/programs.js';

export const urlOf = ({ port }) => `redis://127.0.0.1:${port}`;

export const tidewatch = (...args) => launch(process.execPath, [TIDEWATCH_BIN, ...args]);

/** A line for the shell that runs `tidewatch watch`. */
export function watchLine(server, ...args) {
  const words = [process.execPath, TIDEWATCH_BIN, 'watch', '--url', urlOf(server), ...args];
  return words.map((word) => `'${String(word).replaceAll("'", "'\\''")}'`).join(' ');
}

/** The rows that a terminal shows after this output, which only ever clears the screen or replaces a row. */
function rowsAfter(output) {
  const rows = [];
  let y = 0;
  for (const part of output.split('\x1b[2J').at(-1).split('\x1b[').slice(1)) {
    const [, argument, action, text] = /^([?\d;]*)([a-zA-Z]?)(.*)$/s.exec(part);
    if (action === 'H') y = argument - 1;
    else if (action === 'K') rows[y] = text;
    else if (action === 'm') rows[y] += text;
  }
  return Array.from(rows, (row) => row ?? '');
}

/** `tidewatch watch` on a real terminal, which `script` provides. The shell around it reports how it ended. */
export async function watchInTerminal(server, args, { width = 60, height = 10, env } = {}) {
  const shell = [
    `stty cols ${width} rows ${height}`,
    'modes=$(stty -g)',
    `sh -c 'echo "pid $$ on $(tty)"; exec "$@"' sh ${watchLine(server, ...args)}`,
    'echo "exit $?, modes $([ "$(stty -g)" = "$modes" ] && echo restored || echo changed)"',
  ].join('; ');
  const launched = launch('script', ['-qc', shell, '/dev/null'], {
    env: { PATH: process.env.PATH, SHELL: '/bin/sh', TERM: 'xterm-256color', ...env },
  });
  const [, pid, device] = await launched.printed(/pid (\d+) on (\S+)\s/);
  return {
    ...launched,
    shows: (rows) => eventually(() => expect(rowsAfter(launched.output.stdout)).toEqual(rows)),
    type: (keys) => launched.child.stdin.write(keys),
    signal: (name) => process.kill(Number(pid), name),
    resize: (width, height) => execFileSync('stty', ['-F', device, 'cols', `${width}`, 'rows', `${height}`]),
  };
}
