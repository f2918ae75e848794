// Refuses work before memory runs out. Two things are held to their limits:
//
//   the data   by the store's estimate, against the heap's limit. Copies share memory and gaps in strings take none,
//              so only the estimate tells whether a snapshot of it can be loaded.
//   the rest   by measurement, which also covers views, subscriptions and buffers, and any error of the estimate.
//
// Measuring is too slow for every request. Each is charged a rough cost against a credit, a small part of the room that
// the last measurement found, and the next is taken when that is spent.

import type { Logger } from 'pino';
import type { Args } from '../protocol/arguments.js';
import { ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import type { Store } from '../store/store.js';
import { type Allowance, enforce } from '../structures/allowance.js';
import { type BufferHolder, ClientBuffers } from './buffers.js';
import { type Holdings, MemoryGauge } from './gauge.js';
import { MB, machineMemoryBytes } from './process.js';

/** It starts as Redis's does, since clients look for that. */
export const MEMORY_FULL = new ReplyError(
  'command not allowed when used memory is near its limit (heap-size, process-memory)',
  'OOM',
);
export const NO_MEMORY = new ReplyError(
  'not enough memory for a request of this size (heap-size, process-memory)',
  'OOM',
);

/** Shares of the limit. The gaps are what the later ones have to work with, and the rest is for garbage. */
const SHARES_MAX = {
  /** New data, watches and subscriptions. */
  growth: 0.7,
  /** Commands that Redis never refuses, although they keep a little; and views that grow with their data. */
  upkeep: 0.78,
  /** What is let go again: a request, the work on it, and its reply. */
  passing: 0.85,
} as const;

const REQUEST_BYTES = 256;
/** What an argument may cost beside its content, once it is stored. */
const ARGUMENT_BYTES = 64;
const CREDIT_BYTES_MIN = 64 * 1024;
const CREDIT_BYTES_MAX = 2 * MB;
/** Charges may be this many times too low. */
const ROOM_PER_CREDIT = 32;
/** A request that needs no more is never refused while it runs, so small reads always work. */
const SMALL_REQUEST_BYTES = 256 * 1024;
/** The heap of a server without data. */
const EMPTY_HEAP_BYTES = 24 * MB;
/** When memory is full, connections are closed until their buffers take at most this share. */
const BUFFERS_SHARE_MAX = 0.1;

/** About the time that it takes to fill what is allocated, and to send it. */
const HEAP_BYTE_NS = 3;
const BUFFER_BYTE_NS = 0.5;

/** Holds one piece of work to limits of its own. Its methods throw the refusal. */
export interface Meter {
  /** Set once it has refused anything. */
  readonly refusal: ReplyError | undefined;
  work(nanoseconds: number): void;
  store(bytes: number): void;
}

export class MemoryGuard implements Allowance, Holdings {
  /** Set while work is done for a visitor. Until a command has changed data, its announced work and growth go here too. */
  meter: Meter | undefined = undefined;
  readonly gauge: MemoryGauge = new MemoryGauge(this);
  evictedClients = 0;
  /** What views have been granted. They take it only bit by bit, so a measurement would promise it twice. */
  viewBytes = 0;
  readonly #logger: Logger;
  readonly #store: Store;
  readonly #shortageListeners: (() => void)[] = [];
  readonly #buffers: ClientBuffers;
  #creditBytes = 0;
  /** Whether the last measurement leaves room for all of the credit, whatever it is spent on. */
  #isRoomy = false;
  #chargedBytes = 0;
  /** `#chargedBytes` when the running request began. */
  #requestStart = 0;
  /** The same, or when work that is no part of it began. */
  #workStart = 0;
  #isReliefScheduled = false;

  constructor({ config, logger }: Environment, store: Store, clients: ReadonlyMap<number, BufferHolder>) {
    this.#logger = logger;
    this.#store = store;
    this.#buffers = new ClientBuffers(clients);
    config.follow('processMemory', (bytes) => {
      this.gauge.processLimitBytes = bytes || machineMemoryBytes();
      this.#creditBytes = 0;
    });
  }

  get dataLimitBytes(): number {
    return this.#estimateMaxAt(SHARES_MAX.growth);
  }

  get bufferBytes(): number {
    return this.#buffers.totalsAt(this.#chargedBytes).bytes;
  }

  get socketBytes(): number {
    return this.#buffers.totalsAt(this.#chargedBytes).outputBytes;
  }

  get heldBytes(): number {
    return this.#store.memoryBytes + this.bufferBytes + this.#chargedBytes - this.#requestStart;
  }

  /** `listener` lets go of what is only kept in case it is wanted. It is called between requests. */
  onShortage(listener: () => void): void {
    this.#shortageListeners.push(listener);
  }

  /** Called once for every request, and for every call of a script. Returns whether it is sure to fit. */
  chargeRequest(args: Args, queuedBytes: number): boolean {
    this.#requestStart = this.#chargedBytes;
    this.#workStart = this.#chargedBytes;
    return this.#charge(contentBytesOf(args) + overheadBytesOf(args) + queuedBytes) && this.#isRoomy;
  }

  /** For a request that was charged, and is not sure to fit. */
  fitsRequest(use: 'growth' | 'upkeep', args: Args, queuedBytes: number): boolean {
    const addedBytes = overheadBytesOf(args) + queuedBytes;
    const bytes = contentBytesOf(args) + addedBytes;
    // The arguments are on the heap already, and the log will copy them.
    return (use !== 'growth' || this.#dataFits(bytes)) && this.#fits(SHARES_MAX[use], addedBytes, 2 * bytes);
  }

  /** Runs work that is no part of the running request, such as making another client's message, under the allowance. */
  separately<T>(work: () => T, meter?: Meter): T {
    const outerStart = this.#workStart;
    const outerMeter = this.meter;
    this.meter = meter;
    const outer = enforce(this);
    this.#workStart = this.#chargedBytes;
    try {
      return work();
    } finally {
      this.#workStart = outerStart;
      this.meter = outerMeter;
      enforce(outer);
    }
  }

  /** For something new that a client wants kept, such as a watch. It is refused whenever a write would be. */
  canGrow(heapBytes: number): boolean {
    if (this.#charge(heapBytes) && this.#isRoomy) return true;
    return this.#dataFits(heapBytes) && this.#fits(SHARES_MAX.growth, heapBytes, 0);
  }

  /** For a view whose result has grown. */
  canGrowView(heapBytes: number): boolean {
    if (this.#store.memoryBytes + this.viewBytes + heapBytes > this.#estimateMaxAt(SHARES_MAX.upkeep)) {
      this.#scheduleRelief();
      return false;
    }
    return (this.#charge(heapBytes) && this.#isRoomy) || this.#fits(SHARES_MAX.upkeep, heapBytes, 0);
  }

  /** For memory that is about to be taken for a while. */
  canTake(heapBytes: number, offHeapBytes: number): boolean {
    const isCovered = this.#charge(heapBytes + offHeapBytes);
    return (isCovered && this.#isRoomy) || this.#fits(SHARES_MAX.passing, heapBytes, offHeapBytes);
  }

  /** Whether a connection that holds `heldBytes` would be closed for that, once `heapBytes` more are taken. */
  wouldEvict(heldBytes: number, heapBytes: number): boolean {
    const isLarge = heldBytes + heapBytes > BUFFERS_SHARE_MAX * this.gauge.smallerLimitBytes;
    return isLarge && !this.gauge.fits(SHARES_MAX.growth, heapBytes, 0);
  }

  /** For memory that has been taken, such as a socket's input. */
  note(bytes: number): void {
    this.#charge(bytes);
  }

  work(nanoseconds: number): void {
    if (this.meter && !this.#store.draft.hasCommandChangedData) this.meter.work(nanoseconds);
  }

  allocate(heapBytes: number, offHeapBytes: number): void {
    if (this.meter) this.work(heapBytes * HEAP_BYTE_NS + offHeapBytes * BUFFER_BYTE_NS);
    if (this.#charge(heapBytes + offHeapBytes) || !this.#canRefuse) return;
    if (this.#fits(SHARES_MAX.passing, heapBytes, offHeapBytes)) return;
    this.#creditBytes = 0;
    throw NO_MEMORY;
  }

  store(bytes: number): void {
    if (this.meter && !this.#store.draft.hasCommandChangedData) this.meter.store(bytes);
    if (this.#charge(bytes) && this.#isRoomy) return;
    if (!this.#store.draft.hasCommandChangedData && !this.#dataFits(bytes)) throw MEMORY_FULL;
  }

  get #canRefuse(): boolean {
    const isSmall = this.#chargedBytes - this.#workStart <= SMALL_REQUEST_BYTES;
    return !isSmall && !this.#store.draft.hasCommandChangedData;
  }

  #estimateMaxAt(share: number): number {
    const limit = this.gauge.smallerLimitBytes;
    return Math.floor(share * limit - Math.min(EMPTY_HEAP_BYTES, limit / 4));
  }

  #dataFits(bytes: number): boolean {
    return this.#store.memoryBytes + bytes <= this.dataLimitBytes;
  }

  #fits(shareMax: number, heapBytes: number, offHeapBytes: number): boolean {
    const fits = this.gauge.fits(shareMax, heapBytes, offHeapBytes);
    if (!fits) this.#scheduleRelief();
    return fits;
  }

  /** Returns whether the credit covered it. */
  #charge(bytes: number): boolean {
    this.#chargedBytes += bytes;
    this.#creditBytes -= bytes;
    if (this.#creditBytes > 0) return true;
    this.#renewCredit(bytes);
    return false;
  }

  #renewCredit(pendingBytes: number): void {
    const { gauge } = this;
    const measuredRoom = (SHARES_MAX.growth - gauge.shareOf(gauge.measure())) * gauge.smallerLimitBytes;
    const room = Math.min(measuredRoom, this.dataLimitBytes - this.#store.memoryBytes) - pendingBytes;
    this.#creditBytes = Math.max(CREDIT_BYTES_MIN, Math.min(room / ROOM_PER_CREDIT, CREDIT_BYTES_MAX));
    this.#isRoomy = room > CREDIT_BYTES_MIN;
    if (measuredRoom < 0 && this.#buffersAreLarge) this.#scheduleRelief();
  }

  get #buffersAreLarge(): boolean {
    return this.bufferBytes > BUFFERS_SHARE_MAX * this.gauge.smallerLimitBytes;
  }

  /** Not at once, because a request may be running. Not later, because one turn can read from many sockets. */
  #scheduleRelief(): void {
    if (this.#isReliefScheduled) return;
    this.#isReliefScheduled = true;
    queueMicrotask(() => {
      this.#requestStart = this.#chargedBytes;
      for (const listener of this.#shortageListeners) listener();
      if (this.#buffersAreLarge && !this.gauge.fits(SHARES_MAX.growth)) this.#evictClients();
      this.#isReliefScheduled = false;
    });
  }

  #evictClients(): void {
    const { usage, processLimitBytes, heapLimitBytes } = this.gauge;
    const isProcessFull = usage.heapBytes + usage.offHeapBytes > SHARES_MAX.growth * processLimitBytes;
    const bytesMax = BUFFERS_SHARE_MAX * (isProcessFull ? processLimitBytes : heapLimitBytes);
    for (const client of this.#buffers.largestOver(bytesMax, isProcessFull ? 'all' : 'heap')) this.#evict(client);
  }

  #evict(client: BufferHolder): void {
    const fields = { client: client.id, address: client.link.address, bytes: client.bufferBytes };
    this.#logger.warn(fields, 'closed a connection, because memory is too full for its buffers');
    this.evictedClients++;
    client.disconnect();
  }
}

function contentBytesOf(args: Args): number {
  let bytes = 0;
  for (let i = 1; i < args.length; i++) bytes += args[i].length;
  return bytes;
}

function overheadBytesOf(args: Args): number {
  return REQUEST_BYTES + args.length * ARGUMENT_BYTES;
}
