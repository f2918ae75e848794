// Start-time fair queuing. Each flow's clock advances by the service that it gets, and the flow whose clock is furthest
// behind goes next. A flow that has been idle starts from the queue's own clock, so it goes first but saves up nothing.

import TinyQueue from 'tinyqueue';

interface Entry<Flow> {
  readonly flow: Flow;
  readonly start: number;
  readonly serial: number;
}

export class FairQueue<Flow extends object> {
  readonly #entries = new TinyQueue<Entry<Flow>>([], (a, b) => a.start - b.start || a.serial - b.serial);
  readonly #queued = new Set<Flow>();
  readonly #clocks = new WeakMap<Flow, number>();
  #clock = 0;
  #lastSerial = 0;

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** It does nothing for a flow that is queued already, or is being served. */
  add(flow: Flow): void {
    if (this.#queued.has(flow)) return;
    this.#queued.add(flow);
    this.#entries.push({ flow, start: Math.max(this.#clock, this.#clocks.get(flow) ?? 0), serial: ++this.#lastSerial });
  }

  take(): Flow | undefined {
    const entry = this.#entries.pop();
    if (!entry) return undefined;
    this.#clock = entry.start;
    return entry.flow;
  }

  /** Ends the service of the flow that was taken last. */
  charge(flow: Flow, service: number): void {
    this.#queued.delete(flow);
    this.#clocks.set(flow, this.#clock + service);
  }
}
