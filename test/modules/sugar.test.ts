import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { dumpAll, readAfterRestart, startOnDisk } from '../persistence/support.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { fileWith, refusal } from './support.js';

/** Each makes a module T from the body of a handler. `say` makes a reply of JSON. */
const SOURCES = {
  js: (body, categories) => `
    var command = "T", categories = ${JSON.stringify(categories)}, description = "Tests ✓", sync = true, kept
    function say(value) { var text = JSON.stringify(value); return "$" + text.length + "\\r\\n" + text + "\\r\\n" }
    function keyExtractionFunc(command, args) {
      if (command[1] === "wrong") throw "wrong number of args"
      return command.length < 3 ? {} : { readKeys: [command[1]], writeKeys: [command[2] + (args[0] || "")] }
    }
    function handlerFunc(ctx, command, keysExist, getValues, setValues, args) { ${body} }`,
  lua: (body, categories) => `
    command, categories, description, sync = "T", {"${categories.join('", "')}"}, "Tests ✓", true
    function say(value) local text = cjson.encode(value) return "$" .. #text .. "\\r\\n" .. text .. "\\r\\n" end
    function keyExtractionFunc(command, args)
      if command[2] == "wrong" then error("wrong number of args", 0) end
      return #command < 3 and {} or {readKeys = {command[2]}, writeKeys = {command[3] .. (args[1] or "")}}
    end
    function handlerFunc(ctx, command, keysExist, getValues, setValues, args) ${body} end`,
};

async function startWith(language, body, { categories = ['write', 'mine'], args = [], start = startOnDisk } = {}) {
  const server = await start();
  const file = fileWith(`t.${language}`, SOURCES[language](body, categories));
  await server.loadModule(file, ...args);
  return { ...server, file, ask: async (...rest) => JSON.parse(await server.execute('T', ...rest)) };
}

