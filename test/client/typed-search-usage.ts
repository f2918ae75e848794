// Never run. package.test.ts has the compiler check it against the built package.
import { connect, type Watch } from 'tidewatch/client';
import { useWatch } from 'tidewatch/react';
import {
  and,
  avg,
  count,
  countDistinct,
  expression,
  type Fields,
  first,
  hashIndex,
  jsonIndex,
  list,
  missing,
  near,
  not,
  numeric,
  or,
  range,
  type SearchResult,
  sum,
  syntax,
  tag,
  words,
} from 'tidewatch/search';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void };
declare const text: string;
declare const isMine: boolean;
declare const anyFields: Fields;

const db = connect('ws://localhost:8080/ws');
const fields = {
  title: 'text',
  team: 'tag',
  status: { type: 'tag', values: ['open', 'done'] },
  labels: 'tags',
  due: { type: 'number', optional: true },
  urgent: 'boolean',
  place: 'point',
  hours: { type: 'number', indexed: false, path: 'h' },
} as const;
const tasks = hashIndex('tasks', { prefix: 'task:', fields });
const circle = { longitude: 0, latitude: 0, meters: 1 };

interface Task {
  readonly title: string;
  readonly team: string;
  readonly status: 'open' | 'done';
  readonly labels: readonly string[];
  readonly due?: number;
  readonly urgent: boolean;
  readonly place: string;
  readonly h: number;
}

const where = and(
  tag('team', text),
  tag('status', ['open', 'done']),
  isMine && tag('urgent', true),
  text && words(['title'], text),
  or(range('due', { below: 3 }), missing('due'), not(tag('labels', [text]))),
  near('place', circle),
  words(null, text),
  syntax`@title:${text}`,
);
const page = tasks.search({ where, sortBy: 'hours', order: 'desc' });
typeOf(await db.command(page)).is<SearchResult<Task>>(true);
typeOf(db.watch(page)).is<Watch<SearchResult<Task>>>(true);
typeOf(db.peek(page).value).is<SearchResult<Task> | undefined>(true);
typeOf(useWatch(isMine ? page : null).value).is<SearchResult<Task> | undefined>(true);
typeOf(await db.transaction([page, ['GET', text]])).is<[SearchResult<Task>, string | null]>(true);
typeOf((await db.command(tasks.search({ select: ['hours', 'due'] }))).rows[0].document).is<{
  readonly hours: number;
  readonly due?: number;
}>(true);

const notes = jsonIndex('notes', { fields: { team: 'tag', city: { type: 'tag', path: '$.address.city' } } });
typeOf(await db.command(notes.search({ where: tag('city', text) }))).is<SearchResult<{ readonly team: string }>>(true);
type Note = { team: string; address: { city: string } };
typeOf(await db.command(notes.withDocuments<Note>().search())).is<SearchResult<Note>>(true);

const groups = tasks.aggregate(where).groupBy(['status', 'due'], {
  n: count(),
  work: sum('hours'),
  teams: list('team'),
  next: first('title', 'due'),
  kinds: countDistinct('team'),
});
typeOf((await db.command(groups.sortBy({ n: 'desc' }).limit(3))).rows[0]).is<{
  readonly status: 'open' | 'done';
  readonly due: number | null;
  readonly n: number;
  readonly work: number;
  readonly teams: readonly string[];
  readonly next: string;
  readonly kinds: number;
}>(true);
const days = tasks.aggregate().load('__key').apply('days', numeric`@hours / ${8}`);
typeOf((await db.command(days)).rows[0]).is<{ readonly __key: string; readonly days: number }>(true);
typeOf(db.watch(days.groupBy([], { mean: avg('days') })).value?.rows[0]).is<{ readonly mean: number } | undefined>(
  true,
);

// An index that is only known when the program runs takes any name.
const unknown = hashIndex(text, { fields: anyFields });
unknown.search({ where: and(tag(text, text), range(text, 1), words(text, text), missing(text)), sortBy: text });
unknown.aggregate().groupBy(text, { total: sum(text) });

// @ts-expect-error There is no such field.
tasks.search({ where: tag('tema', text) });
// @ts-expect-error A wrong field is found at any depth.
tasks.search({ where: and(where, or(not(range('deu', 1)))) });
// @ts-expect-error It is no status.
tasks.search({ where: tag('status', 'opne') });
// @ts-expect-error A number has no tags.
tasks.search({ where: tag('due', text) });
// @ts-expect-error A boolean is no text.
tasks.search({ where: tag('urgent', 'yes') });
// @ts-expect-error A tag has no range.
tasks.search({ where: range('team', 1) });
// @ts-expect-error A tag has no words.
tasks.search({ where: words(['title', 'team'], text) });
// @ts-expect-error A text is no point.
tasks.aggregate(near('title', circle));
// @ts-expect-error It is not optional.
tasks.search({ where: missing('team') });
// @ts-expect-error It is not indexed.
tasks.search({ where: range('hours', 1) });
// @ts-expect-error A bound is a number.
range('due', { min: text });
// @ts-expect-error A text is no condition.
tasks.search({ where: text });
// @ts-expect-error There is no such field.
tasks.search({ sortBy: 'deu' });
// @ts-expect-error There is no such field.
tasks.search({ select: ['deu'] });
// @ts-expect-error A list has no one value to group by.
tasks.aggregate().groupBy('labels');
// @ts-expect-error A tag has no sum.
tasks.aggregate().groupBy('status', { total: sum('team') });
const named = tasks.aggregate().apply('name', expression`upper(@team)`);
// @ts-expect-error A computed text has no sum.
named.groupBy([], { total: sum('name') });
// @ts-expect-error There is no such field.
tasks.aggregate().groupBy('status', { next: first('title', 'deu') });
// @ts-expect-error The groups have no title.
groups.sortBy('title');
// @ts-expect-error These documents lack a field of the index.
notes.withDocuments<{ body: string }>();
// @ts-expect-error There is no such type.
hashIndex('tasks', { fields: { due: 'date' } });
