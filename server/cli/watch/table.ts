import { describeError } from '../remote.js';
import type { Display, Subject } from './display.js';
import { fit, layOut } from './layout.js';
import { Screen } from './screen.js';
import { rowsOfSearch } from './search-rows.js';

/** Changes within this time share one drawing. */
const FRAME_MS = 30;
const STYLES = { bold: 1, red: 31, green: 32, yellow: 33 };

function styled(style: keyof typeof STYLES, text: string): string {
  return process.stdout.hasColors() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

function statusOf({ db: { state }, watch, address }: Subject): [keyof typeof STYLES, string] {
  if ('error' in state) return ['yellow', `reconnecting  ${address}: ${describeError(state.error)}`];
  const { status } = watch.state;
  return [status === 'live' ? 'green' : 'yellow', `${status}  ${address}  q quits`];
}

/** The query at the top, the state at the bottom, and the result between them. A low window loses the margins. */
function frameOf(subject: Subject, { width, height }: Screen['size']): string[] {
  const query = subject.query.map((word) => (/^[^\s"]+$/.test(word) ? word : JSON.stringify(word))).join(' ');
  const [color, status] = statusOf(subject);
  const margin = height >= 8 ? [''] : [];
  const head = height >= 3 ? [styled('bold', fit(query, width)), ...margin] : [];
  const foot = height >= 2 ? [...margin, styled(color, fit(status, width))] : [];
  const room = height - head.length - foot.length;
  const { value = [], error } = subject.watch.state;
  const body = error
    ? [styled('red', fit(describeError(error), width))]
    : layOut(rowsOfSearch(value) ?? value, width, room);
  return [...head, ...Array.from({ length: room }, (_, y) => body[y] ?? ''), ...foot];
}

export const showTable: Display = (subject, end) => {
  let isDue = false;
  const redraw = (): void => {
    if (isDue) return;
    isDue = true;
    setTimeout(() => {
      isDue = false;
      screen.draw(frameOf(subject, screen.size));
    }, FRAME_MS);
  };
  const screen = new Screen({ cleared: redraw, quit: () => end() });
  subject.db.onState(redraw);
  subject.watch.onState(redraw);
  return () => screen.close();
};
