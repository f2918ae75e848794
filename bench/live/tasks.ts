// Tasks in teams of a hundred, as a model that shares no code with any server.

import { sendEach } from '../kit/data.js';
import { sum, times } from '../kit/numbers.js';
import type { Command, Resp } from '../kit/resp.js';
import { seededRandom } from '../structures/workload.js';
import type { Model, Plan, Timeline } from './board.js';

export const TEAM_SIZE = 100;
export const STATUSES = ['blocked', 'doing', 'done', 'open', 'review'];
export const DAYS = 100_000;
const PRIORITIES = 5;
const ROWS = 10;

export const CREATE_INDEX: Command =
  'FT.CREATE tasks PREFIX 1 task: SCHEMA team TAG status TAG due NUMERIC SORTABLE priority NUMERIC title TEXT'.split(
    ' ',
  );

/** A `list` is the ten tasks of one status that are due first. `counts` has the number and priority of each status. */
export type TaskView = { readonly team: number; readonly priorityMin: number } & (
  | { readonly kind: 'list'; readonly status: string }
  | { readonly kind: 'counts' }
);

interface Task {
  status: string;
  due: number;
  readonly priority: number;
  title: string;
}

const keyOf = (id: number): string => `task:${String(id).padStart(7, '0')}`;
const teamOf = (id: number): number => Math.floor(id / TEAM_SIZE);

export class Tasks implements Model<TaskView> {
  readonly #random = seededRandom(11);
  readonly #tasks: Task[];

  constructor(readonly size: number) {
    this.#tasks = times(size, () => ({
      status: STATUSES[this.#below(STATUSES.length)],
      due: this.#below(DAYS),
      priority: this.#below(PRIORITIES),
      title: this.#title(),
    }));
  }

  async load(client: Resp): Promise<void> {
    await sendEach(client, 0, this.size, (id) => ['HSET', keyOf(id), ...this.#fieldsOf(id).flat()]);
  }

  queryOf(view: TaskView): Command {
    const where = `@team:{t${view.team}}${view.priorityMin > 0 ? ` @priority:[${view.priorityMin} +inf]` : ''}`;
    if (view.kind === 'list') return ['FT.SEARCH', 'tasks', `${where} @status:{${view.status}}`, 'SORTBY', 'due'];
    const steps = 'GROUPBY 1 @status REDUCE COUNT 0 AS count REDUCE SUM 1 @priority AS weight';
    return ['FT.AGGREGATE', 'tasks', where, ...steps.split(' ')];
  }

  /** The keys of the ten tasks that are due first, and the number of all, among those that pass. */
  firstDue(passes: (task: Readonly<Task>, team: number) => boolean): (number | string)[] {
    const ids = times(this.size, (id) => id).filter((id) => passes(this.#tasks[id], teamOf(id)));
    return [ids.length, ...this.#byDue(ids).map(keyOf)];
  }

  /** Half of all writes change a status, three in ten a date, and the others a title. */
  nextWrite(id = this.#below(this.size)): Command {
    const [task, choice] = [this.#tasks[id], this.#random()];
    const field = choice < 0.5 ? 'status' : choice < 0.8 ? 'due' : 'title';
    if (field === 'status') task.status = STATUSES[this.#below(STATUSES.length)];
    else if (field === 'due') task.due = this.#below(DAYS);
    else task.title = this.#title();
    return ['HSET', keyOf(id), field, task[field]];
  }

  plan(count: number, views: Iterable<TaskView>): Plan<TaskView> {
    const timelines = new Map<TaskView, Timeline>();
    const viewsOfTeam = times(this.size / TEAM_SIZE, (): [TaskView, Timeline][] => []);
    for (const view of new Set(views)) {
      const timeline = { values: [this.#valueOf(view)], writes: [-1] };
      timelines.set(view, timeline);
      viewsOfTeam[view.team].push([view, timeline]);
    }
    const writes = times(count, (write) => {
      const id = this.#below(this.size);
      const command = this.nextWrite(id);
      for (const [view, { values, writes }] of viewsOfTeam[teamOf(id)]) {
        const value = this.#valueOf(view);
        if (value === values.at(-1)) continue;
        values.push(value);
        writes.push(write);
      }
      return command;
    });
    return { writes, timelines };
  }

  #valueOf(view: TaskView): string {
    const tasks = this.#tasks;
    const ids = times(TEAM_SIZE, (at) => view.team * TEAM_SIZE + at).filter(
      (id) => tasks[id].priority >= view.priorityMin,
    );
    const withStatus = (status: string): number[] => ids.filter((id) => tasks[id].status === status);
    if (view.kind === 'list') {
      const listed = withStatus(view.status);
      const rows = this.#byDue(listed).map((id) => ({ id: keyOf(id), extra_attributes: this.#fieldsOf(id) }));
      return resultOf(listed.length, rows);
    }
    const rows = STATUSES.flatMap((status) => {
      const weights = withStatus(status).map((id) => tasks[id].priority);
      const fields = { status, count: String(weights.length), weight: String(sum(weights)) };
      return weights.length > 0 ? [{ extra_attributes: Object.entries(fields) }] : [];
    });
    return resultOf(rows.length, rows);
  }

  #byDue(ids: number[]): number[] {
    return ids.sort((a, b) => this.#tasks[a].due - this.#tasks[b].due || a - b).slice(0, ROWS);
  }

  /** A row shows the field that it is sorted by first. */
  #fieldsOf(id: number): [string, string][] {
    const { status, due, priority, title } = this.#tasks[id];
    return Object.entries({ due: String(due), team: `t${teamOf(id)}`, status, priority: String(priority), title });
  }

  /** Three words out of 5,000. */
  #title(): string {
    return times(3, () => `w${this.#below(5000)}`).join(' ');
  }

  #below(limit: number): number {
    return Math.floor(this.#random() * limit);
  }
}

function resultOf(total: number, rows: readonly object[]): string {
  const results = rows.map((row) => Object.entries({ ...row, values: [] }));
  return JSON.stringify(
    Object.entries({ attributes: [], format: 'STRING', results, total_results: total, warning: [] }),
  );
}
