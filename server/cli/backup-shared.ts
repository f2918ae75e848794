// What `backup`, `restore` and `check` have in common: their target, and how they tell of their work.

import type { Store } from '../store/store.js';
import { type Invocation, UsageError } from './subcommand.js';

const REDRAW_EVERY_MS = 100;
/** Where standard error is a log, each report stays as a line. */
const LOG_EVERY_MS = 2000;
const ERASE_LINE = '\r\x1b[K';

/** Undefined where the target is a server. */
export function folderOf({ flags }: Invocation): string | undefined {
  if (flags.has('dir') && flags.has('url')) throw new UsageError('give either --url or --dir, not both');
  return flags.get('dir');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function sizeOf(bytes: number): string {
  return bytes < 1e6 ? counted(bytes, 'byte') : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** Reports on standard error. It needs no timer, so it works within a loop that never yields. */
export class Progress {
  readonly #isTerminal = process.stderr.isTTY;
  #shownAt = performance.now();

  update(describe: () => string): void {
    const now = performance.now();
    if (now - this.#shownAt < (this.#isTerminal ? REDRAW_EVERY_MS : LOG_EVERY_MS)) return;
    this.#shownAt = now;
    process.stderr.write(this.#isTerminal ? `${ERASE_LINE}${describe()}` : `${describe()}\n`);
  }

  clear(): void {
    if (this.#isTerminal) process.stderr.write(ERASE_LINE);
  }
}

/** Leaves no half line behind, however `work` ends. */
export async function withProgress<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
  const progress = new Progress();
  return work(progress).finally(() => progress.clear());
}

export function keyCountOf(store: Store): number {
  return store.databases.reduce((sum, db) => sum + db.size, 0);
}
