/** Places gather around these: a city, the origin, both sides of the date line, and near both ends of the map. */
const HUBS = [
  [13.4, 38.1],
  [0, 0],
  [179.9, -17],
  [-179.9, -17],
  [25, 70],
  [-60, -84],
];
const EDGE_POINTS = [
  [180, 0],
  [-180, 85.05112878],
  [0, -85.05112878],
  [180.0078125, 10],
  [10, 86],
];
const METERS_PER_UNIT = { m: 1, km: 1000, FT: 0.3048, mi: 1609.34 };

/** With COUNT, Redis orders places at equal distances by chance. No other family writes to this key, so it has none. */
const UNTIED_KEY = 'untied';

const key = (v) => (v.chance(0.5) ? UNTIED_KEY : v.key('geo'));
const unit = (v) => v.pick(Object.keys(METERS_PER_UNIT));

const point = (v) => (v.chance(0.04) ? v.pick(EDGE_POINTS) : nearHub(v));

function nearHub(v) {
  const spread = v.pick([0.01, 0.1, 0.1, 2]);
  return v.pick(HUBS).map((degrees) => (degrees + spread * (v.next() - 0.5)).toFixed(8));
}

/** Lengths from 10 m to beyond the far side of the Earth, then their unit. */
function lengths(v, count) {
  const name = unit(v);
  const length = () => (v.chance(0.03) ? 0 : (10 ** (1 + 6.7 * v.next()) / METERS_PER_UNIT[name]).toPrecision(6));
  return [v.times(count, count, length), name];
}

const details = (v) => [v.maybe('WITHDIST'), v.maybe('WITHHASH'), v.maybe('WITHCOORD')];
const area = (v) => [
  v.oneOf(['FROMMEMBER', v.member()], ['FROMLONLAT', point(v)]),
  v.oneOf(['BYRADIUS', lengths(v, 1)], ['BYBOX', lengths(v, 2)]),
];

/** Around one hub, or between several. */
function polygon(v) {
  const [hub, spread] = [v.pick(HUBS.slice(0, 3)), v.pick([0.1, 3, 30])];
  const near = ([longitude, latitude]) => [
    Math.min(180, longitude + spread * (v.next() - 0.5)),
    latitude + spread * (v.next() - 0.5),
  ];
  const vertices = v.times(3, 7, () =>
    near(v.chance(0.9) ? hub : v.pick(HUBS.slice(0, 2))).map((degrees) => degrees.toFixed(6)),
  );
  return ['BYPOLYGON', vertices.length, vertices];
}

const byPolygon = (draw) => ({ forms: [{ servers: ['valkey-9.1'], draw }], hasOwnErrorsOnValkey: true });

/** A key, then the `fixed` arguments, then the options in any order. */
function search(v, fixed, options) {
  const source = key(v);
  const count = source === UNTIED_KEY ? v.maybe('COUNT', v.int(1, 5), v.maybe('ANY')) : [];
  return [source, fixed, v.shuffled(v.maybe(v.oneOf('ASC', 'DESC')), count, ...options)];
}

const countsTies = (sourceIndex) => (args) =>
  args[sourceIndex] !== UNTIED_KEY && args.some((arg) => /^count$/i.test(arg));

/** Stored distances differ in their last bits, as V8's sine and the C library's do. Only their number is compared. */
const dropDistances = (destinationOf) => (args) =>
  args.flatMap((arg, i) => {
    const destination = /^storedist$/i.test(arg) ? destinationOf(args, i) : undefined;
    return destination === undefined ? [] : [['DEL', destination]];
  });

const around = (centre, mayStore) => ({
  draw(v) {
    const output = mayStore && v.chance(0.3) ? [[v.oneOf('STORE', 'STOREDIST'), v.key('zset')]] : details(v);
    return search(v, [centre(v), lengths(v, 1)], output);
  },
  skip: countsTies(1),
  followUp: dropDistances((args, i) => args[i + 1]),
});
const member = (v) => v.member();

function geoadd(v) {
  const destination = key(v);
  const place = () => [
    destination === UNTIED_KEY ? nearHub(v) : point(v),
    v.chance(0.5) ? v.member() : `p${v.int(0, 60)}`,
  ];
  return [destination, v.shuffled(v.rarely('NX'), v.rarely('XX'), v.maybe('CH')), v.times(1, 6, place)];
}

export const generators = {
  geoadd: { fills: true, weight: 3, draw: geoadd },
  geopos: (v) => [key(v), v.times(0, 3, v.member)],
  geohash: (v) => [key(v), v.times(0, 3, v.member)],
  geodist: (v) => [key(v), v.member(), v.member(), v.maybe(unit(v))],
  geosearch: {
    weight: 3,
    draw: (v) => search(v, [], [...area(v), ...details(v)]),
    ...byPolygon((v) => search(v, [], [polygon(v), v.maybe('WITHDIST'), v.maybe('WITHHASH')])),
    skip: countsTies(1),
  },
  geosearchstore: {
    draw: (v) => [v.key('zset'), search(v, [], [...area(v), v.maybe('STOREDIST')])],
    ...byPolygon((v) => [v.key('zset'), search(v, [], [polygon(v), v.maybe('STOREDIST')])]),
    skip: countsTies(2),
    followUp: dropDistances((args) => args[1]),
  },
  georadius: around(point, true),
  georadius_ro: around(point, false),
  georadiusbymember: around(member, true),
  georadiusbymember_ro: around(member, false),
};