describe.each(['js', 'lua'])('in %s', (language) => {
  const load = (bodies, options) => startWith(language, bodies[language], options);

  test('a module has its context, arguments, keys and description', async () => {
    const bodies = { js: 'return say([ctx, command, args])', lua: 'return say({ctx, command, args})' };
    const { client, ask, file, resp, listModules } = await load(bodies, { args: [':é'] });
    expect(await ask('ü')).toEqual([{ protocol: 3, database: 0 }, ['T', 'ü'], [':é']]);
    expect(JSON.parse((await client.runAll('SELECT 2', 'T'))[1])[0]).toEqual({ protocol: 2, database: 2 });
    expect(await client.runAll('T wrong', 'COMMAND GETKEYS T a b', 'ACL CAT mine')).toEqual([
      ...[failure('ERR wrong number of args'), ['a'], ['t']],
    ]);
    expect((await client.run('COMMAND DOCS t'))[1][1]).toBe('Tests \xe2\x9c\x93');

    const ann = resp();
    await ann.runAll('ACL SETUSER ann on nopass +@mine %R~r %W~w:*', 'AUTH ann x');
    const denied = refusal(/^NOPERM/);
    expect(await ann.runAll('T r w', 'T w: w', 'T r r')).toEqual([expect.any(String), denied, denied]);
    expect((await client.run('COMMAND INFO t'))[0][2]).toContain('movablekeys');
    expect(listModules()[0].name).toBe(file);
    expect(await client.runAll(`MODULE UNLOAD ${file}`, 'T')).toEqual(['OK', refusal(/unknown command/)]);
  });

  test('plain values are stored, keep their deadlines, and come back', async () => {
    const { client, ask } = await load({
      js: `setValues({ n: 42, f: 2.25, s: "é", list: ["a", 1] })
        var keys = ["n", "f", "s", "list", "padded"]
        return say([getValues(keys), keysExist(["n", "none"]), getValues(["none"]).none === null])`,
      lua: `setValues({n = 42, f = 2.25, s = "é", list = {"a", 1}})
        local keys = {"n", "f", "s", "list", "padded"}
        return say({getValues(keys), keysExist({"n", "none"}), getValues({"none"}).none == nil})`,
    });
    await client.runAll('SET n 0 EX 50', 'SET list 0 EX 60', 'SET padded 007');
    const values = { n: 42, f: 2.25, s: 'é', list: ['a', '1'], padded: '007' };
    expect(await ask()).toEqual([values, { n: true, none: false }, true]);
    expect(await client.runAll('GET s', 'TTL n', 'TTL list')).toEqual(['\xc3\xa9', 50, 60]);
  });

  test('binary strings pass unchanged', async () => {
    const { client } = await load({
      js: 'var v = getValues(["k"]).k + command[1]; setValues({ copy: v }); return "$" + v.length + "\\r\\n" + v + "\\r\\n"',
      lua: 'local v = getValues({"k"}).k .. command[2] setValues({copy = v}) return "$" .. #v .. "\\r\\n" .. v .. "\\r\\n"',
    });
    const both = '\xff\0\r\n\xc3\x80';
    expect(await client.runAll('SET k \xff\0\r\n\xc3', 'T \x80', 'GET copy')).toEqual(['OK', both, both]);
  });

  test('its file may have a name in capitals, a byte-order mark or a shebang, or be in UTF-16 or a code page', async () => {
    const { client, loadModule, unloadModule, logged } = await startOnDisk();
    const source = SOURCES[language]('return "+é\\r\\n"', ['read']).replace('✓', '').replaceAll('\n', '\r\n');
    for (const [bytes, reply] of [
      [Buffer.from(`\ufeff${source}`), '\xc3\xa9'],
      [Buffer.from(`\ufeff${source}`, 'utf16le'), '\xc3\xa9'],
      [Buffer.from(`#!/usr/bin/env ${language}\n${source}`), '\xc3\xa9'],
      [Buffer.from(source, 'latin1'), '\xe9'],
    ]) {
      const { name } = await loadModule(fileWith(`T.${language.toUpperCase()}`, bytes));
      expect(await client.run('T')).toBe(reply);
      const warning = expect.stringMatching(/T\.\w+:\d+: this line is not valid UTF-8; save the file as UTF-8/);
      expect(logged).toEqual(reply === '\xe9' ? [warning] : []);
      unloadModule(name);
    }
  });

  test('hashes and sets have their methods', async () => {
    const { ask } = await load({
      js: `var h = new Hash(), s = new Set(["a", "b"]), t = new Set()
        return say([h.set({ a: "1", b: "2" }), h.setnx({ a: "x", c: "3" }), h.del(["b", "z"]), h.len(), h.all(),
          h.get(["a", "z"]), h.exists(["a", "z"]),
          s.add(["b", "c", "d"]), s.remove(["d", "z"]), s.move(t, "a"), s.move(t, "z"), t.contains("a"),
          s.subtract([new Set(["b"])]).all(), s.random(5).length, s.random(-5).length, s.pop(1).length, s.cardinality()])`,
      lua: `local h, s, t = hash.new(), set.new({"a", "b"}), set.new()
        return say({h:set({{a = "1"}, {b = "2"}}), h:setnx({{a = "x"}, {c = "3"}}), h:del({"b", "z"}), h:len(), h:all(),
          h:get({"a", "z"}), h:exists({"a", "z"}),
          s:add({"b", "c", "d"}), s:remove({"d", "z"}), s:move(t, "a"), s:move(t, "z"), t:contains("a"),
          s:subtract({set.new({"b"})}):all(), #s:random(5), #s:random(-5), #s:pop(1), s:cardinality()})`,
    });
    expect(await ask()).toEqual([
      ...[2, 1, 1, 2, { a: '1', c: '3' }, { a: '1' }, { a: true, z: false }],
      ...[2, 1, true, false, true, ['c'], 2, 5, 1, 1],
    ]);
  });

  test('sorted sets have their methods and options', async () => {
    const { ask, client } = await load({
      js: `function m(value, score) { return new ZMember({ value: value, score: score }) }
        var z = new ZSet([m("a", 10), m("b", 20)]), e = m("", 0); e.value("e"); e.score(99.5)
        var results = [z.add([m("a", 5), m("b", 25), m("c", 1)], { exists: "xx", comparison: "max", changed: true }),
          z.add([m("a", 1), m("d", 4)], { exists: "nx", incr: true }), z.update([m("a", 1)], { exists: true, incr: true }),
          z.add([e]), z.remove("d"), z.contains("d"), z.cardinality(), z.random(2).length, z.all()[0].score(),
          z.subtract([new ZSet([m("a", 0)])]).all()[0].value()]
        setValues({ z: z }); return say(results)`,
      lua: `local function m(value, score) return zmember.new({value = value, score = score}) end
        local z, e = zset.new({m("a", 10), m("b", 20)}), m("", 0) e:value("e") e:score(99.5)
        local results = {z:add({m("a", 5), m("b", 25), m("c", 1)}, {exists = "xx", comparison = "max", changed = true}),
          z:add({m("a", 1), m("d", 4)}, {exists = "nx", incr = true}), z:update({m("a", 1)}, {exists = true, incr = true}),
          z:add({e}), z:remove("d"), z:contains("d"), z:cardinality(), #z:random(2), z:all()[1]:score(),
          z:subtract({zset.new({m("a", 0)})}):all()[1]:value()}
        setValues({z = z}) return say(results)`,
    });
    expect(await ask()).toEqual([2, 1, 0, 1, true, false, 3, 2, 11, 'b']);
    expect(await client.run('ZRANGE z 0 -1 WITHSCORES')).toEqual(['a', '11', 'b', '25', 'e', '99.5']);
  });

  test('an object is the stored value: it can be swapped, changed in place, and logs only its change', async () => {
    const { client, disk, close } = await load({
      js: `var v = getValues(["a", "b", "big"]), fresh = new Set(["1"])
        setValues({ a: v.b, b: v.a, fresh: fresh }); v.a.set({ late: "1" }); fresh.add(["2"])
        v.big.remove(["m0"]); setValues({ big: v.big }); return "+OK\\r\\n"`,
      lua: `local v, fresh = getValues({"a", "b", "big"}), set.new({"1"})
        setValues({a = v.b, b = v.a, fresh = fresh}) v.a:set({{late = "1"}}) fresh:add({"2"})
        v.big:remove({"m0"}) setValues({big = v.big}) return "+OK\\r\\n"`,
    });
    const members = Array.from({ length: 2000 }, (_, i) => `m${i}`);
    await client.runAll('HSET a f 1', 'ZADD b 1 m', `SADD big ${members.join(' ')}`, 'CONFIG RESETSTAT');
    expect(await client.runAll('T', 'ZCARD a', 'HGETALL b', 'SMEMBERS fresh', 'SCARD big')).toEqual([
      ...['OK', 1, ['f', '1', 'late', '1'], ['1', '2'], 1999],
    ]);
    expect(await client.run('INFO commandstats')).toMatch(/cmdstat_smembers:calls=1,/);
    const dump = await dumpAll(client);
    await close();
    expect(await readAfterRestart(disk, dumpAll)).toEqual(dump);
  });

  test('a read may change its objects, which leaves the keys alone, and may not store', async () => {
    const bodies = {
      js: 'var s = getValues(["s"]).s; s.add(["b"]); if (command[1]) setValues({ s: s }); return say(s.all())',
      lua: 'local s = getValues({"s"}).s s:add({"b"}) if command[2] then setValues({s = s}) end return say(s:all())',
    };
    const { client } = await load(bodies, { categories: ['read'] });
    expect(await client.runAll('SADD s a', 'T', 'T store', 'SMEMBERS s', 'QUERYWATCH T')).toEqual([
      ...[1, '["a","b"]', refusal(/may not write/), ['a'], expect.stringMatching(/watching/)],
    ]);
  });

  test('raw replies are parsed, and a wrong one takes back the writes', async () => {
    const { client } = await load({
      js: 'setValues({ k: 1 }); return command[1]',
      lua: 'setValues({k = 1}) return command[2]',
    });
    for (const raw of [
      'OK',
      '+OK',
      '+a\r\n+b\r\n',
      '$5\r\nab\r\n',
      '*99999999999\r\n',
      ':x\r\n',
      '*1\r\n'.repeat(999),
      '',
    ]) {
      expect(await client.send('T', raw), raw).toEqual(refusal(/one whole reply/));
    }
    expect([await client.send('T', '-BUSY later\r\n'), await client.run('GET k')]).toEqual([
      failure('BUSY later'),
      null,
    ]);
    await client.run('HELLO 3');
    expect(await client.send('T', '*5\r\n:-1\r\n$-1\r\n%1\r\n+a\r\n,1.5\r\n#f\r\n$0\r\n\r\n')).toEqual([
      ...[-1, null, [['a', 1.5]], false, ''],
    ]);
    expect(await client.send('T', '$-1\r\n')).toBe(null);
  });

  test("objects of its own last between calls, however many it makes, and fetched ones don't", async () => {
    const { client } = await load({
      js: `kept = kept || { own: new Set(), fetched: getValues(["s"]).s }
        if (command[1]) kept.fetched.add(["late"])
        for (var i = 0; i < 1000; i++) new Hash()
        kept.own.add(["m" + kept.own.cardinality()]); return ":" + kept.own.cardinality() + "\\r\\n"`,
      lua: `kept = kept or {own = set.new(), fetched = getValues({"s"}).s}
        if command[2] then kept.fetched:add({"late"}) end
        for i = 1, 1000 do hash.new() end
        kept.own:add({"m" .. kept.own:cardinality()}) return ":" .. kept.own:cardinality() .. "\\r\\n"`,
    });
    expect(await client.runAll('SADD s a', 'T', 'T', 'T late', 'SCARD s')).toEqual([
      1,
      1,
      2,
      refusal(/earlier call/),
      1,
    ]);
  });
});

