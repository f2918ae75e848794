import { hashIndex, jsonIndex } from '../../client/search/index.js';
import { setUp } from './support.js';

export const FIELDS = {
  title: 'text',
  team: 'tag',
  status: 'tag',
  labels: 'tags',
  due: { type: 'number', optional: true },
  hours: 'number',
  urgent: 'boolean',
  place: 'point',
};

const red = { team: 'red', status: 'open', urgent: false, place: '2.35,48.85' };
export const TASKS = {
  1: { ...red, title: 'Fix the login page', labels: ['bug', 'ui'], due: 30, hours: 2.5, urgent: true },
  2: { ...red, title: 'Write a help page', labels: ['ui'], due: 10, hours: 1, place: '13.4,52.5' },
  3: { ...red, title: 'Rotate logs', labels: ['ops'], due: 20, hours: 8, status: 'done' },
  4: { title: 'Book the café', team: 'blue', status: 'held', labels: ['food'], hours: 0, urgent: true, place: '0,0' },
};

export function putTask(db, on, id, task) {
  if (on === 'JSON') return db.command('JSON.SET', `task:${id}`, '$', JSON.stringify(task));
  // Both ways of writing a boolean into a hash are in use.
  const written = (value) => (value === true ? 1 : String(value));
  return db.command('HSET', `task:${id}`, ...Object.entries(task).flatMap(([name, value]) => [name, written(value)]));
}

export async function setUpTasks(on, transport = 'embedded') {
  const rig = await setUp(transport);
  const tasks = (on === 'JSON' ? jsonIndex : hashIndex)('tasks', { prefix: 'task:', fields: FIELDS });
  await rig.db.command(tasks.create());
  for (const [id, task] of Object.entries(TASKS)) await putTask(rig.db, on, id, task);
  return Object.assign(rig, { tasks });
}
