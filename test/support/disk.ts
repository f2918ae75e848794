import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';

export const systemError = (code, text) => Object.assign(new Error(`${code}: ${text}`), { code });

/** `cached` is what a process reads, and `stored` what a power cut leaves. */
const newFile = (bytes = Buffer.alloc(0)) => ({ cached: bytes, stored: bytes, lostUpTo: 0 });

/** A disk in memory that knows what has been synced, of files and of their names. */
export class FakeDisk {
  /** Called before each operation with its name and file. It may throw, or return a promise to hold an async one. */
  before = () => {};
  /** A write past this many bytes in all is cut short, and fails. */
  capacity = Infinity;
  openFiles = 0;
  #names;
  #storedNames;

  constructor(files = {}) {
    this.#names = new Map(Object.entries(files).map(([name, bytes]) => [name, newFile(bytes)]));
    this.#storedNames = new Map(this.#names);
  }

  /** What a killed process leaves, by file name. */
  get files() {
    return Object.fromEntries([...this.#names].map(([name, { cached }]) => [name, cached]));
  }

  /** The same disk for the next process, with all that the system has not stored or will never store. */
  afterKill() {
    const disk = new FakeDisk();
    const copies = new Map([...this.#names.values(), ...this.#storedNames.values()].map((file) => [file, { ...file }]));
    const copyOf = (names) => new Map([...names].map(([name, file]) => [name, copies.get(file)]));
    disk.#names = copyOf(this.#names);
    disk.#storedNames = copyOf(this.#storedNames);
    return disk;
  }

  /** What a power cut leaves. Names that were not synced may have reached the disk all the same. */
  afterPowerCut({ keepsNames = false } = {}) {
    const names = [...(keepsNames ? this.#names : this.#storedNames)];
    return new FakeDisk(Object.fromEntries(names.map(([name, { stored }]) => [name, stored])));
  }

  makeFolder = () => this.#later('makeFolder', '', () => {});
  lock = () => this.#later('lock', '', () => () => {});

  list() {
    this.before('list', '');
    return [...this.#names.keys()];
  }

  rename(from, to) {
    return this.#later('rename', path.basename(to), () => {
      this.#names.set(path.basename(to), this.#names.get(path.basename(from)));
      this.#names.delete(path.basename(from));
    });
  }

  remove(file) {
    return this.#later('remove', path.basename(file), () => void this.#names.delete(path.basename(file)));
  }

  syncFolder() {
    return this.#later('syncFolder', '', () => {
      this.#storedNames = new Map(this.#names);
    });
  }

  open(filePath, mode) {
    const name = path.basename(filePath);
    this.before('open', name);
    if (mode === 'create') this.#names.set(name, newFile());
    const file = this.#names.get(name);
    if (!file) throw systemError('ENOENT', `no such file ${name}`);
    this.openFiles++;
    const now =
      (operation, run) =>
      (...args) => {
        this.before(operation, name);
        return run(...args);
      };
    const write = (bytes, position) => this.#write(file, bytes, position);
    return {
      size: () => file.cached.length,
      read: now('read', (into, position) => file.cached.subarray(position).copy(into)),
      writeNow: now('write', write),
      write: (bytes, position) => this.#later('write', name, () => write(bytes, position)),
      truncate: now('truncate', (size) => {
        file.cached = file.cached.subarray(0, size);
      }),
      sync: () => this.#sync(file, name),
      close: () => this.openFiles--,
    };
  }

  #write(file, bytes, position) {
    const used = [...this.#names.values()].reduce((sum, { cached }) => sum + cached.length, 0);
    const fitting = bytes.subarray(0, Math.max(0, this.capacity - used));
    const tail = file.cached.subarray(position + fitting.length);
    file.cached = Buffer.concat([file.cached.subarray(0, position), fitting, tail]);
    if (fitting.length < bytes.length) throw systemError('ENOSPC', 'no space left on device');
  }

  /** As on Linux, what a failed sync did not store is never stored, although later syncs succeed. */
  async #sync(file, name) {
    const { cached } = file;
    try {
      await this.#later('sync', name, () => {
        const stored = Buffer.from(cached);
        if (file.lostUpTo > 0)
          stored.fill(0, Math.min(file.lostFrom, stored.length), Math.min(file.lostUpTo, stored.length));
        file.stored = stored;
      });
    } catch (error) {
      Object.assign(file, { lostFrom: Math.min(file.stored.length, cached.length), lostUpTo: cached.length });
      throw error;
    }
  }

  async #later(operation, name, run) {
    await nextTurn();
    await this.before(operation, name);
    return run();
  }
}
