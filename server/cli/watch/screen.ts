/** The alternate screen, with no cursor. Wrapping is off, in case the terminal finds a character wider than we do. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const CLEAR = '\x1b[2J';
const CLEAR_LINE = '\x1b[2K';

const [CTRL_C, CTRL_D, CTRL_Z] = ['\x03', '\x04', '\x1a'];
const QUIT_KEYS = ['q', CTRL_C, CTRL_D];
const QUIT_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];

const { stdin, stdout } = process;

export interface ScreenEvents {
  /** What was drawn is gone, as after a resize. */
  cleared(): void;
  quit(): void;
}

/** The whole terminal, from construction until `close`, or until the process exits for any reason. */
export class Screen {
  #drawn: readonly string[] = [];
  #isEntered = false;

  constructor(private readonly events: ScreenEvents) {
    process.on('exit', () => this.#leave());
    for (const signal of QUIT_SIGNALS) process.once(signal, events.quit);
    stdout.on('resize', () => this.#clear()).on('error', events.quit);
    if (stdin.isTTY) stdin.on('data', (keys) => this.#onKeys(String(keys))).on('error', events.quit);
    this.#enter();
  }

  /** A terminal that does not know its size gives 0. */
  get size(): { width: number; height: number } {
    return { width: stdout.columns || 80, height: stdout.rows || 24 };
  }

  /** Writes only the lines that differ from the last call's. */
  draw(lines: readonly string[]): void {
    const changes = lines.map((line, y) => (line === this.#drawn[y] ? '' : `\x1b[${y + 1}H${CLEAR_LINE}${line}`));
    this.#drawn = lines;
    if (this.#isEntered) stdout.write(changes.join(''));
  }

  close(): void {
    this.#leave();
    if (stdin.isTTY) stdin.pause();
  }

  #enter(): void {
    if (stdin.isTTY) stdin.setRawMode(true);
    stdout.write(ENTER);
    this.#isEntered = true;
    this.#clear();
  }

  #leave(): void {
    if (!this.#isEntered) return;
    this.#isEntered = false;
    stdout.write(LEAVE);
    if (stdin.isTTY) stdin.setRawMode(false);
  }

  #clear(): void {
    if (!this.#isEntered) return;
    stdout.write(CLEAR);
    this.#drawn = [];
    this.events.cleared();
  }

  /** In raw mode these keys send no signals by themselves. */
  #onKeys(keys: string): void {
    if (QUIT_KEYS.some((key) => keys.includes(key))) {
      this.events.quit();
    } else if (keys.includes(CTRL_Z) && process.platform !== 'win32') {
      this.#leave();
      // To the whole job, as the terminal would. The call returns when the job continues.
      process.kill(0, 'SIGTSTP');
      this.#enter();
    }
  }
}
