import { expect, test } from 'vitest';
import { startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

/** Tidewatch and Redis with the same places: all over the map, and in a city so dense that its cells hold hundreds. */
async function startBothWithPlaces(random) {
  const clients = (await Promise.all([startServer(), startRedis()])).map((server) => server.resp());
  const anywhere = () => [360 * random.next() - 180, 170 * random.next() - 85];
  const inTown = () => [2.3 + random.next() / 10, 48.8 + random.next() / 10];
  const point = () => (random.chance(0.5) ? anywhere() : inTown());
  const both = (...args) => Promise.all(clients.map((client) => client.send(...args)));
  const places = random.times(3000, 3000, (i) => [...point(), `p${i}`]);
  expect(await both('GEOADD', 'places', ...places.flat())).toEqual([3000, 3000]);
  return { both, point };
}

testWith('redis-server')('searches of a large set give the places that Redis gives, in its order', async () => {
  const random = seeded(1);
  const { both, point } = await startBothWithPlaces(random);
  const length = () => 10 ** (2 + 5.3 * random.next());
  let found = 0;
  for (let i = 0; i < 200; i++) {
    const area = random.chance(0.5) ? ['BYRADIUS', length(), 'm'] : ['BYBOX', length(), length(), 'm'];
    const options = random.pick([
      [],
      ['COUNT', 300, 'ANY'],
      ['DESC', 'COUNT', 20, 'WITHDIST', 'WITHCOORD', 'WITHHASH'],
    ]);
    const request = ['GEOSEARCH', 'places', 'FROMLONLAT', ...point(), ...area, ...options];
    const [ours, theirs] = await both(...request);
    expect(ours.join(' '), request.join(' ')).toBe(theirs.join(' '));
    found += ours.length;
  }
  expect(found).toBeGreaterThan(10_000);
});

testWith('redis-server')('stored distances agree with Redis to 12 digits', async () => {
  const { both } = await startBothWithPlaces(seeded(2));
  await both(...'GEOSEARCHSTORE near places FROMLONLAT 2 48 BYRADIUS 15000 km STOREDIST'.split(' '));
  const [ours, theirs] = await both('ZRANGE', 'near', 0, -1, 'WITHSCORES');
  expect(ours.length).toBeGreaterThan(4000);
  expect(ours.length).toBe(theirs.length);
  expect(ours.filter((item, i) => item !== theirs[i] && !(Math.abs(item / theirs[i] - 1) < 1e-12))).toEqual([]);
});

test('a GEOADD with one place off the map adds none', async () => {
  const client = (await startServer()).resp();
  expect(await client.runAll('GEOADD places 1 1 on 180.0078125 -0 off', 'ZCARD places')).toEqual([
    failure('ERR invalid longitude,latitude pair 180.007812,-0.000000'),
    0,
  ]);
});

test('a search reaches across the date line, and to the far side of the Earth', async () => {
  const client = (await startServer()).resp();
  await client.run('GEOADD places 179.99 0 west -179.99 0 east 0.01 0 opposite');
  expect(await client.run('GEOSEARCH places FROMMEMBER east BYRADIUS 5 km ASC')).toEqual(['east', 'west']);
  expect(await client.run('GEOSEARCH places FROMMEMBER east BYRADIUS inf m DESC COUNT 1')).toEqual(['opposite']);
});
