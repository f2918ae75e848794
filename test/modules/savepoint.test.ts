// No command that a module may call changes metadata, so this goes to the store itself.

import { expect, test } from 'vitest';
import { bareEngine } from '../support/engine.js';

test('rolling back to a savepoint restores metadata, and makes no commit of it', () => {
  const { store } = bareEngine();
  store.write(() => store.metadata.set('section', 'name', 'before'));
  const { version } = store;
  store.write(() => {
    const savepoint = store.savepoint();
    store.metadata.set('section', 'name', 'after');
    expect(store.metadata.entries('section').get('name')).toBe('after');
    savepoint.rollBack();
  });
  expect(store.metadata.entries('section').get('name')).toBe('before');
  expect(store.version).toBe(version);
});
