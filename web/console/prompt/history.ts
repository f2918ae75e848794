// The prompt's history lasts as long as the browser's tab.

const STORAGE_KEY = 'tidewatch-history';
/** The oldest line goes first. */
const LINES_MAX = 200;
/** A longer line is not remembered. */
const LINE_LENGTH_MAX = 4096;
/** Commands that may hold a password. */
const SECRET = /^(auth|hello|migrate|acl setuser|config set)( |$)/i;

export function readHistory(): string[] {
  try {
    return sessionStorage.getItem(STORAGE_KEY)?.split('\n').filter(Boolean) ?? [];
  } catch {
    return [];
  }
}

function store(lines: readonly string[]): void {
  try {
    sessionStorage.setItem(STORAGE_KEY, lines.join('\n'));
  } catch {
    // Storage is full or forbidden. The history then ends with the page.
  }
}

/** Returns the new history. */
export function remember(history: readonly string[], line: string): readonly string[] {
  const words = line.replace(/["']/g, '').trim().replace(/\s+/g, ' ');
  if (line === history.at(-1) || line.length > LINE_LENGTH_MAX || SECRET.test(words)) return history;
  const lines = [...history, line].slice(-LINES_MAX);
  store(lines);
  return lines;
}

export function forgetHistory(): void {
  store([]);
}