test('in JavaScript null deletes, and a promise is an error', async () => {
  const body = 'setValues({ k: null }); return command[1] ? Promise.reject(1) : "+OK\\r\\n"';
  const { client } = await startWith('js', body);
  expect(await client.runAll('SET k 1', 'T promise', 'GET k', 'T', 'GET k')).toEqual([
    ...['OK', refusal(/promise/), '1', 'OK', null],
  ]);
});

test('a Lua module that runs away is stopped and taken back, and works again', async () => {
  const body = 'setValues({k = command[2]}) while command[2] == "spin" do pcall(keysExist, {1}) end return "+OK\\r\\n"';
  const { resp } = await startWith('lua', body, { start: startServer });
  const limit = (ms) => `CONFIG SET script-time-limit ${ms}`;
  expect(await resp().runAll(limit(20), 'T spin', 'GET k', limit(60_000), 'T fine', 'GET k')).toEqual([
    ...['OK', refusal(/script stopped/), null, 'OK', 'OK', 'fine'],
  ]);
});

test.for([
  ['kept[i] = set.new({text})', /script-memory-limit/],
  ['kept[i] = zmember.new({value = text, score = 0})', /script-memory-limit/],
  ['own:set({{[i .. ""] = text}})', /script-memory-limit/],
  ['kept[1] = kept[1] or set.new({text}) kept[i + 1] = kept[1]:subtract({})', /script-memory-limit/],
  ['set.new({text}) own:set({{field = text}})', /^OK$/],
])("a Lua module's objects count against its memory limit while it holds them: %s", async ([step, outcome]) => {
  const body = `local kept, own, text = {}, hash.new(), ("x"):rep(1e6) for i = 1, 20 do ${step} end return "+OK\\r\\n"`;
  const { resp } = await startWith('lua', body, { start: () => startServer({ scriptMemoryLimit: '16mb' }) });
  const reply = await resp().run('T');
  expect(reply.message ?? reply).toMatch(outcome);
});

test("a Lua module's print writes a bounded number of bounded lines", async () => {
  const lines = [];
  const logger = pino({ level: 'info' }, { write: (line) => lines.push(JSON.parse(line)) });
  const body = 'for i = 1, 2000 do print(true, ("x"):rep(2000)) end return say(1)';
  const { ask, file } = await startWith('lua', body, { start: () => startServer({ logger }) });
  await ask();
  const printed = lines.filter(({ module }) => module === file);
  expect([printed.length, printed[0].text]).toEqual([1000, `true ${'x'.repeat(1019)}`]);
});

test("Lua can catch the server's errors, and cannot pass it a table that holds itself", async () => {
  const body = `local loop = {} loop[1] = loop
    local function why(...) local _, fault = pcall(...) return fault.err or fault end
    return say({why(setValues, {k = loop}), why(getValues, {"x"}), why(hash.new().len), why(zset.new, {1})})`;
  const { client, ask } = await startWith('lua', body);
  await client.run('XADD x 1 f v');
  expect(await ask()).toEqual(
    [/nested at most/, /^WRONGTYPE/, /no method 'len'/, /array of members/].map((pattern) =>
      expect.stringMatching(pattern),
    ),
  );
});
