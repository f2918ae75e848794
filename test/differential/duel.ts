// Runs a sequence on Tidewatch and on Redis, and finds the first difference.

import { DATABASE_COUNT } from '../../server/store/store.js';
import { plain } from '../support/resp.js';
import { DUMPERS, generatorOf } from './catalog.js';
import { bulkDoubles, equalFrames, typedDoubles } from './compare.js';
import { isLeniency } from './leniencies.js';
import { requestsOf } from './sequence.js';

const SHRINK_MS_MAX = 8000;

function repliesAgree(args, ours, theirs) {
  if (equalFrames(ours, theirs)) return true;
  if (ours.type === '-' || theirs.type === '-') return false;
  const { command, normalize = [], agree = equalFrames } = generatorOf(args) ?? {};
  const changes = [
    typedDoubles,
    ...(['sorted-set', 'geo'].includes(command?.group) ? [bulkDoubles] : []),
    ...normalize,
  ];
  const normal = (frame) => changes.reduce((changed, change) => change(changed, args), frame);
  return agree(normal(ours), normal(theirs), args);
}

/** A step's `{ args, ours, theirs }`, with EXEC's reply taken apart so that each command is compared in its own way. */
function resultsOf({ commands, isTransaction }, exchanges) {
  if (!isTransaction) return exchanges;
  const { ours, theirs } = exchanges.at(-1);
  const ranAll = ({ type, value }) => type === '*' && value?.length === commands.length;
  if (!ranAll(ours) || !ranAll(theirs)) return exchanges;
  return commands.map((args, i) => ({ args, ours: ours.value[i], theirs: theirs.value[i] }));
}

const firstDifference = (exchanges) => exchanges.find(({ args, ours, theirs }) => !repliesAgree(args, ours, theirs));

export class Duel {
  /** The commands that Redis has run without an error. */
  accepted = new Set();

  constructor(ourClient, theirClient) {
    this.clients = [ourClient, theirClient];
  }

  /** From empty databases. Returns `{ args, ours, theirs, stepCount }` for the first difference, if there is one. */
  async run(steps) {
    await this.#exchange([['FLUSHALL'], ['SELECT', '0']]);
    const exchanges = await Promise.all(steps.map((step) => this.#exchange(requestsOf(step))));
    for (const [i, step] of steps.entries()) {
      const queueing = step.isTransaction ? exchanges[i].slice(0, -1) : [];
      const results = resultsOf(step, exchanges[i]);
      const earlier = () => steps.slice(0, i + 1).flatMap(({ commands }) => commands.flat());
      const isLenient = (result) => isLeniency(generatorOf(result.args)?.name, result, earlier);
      // After a write that only we took, the two servers' data differs for good.
      const parting = results.findIndex((result) => isLenient(result) && generatorOf(result.args).command.isWrite);
      const compared = results.slice(0, parting < 0 ? undefined : parting).filter((result) => !isLenient(result));
      const difference = queueing.find(({ ours, theirs }) => !equalFrames(ours, theirs)) ?? firstDifference(compared);
      if (difference) return { ...difference, stepCount: i + 1 };
      if (parting >= 0) return undefined;
      for (const { args, theirs } of results) {
        if (theirs.type !== '-' && theirs.value !== 'QUEUED') this.accepted.add(generatorOf(args)?.name);
      }
    }
    const difference = await this.#compareData();
    return difference && { ...difference, stepCount: steps.length };
  }

  /** Drops steps for as long as some difference remains. */
  async shrink(steps, difference) {
    let shortest = { steps: steps.slice(0, difference.stepCount), difference };
    const deadline = Date.now() + SHRINK_MS_MAX;
    const canGoOn = () => Date.now() < deadline && this.clients.every(({ socket }) => !socket.destroyed);
    for (let size = shortest.steps.length >> 1; size >= 1; size >>= 1) {
      for (let at = shortest.steps.length - size; at > -size && canGoOn(); at -= size) {
        const fewer = shortest.steps.toSpliced(Math.max(0, at), size);
        const found = await this.run(fewer);
        if (found) shortest = { steps: fewer.slice(0, found.stepCount), difference: found };
      }
    }
    return shortest;
  }

  async #compareData() {
    const databases = Array.from({ length: DATABASE_COUNT }, (_, db) => String(db));
    const listings = await Promise.all(databases.map((db) => this.#exchangeIn(db, [['KEYS', '*']])));
    for (const [db, listing] of listings.entries()) {
      const keys = plain(listing[0].theirs);
      const difference = firstDifference(listing) ?? (keys.length > 0 && (await this.#compareKeys(String(db), keys)));
      if (difference) return { ...difference, finalDb: db };
    }
    return undefined;
  }

  async #compareKeys(db, keys) {
    const types = await this.#exchangeIn(
      db,
      keys.map((key) => ['TYPE', key]),
    );
    const reads = types.flatMap(({ args: [, key], theirs: { value: type } }) => {
      if (!DUMPERS.has(type)) throw new Error(`no family has a dumper for the type ${type}`);
      return [['PEXPIRETIME', key], ...DUMPERS.get(type)(key).map((args) => args.map(String))];
    });
    return firstDifference(types) ?? firstDifference(await this.#exchangeIn(db, reads));
  }

  async #exchangeIn(db, requests) {
    return (await this.#exchange([['SELECT', db], ...requests])).slice(1);
  }

  async #exchange(requests) {
    const [ours, theirs] = await Promise.all(
      this.clients.map((client) => Promise.all(requests.map((args) => client.frame(...args)))),
    );
    return requests.map((args, i) => ({ args, ours: ours[i], theirs: theirs[i] }));
  }
}
