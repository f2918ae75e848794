import { expect } from 'vitest';
import { LiveClient } from '../support/live.js';

const sorted = (value) => (Array.isArray(value) ? value.map((row) => JSON.stringify(row)).sort() : value);

/** Watches queries, and checks that each view equals a fresh run and was told of nothing but changes. */
export class ViewChecker {
  #watched = new Map();

  static async open(server) {
    return new ViewChecker(await LiveClient.open(server));
  }

  constructor(live) {
    this.live = live;
  }

  get size() {
    return this.#watched.size;
  }

  /** Returns whether the server took the query. */
  async watch(query, { unordered = false, nested = false, mayCount = query[0].base64 === btoa('PFCOUNT') } = {}) {
    const reply = await this.live.ask({ type: 'watch', query, nested });
    if (reply.type !== 'watching') return false;
    const normal = (value) => JSON.stringify(unordered ? sorted(value) : value);
    this.#watched.set(reply.view, { query, mayCount, normal, last: normal(reply.value) });
    return true;
  }

  async unwatchOne(random) {
    const view = random.pick([...this.#watched.keys()]);
    this.#watched.delete(view);
    expect((await this.live.ask({ type: 'unwatch', view })).value).toBe(1);
  }

  /** After `isOneCommit`, an unchanged view must have got nothing. Returns the queries whose results changed. */
  async check(context, { isOneCommit }) {
    const updates = await this.live.settle();
    const told = new Set(updates.flatMap(({ changes }) => changes.map(({ view }) => view)));
    const entries = [...this.#watched];
    const replies = await Promise.all(entries.map(([, watched]) => this.#runFresh(watched)));
    return entries.flatMap(([view, watched], i) => {
      const { type, code, message, value } = replies[i];
      const fresh = watched.normal(type === 'error' ? { error: { code, message } } : value);
      const held = watched.normal(this.live.views.get(view));
      const hasChanged = fresh !== watched.last;
      if (held !== fresh || (isOneCommit && told.has(view) !== hasChanged)) {
        const where = `${JSON.stringify(watched.query)} after ${JSON.stringify(context).slice(0, 2000)}`;
        expect({ value: held, told: told.has(view) }, where).toEqual({ value: fresh, told: hasChanged });
      }
      watched.last = fresh;
      return hasChanged ? [watched.query] : [];
    });
  }

  /** PFCOUNT stores its count in the value, which other views would then be right to show. At a version it does not. */
  async #runFresh({ query, mayCount }) {
    if (!mayCount) return this.live.command(query);
    const { value: version } = await this.live.command('SNAPSHOT OPEN');
    const reply = await this.live.command(['SNAPSHOT', 'READ', version, ...query]);
    await this.live.command(['SNAPSHOT', 'CLOSE', version]);
    return reply;
  }
}
