// What can be done to a key of any type.

import type { Client } from 'tidewatch/client';
import { isSame, type Stored } from '../kit/bytes.js';
import type { Form } from '../kit/dialog.js';
import { writeGuarded } from './guarded.js';
import { CREATABLE_TYPES } from './types/index.js';

const NAME_IS_TAKEN = 'A key with this name exists already.';

export function newKeyForm(client: Client, onCreated: (name: Stored) => void): Form {
  const [first] = CREATABLE_TYPES;
  const typeNamed = (chosen: unknown) => CREATABLE_TYPES.find(({ name }) => name === chosen) ?? first;
  const options = CREATABLE_TYPES.map(({ name, title }) => [name, title] as const);
  return {
    title: 'New key',
    fields: (chosen) => [
      { label: 'Name', kind: 'name' },
      { label: 'Type', kind: 'plain', initial: first.name, options },
      ...typeNamed(chosen('Type')).fields,
    ],
    action: 'Create',
    async submit(entered) {
      const name = entered('Name');
      const write = typeNamed(entered('Type')).insertion(name, entered);
      await writeGuarded(client, name, async (own) => {
        if (await own.command('EXISTS', name)) throw new Error(NAME_IS_TAKEN);
        return [write];
      });
      onCreated(name);
    },
  };
}

export function renameForm(client: Client, name: Stored, onRenamed: (name: Stored) => void): Form {
  return {
    title: 'Rename key',
    fields: [{ label: 'Name', kind: 'name', initial: name }],
    action: 'Rename',
    async submit(entered) {
      const next = entered('Name');
      if (!isSame(name, next) && !(await client.command('RENAMENX', name, next))) throw new Error(NAME_IS_TAKEN);
      onRenamed(next);
    },
  };
}

export function deleteForm(client: Client, name: Stored, onDeleted: () => void): Form {
  return {
    title: 'Delete this key?',
    subject: name,
    note: 'Its whole value goes with it. This cannot be undone.',
    action: 'Delete',
    isDestructive: true,
    submit: () => client.command('UNLINK', name).then(onDeleted),
  };
}

export function expiryForm(client: Client, name: Stored, secondsLeft: number | undefined): Form {
  const initial = secondsLeft === undefined ? '' : String(Math.max(1, Math.ceil(secondsLeft)));
  return {
    title: 'Set expiry',
    subject: name,
    fields: [{ label: 'Seconds to live', kind: 'plain', initial, hint: 'Leave it empty to keep the key for good.' }],
    action: 'Save',
    async submit(entered) {
      const seconds = String(entered('Seconds to live')).trim();
      if (seconds === '') {
        await client.command('PERSIST', name);
        return;
      }
      // The server would take zero or less as an order to delete.
      if (!/^[1-9]\d*$/.test(seconds)) throw new Error('Give a whole number of seconds, 1 or more.');
      if (!(await client.command('EXPIRE', name, seconds))) throw new Error('The key no longer exists.');
    },
  };
}
