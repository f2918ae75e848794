import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { createServer, ModuleError, StartError } from '../../server/index.js';
import { startOnDisk } from '../persistence/support.js';
import { LiveClient, startWatching } from '../support/live.js';
import { findProgram, scratchFolder, startProcess, testUnlessMissing } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { EXAMPLES, example, fileWith, reading, refusal } from './support.js';

const sayer = (word) =>
  `export default (args) => ({ name: 'sayer', version: 3, commands: [
    { name: 'say', flags: ['readonly'], run: () => ['${word}', ...args] }] });`;

const BUILT_IN = ['ReJSON', 'search'].map((name) => ['name', name, 'ver', 80002, 'path', '', 'args', []]);

describe('MODULE', () => {
  test('loads, lists and unloads, and reads a changed file again', async () => {
    const moduleDir = scratchFolder();
    const { writer, live } = await startWatching({ moduleDir });
    const file = fileWith('sayer.mjs', sayer('one'), moduleDir);
    expect(await writer.runAll('MODULE LOAD sayer.mjs a b', 'SAY', 'MODULE LIST')).toEqual([
      'OK',
      ['one', 'a', 'b'],
      [['name', 'sayer', 'ver', 3, 'path', 'sayer.mjs', 'args', ['a', 'b']], ...BUILT_IN],
    ]);
    expect(await writer.run('COMMAND LIST FILTERBY MODULE sayer')).toEqual(['say']);
    expect(await writer.run('INFO modules')).toContain('name=sayer,ver=3');
    expect((await writer.run('HELLO')).slice(-2)).toEqual(['modules', [['name', 'sayer', 'ver', 3]]]);
    expect(await writer.run(`MODULE LOAD ${file}`)).toEqual(refusal(/'sayer' is loaded already/));

    const { view } = await live.watch('SAY');
    expect(await writer.runAll('MODULE UNLOAD sayer', 'SAY', 'MODULE LIST', 'MODULE UNLOAD sayer')).toEqual([
      ...[
        'OK',
        refusal(/unknown command/),
        BUILT_IN,
        failure('ERR Error unloading module: no such module with that name'),
      ],
    ]);
    await live.settle();
    expect(live.views.get(view).error.message).toMatch(/'say' has been removed/);
    fileWith('sayer.mjs', sayer('three'), moduleDir);
    expect(await writer.runAll(`MODULE LOAD ${file}`, 'SAY', `MODULE UNLOAD ${file}`)).toEqual(['OK', ['three'], 'OK']);
  });

  test('LOAD is off by default, needs admin rights, and stays inside its folder', async () => {
    const root = scratchFolder();
    const [moduleDir, sibling] = ['modules', 'modules-too'].map((name) => path.join(root, name));
    for (const folder of [moduleDir, sibling]) mkdirSync(folder);
    const inside = fileWith('in.mjs', sayer('in'), moduleDir);
    const outside = fileWith('out.mjs', sayer('out'), sibling);
    symlinkSync(outside, path.join(moduleDir, 'link.mjs'));
    symlinkSync(sibling, path.join(moduleDir, 'door'));
    symlinkSync(moduleDir, path.join(root, 'alias'));

    const { client: off } = await startOnDisk();
    expect(await off.runAll(`MODULE LOAD ${inside}`, `CONFIG SET module-dir ${moduleDir}`)).toEqual([
      ...[refusal(/is off/), refusal(/immutable/)],
    ]);
    const { client, resp } = await startOnDisk({ moduleDir: path.join(root, 'alias') });
    for (const given of [
      outside,
      '../modules-too/out.mjs',
      'link.mjs',
      'door/out.mjs',
      'none.mjs',
      '.',
      '',
      'in.mjs\0',
    ]) {
      expect(await client.send('MODULE', 'LOAD', given), given).toEqual(refusal(/no such file inside module-dir$/));
    }
    expect((await client.runAll('MULTI', 'MODULE LOAD in.mjs', 'EXEC'))[2]).toEqual([refusal(/inside a transaction/)]);
    const asAnn = await resp().runAll('ACL SETUSER ann on nopass ~* +@all -@admin', 'AUTH ann x', 'MODULE LOAD in.mjs');
    expect(asAnn[2]).toEqual(refusal(/^NOPERM/));
    expect(await client.runAll('MODULE LIST', `MODULE LOAD ${inside}`)).toEqual([BUILT_IN, 'OK']);
  });
});

