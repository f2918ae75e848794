import { requestNameOf } from '../../../commands/streams/producers.js';
import type { Args } from '../../../protocol/arguments.js';
import { INT64_MAX } from '../../../protocol/numbers.js';
import type { Bytes } from '../../../structures/bytes.js';
import { isList, itemsOf, stringsOf, type Value } from '../../peer/reply-reader.js';
import { asItWas, type Done, isWord, type Options, optionTable, type Rule, readOptions, type Step } from './rule.js';

/** No entry has been idle for so long. */
const NEVER_IDLE_MS = String(Number.MAX_SAFE_INTEGER);
const READ_OPTIONS = optionTable('noack', 'count maxcount maxsize block claim', 'group');
const TRIM_OPTIONS = optionTable('nomkstream keepref delref acked', 'maxlen minid limit idmpauto', 'idmp');

/** Whether an XREAD or XREADGROUP may wait. Behind an option that is unknown here, anything could follow. */
export function mayWaitForEntries(args: Args): boolean {
  const { options, end } = readOptions(args, 1, READ_OPTIONS);
  return options.has('block') || !isWord(args[end], 'streams');
}

/** The options of XADD and XTRIM. `end` is the place of XADD's id. */
function parseTrim(args: Args): { options: Options; isApproximate: boolean; end: number } {
  const options = new Map<string, Args>();
  let [end, isApproximate] = [2, false];
  for (
    let count = TRIM_OPTIONS.get(args[end]?.toLowerCase());
    count !== undefined;
    count = TRIM_OPTIONS.get(args[end]?.toLowerCase())
  ) {
    const option = args[end++].toLowerCase();
    const mark = (option === 'maxlen' || option === 'minid') && /^[~=]$/.test(args[end]) ? args[end++] : '';
    isApproximate ||= mark === '~';
    options.set(option, [...(mark ? [mark] : []), ...args.slice(end, end + count)]);
    end += count;
  }
  return { options, isApproximate, end };
}

/** Where such a trim cuts depends on how the server stores the stream, and XADD's reply does not tell. */
export function trimsApproximately(name: string, args: Args): boolean {
  return (name === 'xadd' || name === 'xtrim') && parseTrim(args).isApproximate;
}

/** For XADD and XTRIM: DELREF or ACKED, if it has one. */
export function trimPolicyOf(args: Args): Args {
  const { options } = parseTrim(args);
  return ['delref', 'acked'].filter((word) => options.has(word));
}

function add(done: Done): Step[] {
  const { args, reply, isTrimmedLater } = done;
  if (typeof reply !== 'string') return [];
  const { options, end } = parseTrim(args);
  // Where the id should be, there is an option that is unknown here.
  if (/^[a-z]/i.test(args[end])) return asItWas(done);
  const kept = isTrimmedLater ? /^nomkstream$/ : /^(nomkstream|delref|acked|maxlen|minid|limit)$/;
  const start = args
    .slice(0, 2)
    .concat([...options].flatMap(([word, operands]) => (kept.test(word) ? [word, ...operands] : [])));
  const fields = args.slice(end + 1);
  const append = start.concat(reply, fields);
  const [producer, request] = options.get('idmp') ?? options.get('idmpauto') ?? [];
  if (producer === undefined) return [{ args: append }];
  // A duplicate is answered with its earlier id, like any append. The secondary then refuses that id, as it should.
  return [
    { args: append, harmlessError: /equal or smaller than the target stream top item/ },
    {
      args: ['XIDMPRECORD', args[1], producer, request ?? requestNameOf(fields), reply],
      fallback: ['XLEN', args[1]],
      harmlessError: /No such message/,
    },
  ];
}

/** Of entries, or of bare ids. */
function idsOf(entries: Value | undefined): Bytes[] {
  return itemsOf(entries).flatMap((entry) => stringsOf(isList(entry) ? entry[0] : entry));
}

/** A read or claim that finds nothing still creates its consumer. */
function createConsumer(key: Bytes, group: Bytes, consumer: Bytes): Step {
  return {
    args: ['XGROUP', 'CREATECONSUMER', key, group, consumer],
    harmlessError: /^NOGROUP|requires the key|^WRONGTYPE/,
  };
}

/**
 * New entries are read without an owner, which moves the group on, and are then claimed by id. So consumers that were
 * woken together keep their own entries, in whichever order their replies arrive.
 */
