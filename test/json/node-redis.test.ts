import { createClient } from 'redis';
import { expect, onTestFinished, test } from 'vitest';
import { startServer } from '../support/server.js';

test.each([2, 3])("node-redis's json calls work over RESP%i", async (RESP) => {
  const { port } = await startServer();
  const client = await createClient({ RESP, socket: { host: '127.0.0.1', port } }).connect();
  onTestFinished(() => client.destroy());
  const { json } = client;
  const user = { name: 'Zoë', age: 30, admin: false, tags: ['a'], home: { city: 'Oslo' } };
  expect(await json.set('user', '$', user)).toBe('OK');
  expect(await json.set('user', '$', {}, { condition: 'NX' })).toBe(null);
  expect(await json.get('user')).toEqual(user);
  expect(await json.get('user', { path: ['$.name', '$..city'] })).toEqual({ '$.name': ['Zoë'], '$..city': ['Oslo'] });
  expect(await json.mSet([{ key: 'other', path: '$', value: { age: 1 } }])).toBe('OK');
  expect(await json.mGet(['user', 'other', 'none'], '$.age')).toEqual([[30], [1], null]);
  expect(await json.merge('user', '$.home', { city: null, zip: 1 })).toBe('OK');
  expect(await json.numIncrBy('user', '$.age', 1)).toEqual([31]);
  expect(await json.numMultBy('user', '$.age', 0.5)).toEqual([15.5]);
  expect(await json.toggle('user', '$.admin')).toEqual([1]);
  expect(await json.strAppend('user', '!', { path: '$.name' })).toEqual([5]);
  expect(await json.strLen('user', { path: '.name' })).toBe(5);
  expect(await json.arrAppend('user', '$.tags', 'c', { d: 1 })).toEqual([3]);
  expect(await json.arrInsert('user', '$.tags', 1, 'b')).toEqual([4]);
  expect(await json.arrIndex('user', '$.tags', 'c', { range: { start: 1, stop: 3 } })).toEqual([2]);
  expect(await json.arrPop('user', { path: '$.tags' })).toEqual([{ d: 1 }]);
  expect(await json.arrTrim('user', '$.tags', 1, 2)).toEqual([2]);
  expect(await json.arrLen('user', { path: '$.tags' })).toEqual([2]);
  expect(await json.objKeys('user', { path: '$.home' })).toEqual([['zip']]);
  expect(await json.objLen('user')).toBe(5);
  expect(await json.type('user')).toBe('object');
  expect(await json.type('user', { path: '$.age' })).toEqual(['number']);
  expect(await json.type('none')).toBe(null);
  expect(await json.debugMemory('user')).toBeGreaterThan(100);
  expect(await json.clear('user', { path: '$.home' })).toBe(1);
  expect(await json.forget('user', { path: '$.admin' })).toBe(1);
  expect(await client.multi().json.del('other').json.get('user').exec()).toEqual([
    1,
    { name: 'Zoë!', age: 15.5, tags: ['b', 'c'], home: {} },
  ]);
  expect((await client.moduleList()).map(({ name }) => name)).toContain('ReJSON');
});
