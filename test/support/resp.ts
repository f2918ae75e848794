import net from 'node:net';

/** An error reply. Errors are values here, so that tests can compare them. */
export class Failure {
  constructor(message) {
    this.message = message;
  }
}

export const failure = (message) => new Failure(message);

/** Strings are byte strings (latin1), in requests and in replies. */
export function encodeRequest(args) {
  const parts = args.map((arg) => (Buffer.isBuffer(arg) ? arg.toString('latin1') : String(arg)));
  return `*${parts.length}\r\n${parts.map((part) => `$${part.length}\r\n${part}\r\n`).join('')}`;
}

/** Yields the number of bytes that it needs, and returns a `{ type, value }` tree that keeps RESP's type bytes. */
function* readFrame(input) {
  let end = input.text.indexOf('\r\n', input.at);
  for (; end < 0; end = input.text.indexOf('\r\n', input.at)) yield input.text.length - input.at + 1;
  const [type, line] = [input.text[input.at], input.text.slice(input.at + 1, end)];
  input.at = end + 2;
  if ('$*'.includes(type) && line === '-1') return { type, value: null };
  if ('$='.includes(type)) {
    const length = Number(line);
    while (input.text.length - input.at < length + 2) yield length + 2;
    input.at += length + 2;
    return { type, value: input.text.slice(input.at - length - 2, input.at - 2) };
  }
  if ('+-:,#_('.includes(type)) return { type, value: line };
  if (!'*~>%'.includes(type)) throw new Error(`not RESP: ${type}${line}`);
  const value = [];
  while (value.length < (type === '%' ? 2 : 1) * Number(line)) value.push(yield* readFrame(input));
  return { type, value };
}

/** A frame as plain data. A map becomes `[key, value]` pairs, and an integer beyond 2^53 a bigint. */
export function plain({ type, value }) {
  if (value === null || type === '_') return null;
  if (type === '-') return new Failure(value);
  if (type === ':') return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
  if (type === ',') return Number(value.replace('inf', 'Infinity'));
  if (type === '#') return value === 't';
  if (type === '=') return value.slice(4);
  if (type === '%') return value.flatMap((key, i) => (i % 2 ? [] : [[plain(key), plain(value[i + 1])]]));
  return Array.isArray(value) ? value.map(plain) : value;
}

export class RespClient {
  /** RESP3 pushes, and whatever arrives while no request waits. */
  pushes = [];
  #waiting = [];
  #input = { text: '', at: 0 };
  #reader = readFrame(this.#input);
  #needed = 1;

  constructor(port) {
    this.socket = net.connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
    this.socket.on('data', (text) => this.#read(text)).on('error', () => {});
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
    this.closed.then(() => {
      for (const answer of this.#waiting.splice(0)) answer({ type: '-', value: 'CLOSED' });
    });
  }

  /** The next frame that is no RESP3 push. */
  nextFrame() {
    if (this.socket.destroyed) return Promise.resolve({ type: '-', value: 'CLOSED' });
    return new Promise((answer) => this.#waiting.push(answer));
  }

  /** Sends without awaiting a reply. Requests of one tick leave in one write. */
  post(...args) {
    this.#write(args);
  }

  // Each spread of a long request takes room on the stack, so the methods hand on the array.
  #write(args) {
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      process.nextTick(() => this.socket.uncork());
    }
    this.socket.write(encodeRequest(args), 'latin1');
  }

  /** The reply with its RESP types. */
  frame(...args) {
    this.#write(args);
    return this.nextFrame();
  }

  send(...args) {
    this.#write(args);
    return this.nextFrame().then(plain);
  }

  /** Sends a command whose arguments are separated by spaces. */
  run(line) {
    return this.send(...line.split(' '));
  }

  /** Pipelines such commands, and returns all replies. */
  runAll(...lines) {
    return Promise.all(lines.map((line) => this.run(line)));
  }

  close() {
    this.socket.destroy();
  }

  #read(text) {
    const input = this.#input;
    input.text += text;
    while (input.text.length - input.at >= this.#needed) {
      const { done, value } = this.#reader.next();
      this.#needed = done ? 1 : value;
      if (!done) continue;
      this.#reader = readFrame(input);
      if (value.type === '>' || this.#waiting.length === 0) this.pushes.push(plain(value));
      else this.#waiting.shift()(value);
    }
    if (input.at > 0) Object.assign(input, { text: input.text.slice(input.at), at: 0 });
  }
}
