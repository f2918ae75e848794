// Random commands of every family must announce what they announce in Redis. NOTIFY_SEEDS=50 makes a long run.

import { expect } from 'vitest';
import { familiesIn, generatorOf } from '../differential/catalog.js';
import { LENIENCIES } from '../differential/leniencies.js';
import { drawSequence, requestsOf } from '../differential/sequence.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { ORACLE } from '../support/reference-servers.js';
import { startServer } from '../support/server.js';

const LENIENT = new Set(Object.values(LENIENCIES).flatMap(({ commands }) => commands));
const SEEDS = Number(process.env.NOTIFY_SEEDS ?? 2);

/** The events of each step, as `db event key`, and whether it had an error. */
async function eventsOf(server, steps) {
  const [client, listener] = [server.resp(), server.resp()];
  await client.runAll('FLUSHALL', 'CONFIG SET notify-keyspace-events EAnm');
  await listener.run('PSUBSCRIBE *');
  const send = (step) =>
    Promise.all([...requestsOf(step), ['PUBLISH', 'end', '']].map((args) => client.frame(...args)));
  const hasError = ({ type, value }) => type === '-' || (Array.isArray(value) && value.some(hasError));
  const errors = (await Promise.all(steps.map(send))).map((frames) => frames.some(hasError));
  const isComplete = () => listener.pushes.filter(([, , channel]) => channel === 'end').length === steps.length;
  await eventually(() => expect(isComplete()).toBe(true));
  const events = [[]];
  for (const [, , channel, key] of listener.pushes) {
    if (channel === 'end') events.push([]);
    else events.at(-1).push(`${channel.replace(/__keyevent@(\d+)__:/, '$1 ')} ${key}`);
  }
  for (const each of [client, listener]) each.close();
  return { events, errors };
}

const hasName = (event, ...names) => names.includes(event.split(' ')[1]);

/** A step's events, without those in which Tidewatch is known to differ. */
function comparable(events, { commands }, isRefused) {
  const table = commands.flatMap((args) => generatorOf(args)?.command ?? []);
  // A BITFIELD that grows its string and then fails is a change here, and is announced as one.
  if (commands.some((args) => /^bitfield .* fail /is.test(args.join(' ')))) return undefined;
  // Redis announces misses for some more writes, and none for OBJECT or for a request that only it refuses.
  const comparesMisses =
    !isRefused && table.every(({ countsLookups, name }) => countsLookups && !name.startsWith('object'));
  return {
    changes: events.filter((event) => !hasName(event, 'new', 'keymiss')),
    created: events.filter((event) => hasName(event, 'new')),
    missed: comparesMisses && [...new Set(events.filter((event) => hasName(event, 'keymiss')))].sort(),
  };
}

testWith('redis-server').for(familiesIn({ server: ORACLE }))('%s', async (family) => {
  const servers = await Promise.all([startServer(), startRedis()]);
  for (let seed = 1; seed <= SEEDS; seed++) {
    const steps = drawSequence({ seed, length: 400, family, server: ORACLE });
    const [ours, theirs] = await Promise.all(servers.map((server) => eventsOf(server, steps)));
    expect(theirs.events.flat().length).toBeGreaterThan(20);
    for (const [i, step] of steps.entries()) {
      const label = `seed ${seed}: ${JSON.stringify(step.commands)}`;
      const isRefused = theirs.errors[i] && step.commands.some((args) => LENIENT.has(generatorOf(args)?.name));
      expect
        .soft(comparable(ours.events[i], step, isRefused), label)
        .toEqual(comparable(theirs.events[i], step, isRefused));
    }
  }
});
