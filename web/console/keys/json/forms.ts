// The edits of a JSON document. Values stay the server's text throughout, since JavaScript would round 64-bit integers,
// drop the fraction of `1.0` and reorder names such as "1".

import type { Client, Commander, Query } from 'tidewatch/client';
import type { Stored } from '../../kit/bytes.js';
import { EDITED_LENGTH_MAX, type Entered, type Form } from '../../kit/dialog.js';
import type { FieldSpec } from '../../kit/field.js';
import { formatBytes } from '../../kit/format.js';
import { itemsOf } from '../../kit/replies.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';

/** A value that takes more memory is not read. Its text would be too long to edit. */
const READ_BYTES_MAX = 16 * EDITED_LENGTH_MAX;
const INDENT = '  ';
const LABEL = 'Value';

export const VALUE_FIELD: FieldSpec = { label: LABEL, kind: 'json', hint: 'As JSON, so a text needs its quotes.' };

/** A value in a document. */
export interface Place {
  readonly key: Stored;
  /** The members' names and the items' indexes that lead to it. */
  readonly steps: readonly (string | number)[];
}

export function pathOf({ steps }: Place): string {
  return `$${steps.map((step) => `[${JSON.stringify(step)}]`).join('')}`;
}

export function inside({ key, steps }: Place, step: string | number): Place {
  return { key, steps: [...steps, step] };
}

export function enteredJson(entered: Entered): string {
  const text = String(entered(LABEL));
  try {
    JSON.parse(text);
  } catch (error) {
    throw new Error(`This is not JSON. ${(error as Error).message}`);
  }
  return text;
}

/** The value's indented text, or its size in memory where it is large. Undefined where there is no value. */
type Seen = string | number | undefined;

async function look(db: Commander, place: Place): Promise<Seen> {
  const [bytes] = itemsOf(await db.command('JSON.DEBUG', 'MEMORY', place.key, pathOf(place)));
  if (typeof bytes !== 'number') return undefined;
  if (bytes > READ_BYTES_MAX) return bytes;
  const list = await db.command('JSON.GET', place.key, 'INDENT', INDENT, 'NEWLINE', '\n', 'SPACE', ' ', pathOf(place));
  // The one match comes in a list, whose brackets have a line each.
  const lines = String(list).split('\n').slice(1, -1);
  return lines.map((line) => line.slice(INDENT.length)).join('\n') || undefined;
}

/** What is at the place now, and a way to write only while it is still there. */
async function opened(client: Client, place: Place) {
  const seen = await look(client, place);
  if (seen === undefined) throw new Error('This value no longer exists.');
  const write = (command: Query, check?: (own: Commander) => Promise<void>): Promise<void> =>
    writeGuarded(client, place.key, async (own) => {
      if ((await look(own, place)) !== seen) throw changedMeanwhile('The value');
      await check?.(own);
      return [command];
    });
  return { seen, write };
}

export async function editForm(client: Client, place: Place): Promise<Form> {
  const { seen, write } = await opened(client, place);
  if (typeof seen === 'number') throw new Error(`This value takes ${formatBytes(seen)}. Edit its parts one by one.`);
  return {
    title: 'Edit value',
    subject: pathOf(place),
    fields: [{ ...VALUE_FIELD, initial: seen }],
    action: 'Save',
    submit: (entered) => write(['JSON.SET', place.key, pathOf(place), enteredJson(entered)]),
  };
}

export async function removeForm(client: Client, place: Place): Promise<Form> {
  const { write } = await opened(client, place);
  return {
    title: 'Remove this value?',
    subject: pathOf(place),
    action: 'Remove',
    isDestructive: true,
    submit: () => write(['JSON.DEL', place.key, pathOf(place)]),
  };
}

export async function addForm(client: Client, place: Place, type: 'object' | 'array'): Promise<Form> {
  const { key } = place;
  // An index may come to mean another item, which only its content tells. Elsewhere, others may write meanwhile.
  const isInArray = place.steps.some((step) => typeof step === 'number');
  const guarded = isInArray ? await opened(client, place) : undefined;
  const write = (command: Query, member?: Place): Promise<void> => {
    const check = async (own: Commander): Promise<void> => {
      const typeAt = async (at: Place) => itemsOf(itemsOf(await own.command('JSON.TYPE', key, pathOf(at)))[0])[0];
      if ((await typeAt(place)) !== type) throw changedMeanwhile('The value');
      if (member && (await typeAt(member))) throw new Error('This member exists already.');
    };
    return guarded?.write(command, check) ?? writeGuarded(client, key, (own) => check(own).then(() => [command]));
  };
  return {
    title: type === 'array' ? 'Add item' : 'Add member',
    subject: pathOf(place),
    fields: type === 'array' ? [VALUE_FIELD] : [{ label: 'Member', kind: 'plain' }, VALUE_FIELD],
    action: 'Add',
    submit(entered) {
      if (type === 'array') return write(['JSON.ARRAPPEND', key, pathOf(place), enteredJson(entered)]);
      const member = inside(place, String(entered('Member')));
      return write(['JSON.SET', key, pathOf(member), enteredJson(entered)], member);
    },
  };
}