function deliver(key: Bytes, rows: readonly Value[], options: Options, now: number): Step[] {
  const [group, consumer] = options.get('group') ?? [];
  // With CLAIM a row also has an idle time and a count, which are both 0 for a new entry.
  const isNew = (row: Value): boolean =>
    itemsOf(row)
      .slice(2)
      .every((item) => item === '0');
  const claim = (ids: Bytes[], terms: Args): Step => ({
    args: ['XCLAIM', key, group, consumer, '0'].concat(ids, 'TIME', String(now), terms, 'JUSTID'),
    expected: ids,
  });
  const steps = rows
    .filter((row) => !isNew(row))
    .map((row) => claim(idsOf([row]), ['RETRYCOUNT', oneMore(String(itemsOf(row)[3]))]));
  const ids = idsOf(rows.filter(isNew));
  if (ids.length === 0) return steps;
  steps.push({
    args: ['XREADGROUP', 'GROUP', group, consumer, 'COUNT', String(ids.length), 'NOACK', 'STREAMS', key, '>'],
  });
  return options.has('noack') ? steps : steps.concat(claim(ids, ['RETRYCOUNT', '1', 'FORCE']));
}

function oneMore(count: Bytes): Bytes {
  return BigInt(count) < INT64_MAX ? String(BigInt(count) + 1n) : count;
}

function readGroup({ args, reply, now }: Done): Step[] {
  const { options, end } = readOptions(args, 1, READ_OPTIONS);
  const count = (args.length - end - 1) / 2;
  const [keys, ids] = [args.slice(end + 1, end + 1 + count), args.slice(end + 1 + count)];
  if (!isWord(args[end], 'streams')) return [{ args }];
  // The reply would not tell which mention of a key its rows are for. With an id that is not `>`, nothing waits.
  if (new Set(keys).size < keys.length && ids.some((id) => id !== '>')) return [{ args }];
  const [group, consumer] = options.get('group') ?? [];
  // RESP2 has a list of pairs where RESP3 has a map.
  const streams = isList(itemsOf(reply)[0]) ? itemsOf(reply).flatMap(itemsOf) : itemsOf(reply);
  const idOfKey = new Map(keys.map((key, at) => [key, ids[at]]));
  const unserved = new Set(keys);
  const steps = streams.flatMap((key, at): Step[] => {
    const rows = itemsOf(streams[at + 1]);
    if (typeof key !== 'string' || rows.length === 0) return [];
    unserved.delete(key);
    const id = idOfKey.get(key) ?? '>';
    if (id === '>') return deliver(key, rows, options, now);
    return [{ args: ['XREADGROUP', 'GROUP', group, consumer, 'COUNT', String(rows.length), 'STREAMS', key, id] }];
  });
  return steps.concat([...unserved].map((key) => createConsumer(key, group, consumer)));
}

function claimSteps({ args, now }: Done, ids: Bytes[], options: Args): Step[] {
  if (ids.length === 0) return [];
  // A later TIME or IDLE overrides this one.
  return [{ args: ['XCLAIM'].concat(args.slice(1, 4), '0', ids, 'TIME', String(now), options) }];
}

function claim(done: Done): Step[] {
  const { args, reply, now } = done;
  const optionsAt = args.findIndex((arg, i) => i > 4 && /^[a-z]/i.test(arg));
  const options = optionsAt < 0 ? [] : args.slice(optionsAt);
  const timed = options.map((option, i) => {
    if (isWord(option, 'idle')) return 'TIME';
    return isWord(options[i - 1], 'idle') ? String(Math.min(now, Math.max(-1, now - Number(option)))) : option;
  });
  // This counts no delivery, and claims only what was released. It does what the reply hides: it drops ids that the stream has lost, and applies LASTID.
  const sweep = args.with(4, NEVER_IDLE_MS).filter((arg, i) => i < 5 || !isWord(arg, 'force'));
  return [{ args: sweep.concat('JUSTID') }, ...claimSteps(done, idsOf(reply), timed)];
}

function autoClaim(done: Done): Step[] {
  const { args, reply } = done;
  const [, claimed, lost] = itemsOf(reply);
  const steps = claimSteps(done, idsOf(claimed), args.slice(6).some((arg) => isWord(arg, 'justid')) ? ['JUSTID'] : []);
  if (steps.length === 0) steps.push(createConsumer(args[1], args[2], args[3]));
  return idsOf(lost).length === 0 ? steps : [...steps, { args: ['XACK', args[1], args[2]].concat(idsOf(lost)) }];
}

export const STREAM_RULES: Readonly<Record<string, Rule>> = {
  xadd: add,
  xtrim: (done) => (done.isTrimmedLater ? [] : asItWas(done)),
  xreadgroup: readGroup,
  xclaim: claim,
  xautoclaim: autoClaim,
};