describe('loadModule', () => {
  test.each([
    ['a.mjs', 'export const x = 1;', /no default export/],
    ['a.mjs', 'throw new Error("at the top");', /at the top/],
    ['a.mjs', 'export default async () => { throw new Error("in setup"); };', /in setup/],
    [
      'a.cjs',
      'module.exports = { name: "m", commands: [{ name: "ok", run() {} }, { name: "get", run() {} }] };',
      /get already/,
    ],
    [
      'a.cjs',
      'module.exports = { name: "m", commands: [{ name: "ok", run() {} }], types: [{ name: "hash" }] };',
      /types\[0\]/,
    ],
    ['a.js', 'var command = "ok"; function handlerFunc() {}', /must define the function keyExtractionFunc/],
    ['a.js', 'function handlerFunc() {', /Unexpected end/],
    ['a.lua', 'function keyExtractionFunc() end function handlerFunc() end', /must set the variable command/],
    ['a.lua', 'command = = 1', /a\.lua:1: /],
    ['a.node', 'no library', /a\.node/],
    ['a.so', '', /Redis's own modules/],
  ])('registers nothing of %s: %s', async (name, source, message) => {
    const { client, loadModule, listModules } = await startOnDisk();
    const error = await loadModule(fileWith(name, source)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ModuleError);
    expect(error.message).toMatch(message);
    expect([listModules(), await client.run('COMMAND INFO ok')]).toEqual([[], [null]]);
  });

  test('tells a module when it is refused, unloaded or closed, and spares a successor of its command', async () => {
    const { client, loadModule, unloadModule, addCommand, removeCommand, close } = await startOnDisk();
    const gone = [];
    const named = (name, command) => ({ name, commands: [reading(command, () => 1)], onUnload: () => gone.push(name) });
    await Promise.allSettled([named('a', 'x'), named('b', 'x'), named('c', 'y')].map((each) => loadModule(each)));
    await expect(loadModule(named('wrong', 'no name'))).rejects.toThrow(/definition is wrong/);
    removeCommand('x');
    addCommand(reading('x', () => 2));
    expect([unloadModule('a'), await client.run('X')]).toEqual([true, 2]);
    await close();
    expect(gone).toEqual(['b', 'wrong', 'a', 'c']);
  });

  test('a second load of a file leaves the first one running', async () => {
    const { client, loadModule } = await startOnDisk();
    const source = `let state = 'open';
      export default { name: 'm', onUnload: () => (state = 'closed'), commands: [{ name: 'state', run: () => state }] };`;
    const file = fileWith('a.mjs', source);
    await loadModule(file);
    await expect(loadModule(file)).rejects.toThrow(/loaded already/);
    expect(await client.run('STATE')).toBe('open');
  });

  test('a file that failed runs again, though it has not changed', async () => {
    const [{ loadModule }, folder] = [await startOnDisk(), scratchFolder()];
    const source = `import { readFileSync } from 'node:fs';
      export default { name: readFileSync(${JSON.stringify(path.join(folder, 'name'))}, 'utf8') };`;
    const file = fileWith('a.mjs', source);
    await expect(loadModule(file)).rejects.toThrow(/ENOENT/);
    fileWith('name', 'late', folder);
    expect(await loadModule(file)).toMatchObject({ name: 'late' });
  });

  test('at the start takes arguments and paths with spaces, and a failure stops the start', async () => {
    const file = fileWith('my sayer.mjs', sayer('hi'));
    for (const [line, reply] of [
      [file, ['hi']],
      [`"${file}" a "b c"`, ['hi', 'a', 'b c']],
    ]) {
      expect(await (await startOnDisk({ loadmodule: [line] })).client.run('SAY')).toEqual(reply);
    }
    const starting = createServer({ port: 0, httpPort: false, loadmodule: ['none.js'] });
    await expect(starting).rejects.toThrow(new StartError('cannot load none.js: there is no such file'));
  });
});

// The command is bundled, so the examples import another copy of the API than the one that it runs.
describe('the examples, in the tidewatch command', () => {
  const IN_WORKER = ['--heap-size', '256mb'];

  test('work, with a user whose rules name their categories, and keep their data', async () => {
    const modules = [
      'strings.js',
      'value-type.js',
      'transaction.js 10',
      'procedure.js',
      'sugardb.js',
      'sugardb.lua min',
    ];
    const flags = modules.flatMap((line) => ['--loadmodule', ...example(line).split(/ (?=\w+$)/)]);
    const server = await startProcess([...IN_WORKER, ...flags, '--user', 'ann on nopass ~* +@locks']);
    const [client, ann, live] = [server.resp(), server.resp(), await LiveClient.open(server)];

    const locking = ['ACQUIRE l a 60000', 'ACQUIRE l b 60000', 'RELEASE l b', 'RELEASE l a', 'ACQUIRE l b soon'];
    expect(await ann.runAll('AUTH ann x', ...locking.map((rest) => `LOCK ${rest}`))).toEqual([
      ...['OK', 1, 0, 0, 1, failure('ERR value is not an integer or out of range')],
    ]);
    const stats = ['count', 2, 'mean', '4', 'deviation', '2'];
    expect(await client.runAll('STATS.ADD s 2 6', 'STATS.ADD s 1 x', 'STATS.GET s')).toEqual([
      2,
      refusal(/float/),
      stats,
    ]);
    expect(await client.runAll('TRANSFER a b log 8', 'TRANSFER a b log 3', 'MGET a b', 'XLEN log')).toEqual([
      ...[[-8, 8], failure('NOFUNDS the account would be overdrawn'), ['-8', '8'], 1],
    ]);
    await client.runAll('HSET cart tea 2', 'SET price:tea 1.5', 'SADD x 1 2', 'SADD y 2 3');
    const watches = await Promise.all(['CART.TOTAL cart', 'TAGS.COMMON x y'].map((query) => live.watch(query)));
    await client.runAll('SET price:tea 2', 'SADD x 3');
    await live.settle();
    expect(watches.map(({ view, value }) => [value, live.views.get(view)])).toEqual([
      [3, 4],
      [1, 2],
    ]);
    expect(
      await client.runAll(...['ada 9', 'ada 7', 'ada 12', 'bob 8'].map((lap) => `BEST.RECORD laps ${lap}`)),
    ).toEqual([1, 1, 1, 2]);

    expect(await server.stop('SIGTERM')).toMatchObject({ code: 0 });
    const again = await startProcess(['--loadmodule', example('value-type.js')], { dir: server.dir });
    expect(await again.resp().runAll('STATS.GET s', 'ZSCORE laps ada', 'GET b')).toEqual([stats, '7', '8']);
  });

  const headers = path.join(path.dirname(process.execPath), '../include/node/node_api.h');
  const missing = [...(findProgram('cc') ? [] : ['gcc']), ...(existsSync(headers) ? [] : ['libnode-dev'])];

  testUnlessMissing(missing)('the addon compiles, loads, is watched, and loads again', async () => {
    const moduleDir = scratchFolder();
    execFileSync(process.execPath, [path.join(EXAMPLES, 'addon/build.js'), path.join(moduleDir, 'checksum.node')]);
    const server = await startProcess([...IN_WORKER, '--module-dir', moduleDir]);
    const [client, live] = [server.resp(), await LiveClient.open(server)];
    expect(await client.runAll('MODULE LOAD checksum.node', 'SADD set a', 'CHECKSUM set')).toEqual([
      ...['OK', 1, refusal(/^WRONGTYPE/)],
    ]);
    const { view, value } = await live.watch('CHECKSUM k');
    await client.send('SET', 'k', 'a\0\xff');
    await live.settle();
    // The two sums: 1 + 97 + 0 + 255, and 98 + 98 + 353.
    const sum = 549 * 65536 + 353;
    expect([value, live.views.get(view)]).toEqual([null, sum]);
    expect(await client.runAll('MODULE UNLOAD checksum', 'MODULE LOAD checksum.node', 'CHECKSUM k')).toEqual([
      'OK',
      'OK',
      sum,
    ]);
  });
});
