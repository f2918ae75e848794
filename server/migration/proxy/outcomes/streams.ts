import type { Args } from '../../../protocol/arguments.js';
import type { Bytes } from '../../../structures/bytes.js';
import { isList, itemsOf, stringsOf, type Value } from '../../peer/reply-reader.js';
import { asItWas, type Done, isWord, type Rule, type Step } from './rule.js';

/** No entry has been idle for so long. */
const NEVER_IDLE_MS = String(Number.MAX_SAFE_INTEGER);
const READ_OPTION_WIDTHS = new Map(Object.entries({ group: 3, count: 2, block: 2, claim: 2, noack: 1 }));

/** The place of an option of XREAD or XREADGROUP, or -1. A group or a key may have an option's name. */
function readOptionAt(args: Args, word: string): number {
  for (let at = 1; at < args.length; at += READ_OPTION_WIDTHS.get(args[at].toLowerCase()) ?? args.length) {
    if (isWord(args[at], word)) return at;
  }
  return -1;
}

export function blockOptionAt(args: Args): number {
  return readOptionAt(args, 'block');
}

/** The options of XADD and XTRIM. `end` is the place of XADD's id. */
function parseTrim(args: Args): { isApproximate: boolean; others: Bytes[]; end: number } {
  const parsed = { isApproximate: false, others: [] as Bytes[], end: 2 };
  while (/^(maxlen|minid|limit|nomkstream|keepref|delref|acked)$/i.test(args[parsed.end] ?? '')) {
    const [option, mark] = [args[parsed.end++], args[parsed.end]];
    if (/^(maxlen|minid|limit)$/i.test(option)) parsed.end += mark === '~' || mark === '=' ? 2 : 1;
    else parsed.others.push(option);
    parsed.isApproximate ||= mark === '~';
  }
  return parsed;
}

/** Where such a trim cuts depends on how the server stores the stream, and XADD's reply does not tell. */
export function trimsApproximately(name: string, args: Args): boolean {
  return (name === 'xadd' || name === 'xtrim') && parseTrim(args).isApproximate;
}

function add({ args, reply, isTrimmedLater }: Done): Step[] {
  if (typeof reply !== 'string') return [];
  const { others, end } = parseTrim(args);
  const start = isTrimmedLater ? args.slice(0, 2).concat(others) : args.slice(0, end);
  return [{ args: start.concat(reply, args.slice(end + 1)) }];
}

/** Of entries, or of bare ids. */
function idsOf(entries: Value | undefined): Bytes[] {
  return itemsOf(entries).flatMap((entry) => stringsOf(isList(entry) ? entry[0] : entry));
}

/**
 * New entries are read without an owner, which moves the group on, and are then claimed by id. So consumers that were
 * woken together keep their own entries, in whichever order their replies arrive.
 */
function readGroup({ args, reply, now }: Done): Step[] {
  const streamsAt = readOptionAt(args, 'streams');
  // One id that is not `>` makes the command return at once, even with BLOCK.
  if (args.slice((args.length + streamsAt + 1) / 2).some((id) => id !== '>')) return [{ args }];
  const groupAt = readOptionAt(args, 'group');
  const [group, consumer] = args.slice(groupAt + 1, groupAt + 3);
  // RESP2 has a list of pairs where RESP3 has a map.
  const streams = isList(itemsOf(reply)[0]) ? itemsOf(reply).flatMap(itemsOf) : itemsOf(reply);
  return streams.flatMap((key, i) => {
    const ids = idsOf(streams[i + 1]);
    if (typeof key !== 'string' || ids.length === 0) return [];
    const read = ['XREADGROUP', 'GROUP', group, consumer, 'COUNT', String(ids.length), 'NOACK', 'STREAMS', key, '>'];
    if (readOptionAt(args, 'noack') > 0) return [{ args: read }];
    const options = ['TIME', String(now), 'RETRYCOUNT', '1', 'FORCE', 'JUSTID'];
    return [{ args: read }, { args: ['XCLAIM', key, group, consumer, '0'].concat(ids, options), expected: ids }];
  });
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
  // This claims nothing. It does what the reply hides: it drops ids that the stream has lost, and applies LASTID.
  const sweep = args.with(4, NEVER_IDLE_MS).filter((arg, i) => i < 5 || !isWord(arg, 'force'));
  return [{ args: sweep }, ...claimSteps(done, idsOf(reply), timed)];
}

function autoClaim(done: Done): Step[] {
  const { args, reply } = done;
  const [, claimed, lost] = itemsOf(reply);
  const steps = claimSteps(done, idsOf(claimed), args.slice(6).some((arg) => isWord(arg, 'justid')) ? ['JUSTID'] : []);
  return idsOf(lost).length === 0 ? steps : [...steps, { args: ['XACK', args[1], args[2]].concat(idsOf(lost)) }];
}

export const STREAM_RULES: Readonly<Record<string, Rule>> = {
  xadd: add,
  xtrim: (done) => (done.isTrimmedLater ? [] : asItWas(done)),
  xreadgroup: readGroup,
  xclaim: claim,
  xautoclaim: autoClaim,
};
