// Fair queuing by virtual time. Each flow's clock advances by the service that it gets, and the flow whose clock will be
// furthest behind after its next service goes next. A flow that has been idle starts from the queue's own clock, so it
// saves up nothing.

import TinyQueue from 'tinyqueue';

interface Entry<Flow> {
  readonly flow: Flow;
  readonly start: number;
  readonly finish: number;
  readonly serial: number;
}

export class FairQueue<Flow extends object> {
  readonly #entries = new TinyQueue<Entry<Flow>>([], (a, b) => a.finish - b.finish || a.serial - b.serial);
  readonly #queued = new Set<Flow>();
  readonly #clocks = new WeakMap<Flow, number>();
  #clock = 0;
  /** The clock of the flow that is being served. */
  #servedFrom = 0;
  #lastSerial = 0;

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** What the next flow is expected to take. */
  get nextService(): number {
    const next = this.#entries.peek();
    return next ? next.finish - next.start : 0;
  }

  /** It does nothing for a flow that is queued already, or is being served. */
  add(flow: Flow, expectedService: number): void {
    if (this.#queued.has(flow)) return;
    this.#queued.add(flow);
    const start = Math.max(this.#clock, this.#clocks.get(flow) ?? 0);
    this.#entries.push({ flow, start, finish: start + expectedService, serial: ++this.#lastSerial });
  }

  take(): Flow | undefined {
    const entry = this.#entries.pop();
    if (!entry) return undefined;
    this.#servedFrom = entry.start;
    this.#clock = Math.max(this.#clock, entry.start);
    return entry.flow;
  }

  /** Ends the service of the flow that was taken last. */
  charge(flow: Flow, service: number): void {
    this.#queued.delete(flow);
    this.#clocks.set(flow, this.#servedFrom + service);
  }
}
