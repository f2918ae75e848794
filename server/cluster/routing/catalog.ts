// The route catalog, as a value: which group has which hash slots, and which ranges are to move.
//
// Its ranges are in order and cover every slot once. Moves are a queue of which only the first is under way, and that
// one's range alone is not `active`. Ranges and moves take their ids from one counter, so later moves have larger ids.
// Every edit is a pure function, and changes nothing when it is made a second time.

import { z } from 'zod';
import { ReplyError } from '../../protocol/reply.js';
import { ALL_SLOTS, covers, LAST_SLOT, type Span, spanSchema } from './spans.js';

/** Keeps the catalog, which every node reads at every change, near 100 KB. Further splits are refused. */
export const RANGES_MAX = 1024;
/** Older ones are forgotten. They are kept only for whoever waits to hear how a move ended. */
const ABANDONED_MOVES_MAX = 16;

const id = z.int().positive();
const group = z.string().min(1);

const rangeSchema = spanSchema.extend({
  id,
  /** The range that it was split from, which no longer exists. */
  parent: id.nullable(),
  group,
  state: z.enum(['active', 'migrating-source', 'write-fenced', 'migrating-target']),
});
const moveSchema = spanSchema.extend({ id, range: id, from: group, to: group, isCancelled: z.boolean() });
const catalogSchema = z.object({
  version: id,
  nextId: id,
  /** The first group. It has all slots until its own log says otherwise. */
  founder: group,
  ranges: z.array(rangeSchema).min(1).max(RANGES_MAX),
  moves: z.array(moveSchema),
  abandoned: z.array(z.object({ id, reason: z.string() })),
});

export type Range = Readonly<z.output<typeof rangeSchema>>;
export type Move = Readonly<z.output<typeof moveSchema>>;
export type Catalog = Readonly<z.output<typeof catalogSchema>>;

export function firstCatalog(founder: string): Catalog {
  const all: Range = { ...ALL_SLOTS, id: 1, parent: null, group: founder, state: 'active' };
  return { version: 1, nextId: 2, founder, ranges: [all], moves: [], abandoned: [] };
}

/** Throws the reason where the text is no sound catalog, or does not follow the one that is `known`. */
export function parseCatalog(text: string, known?: Catalog): Catalog {
  const { data: catalog, error } = catalogSchema.safeParse(JSON.parse(text));
  if (!catalog) throw new Error(`${error.issues[0].path.join('.')}: ${error.issues[0].message}`);
  const fault = (known && faultOfSuccession(known, catalog)) ?? faultOfRanges(catalog) ?? faultOfMoves(catalog);
  if (fault) throw new Error(fault);
  return catalog;
}

function faultOfSuccession(known: Catalog, { version, founder }: Catalog): string | undefined {
  if (version <= known.version) return `its version ${version} is stale, since this node has ${known.version}`;
  return founder === known.founder ? undefined : 'it names another first group';
}

function faultOfRanges({ ranges, moves, nextId }: Catalog): string | undefined {
  let next = 0;
  for (const { id, start, end } of ranges) {
    if (start < next) return `range ${id} overlaps the one before it`;
    if (start > next) return `no range has slot ${next}`;
    if (end < start) return `range ${id} ends before it starts`;
    next = end + 1;
  }
  if (next <= LAST_SLOT) return `no range has slot ${next}`;
  const ids = [...ranges, ...moves].map(({ id }) => id);
  if (new Set(ids).size < ids.length) return 'an id is used twice';
  return ids.every((id) => id < nextId) ? undefined : 'an id is not below the next one';
}

function faultOfMoves(catalog: Catalog): string | undefined {
  const { ranges, moves } = catalog;
  const misfit = moves.find((move, at) => {
    const { id, start, end, group, state } = rangeAt(catalog, move.start);
    const isOfRange = id === move.range && start === move.start && end === move.end;
    const isInOrder = at === 0 || moves[at - 1].id < move.id;
    return (
      !isOfRange ||
      !isInOrder ||
      move.from === move.to ||
      group !== (state === 'migrating-target' ? move.to : move.from)
    );
  });
  if (misfit) return `move ${misfit.id} does not fit its range`;
  const stray = ranges.find(({ id, state }) => (state === 'active') === (id === moves[0]?.range));
  return stray && `range ${stray.id} cannot be ${stray.state} now`;
}

export function rangeAt({ ranges }: Catalog, slot: number): Range {
  let [low, high] = [0, ranges.length - 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ranges[middle].end < slot) low = middle + 1;
    else high = middle;
  }
  return ranges[low];
}

export function moveOf({ moves }: Catalog, range: Range): Move | undefined {
  return moves.find((move) => move.range === range.id);
}

/** Whether it has been finished or abandoned. A catalog that is older than the move says no. */
export function isOver({ nextId, moves }: Catalog, moveId: number): boolean {
  return moveId < nextId && !moves.some(({ id }) => id === moveId);
}

function checkUnmoved(catalog: Catalog, range: Range): void {
  const move = moveOf(catalog, range);
  if (move) throw new ReplyError(`range ${range.id} is on its way to group ${move.to}: wait, or cancel that move`);
}

/** Makes `slot` the start of a range. */
export function split(catalog: Catalog, slot: number): Catalog {
  const range = rangeAt(catalog, slot);
  if (range.start === slot || slot > LAST_SLOT) return catalog;
  checkUnmoved(catalog, range);
  const { ranges, nextId } = catalog;
  if (ranges.length >= RANGES_MAX) throw new ReplyError(`there are ${RANGES_MAX} ranges, which is the limit`);
  const lower = { ...range, id: nextId, parent: range.id, end: slot - 1 };
  const upper = { ...range, id: nextId + 1, parent: range.id, start: slot };
  return { ...catalog, nextId: nextId + 2, ranges: ranges.toSpliced(ranges.indexOf(range), 1, lower, upper) };
}

/** Queues the moves that bring these slots to a group, and splits ranges at their ends where it has to. */
export function queueMoves(before: Catalog, span: Span, to: string): Catalog {
  const isBound = (range: Range): boolean => (moveOf(before, range)?.to ?? range.group) === to;
  let catalog = isBound(rangeAt(before, span.start)) ? before : split(before, span.start);
  if (!isBound(rangeAt(before, span.end))) catalog = split(catalog, span.end + 1);
  for (const range of catalog.ranges) {
    if (!covers(span, range.start) || isBound(range)) continue;
    checkUnmoved(catalog, range);
    const { nextId: id, moves } = catalog;
    const move = { id, range: range.id, start: range.start, end: range.end, from: range.group, to, isCancelled: false };
    catalog = withMoves({ ...catalog, nextId: id + 1 }, [...moves, move]);
  }
  return catalog;
}

/** Drops the moves that wait. The first is only marked, since its source alone knows whether it is too late. */
export function cancelMoves(catalog: Catalog): Catalog {
  const [first, ...waiting] = catalog.moves;
  if (!first || (first.isCancelled && waiting.length === 0)) return catalog;
  const abandoned = withAbandoned(catalog, waiting, CANCELLED);
  return { ...catalog, moves: [{ ...first, isCancelled: true }], abandoned };
}

export const CANCELLED = 'it was cancelled';

/** Notes how far the first move is. A range that is with its target never goes back. */
export function advanceMove(catalog: Catalog, move: Move, state: Exclude<Range['state'], 'active'>): Catalog {
  const range = rangeAt(catalog, move.start);
  if (catalog.moves[0]?.id !== move.id || range.state === state || range.state === 'migrating-target') return catalog;
  return withRange(catalog, { ...range, state, group: state === 'migrating-target' ? move.to : move.from });
}

/** Ends the first move: with its range at the target, or for a `failure`, where it was. */
export function endMove(catalog: Catalog, move: Move, failure?: string): Catalog {
  if (catalog.moves[0]?.id !== move.id) return catalog;
  const group = failure === undefined ? move.to : move.from;
  const abandoned = failure === undefined ? catalog.abandoned : withAbandoned(catalog, [move], failure);
  const settled = withRange({ ...catalog, abandoned }, { ...rangeAt(catalog, move.start), group, state: 'active' });
  return withMoves(settled, catalog.moves.slice(1));
}

function withRange(catalog: Catalog, changed: Range): Catalog {
  return { ...catalog, ranges: catalog.ranges.map((range) => (range.id === changed.id ? changed : range)) };
}

/** Starts the first, if it has not started. */
function withMoves(catalog: Catalog, moves: Move[]): Catalog {
  const range = moves.length > 0 ? rangeAt(catalog, moves[0].start) : undefined;
  const started = range?.state === 'active' ? withRange(catalog, { ...range, state: 'migrating-source' }) : catalog;
  return { ...started, moves };
}

function withAbandoned({ abandoned }: Catalog, moves: readonly Move[], reason: string): Catalog['abandoned'] {
  return [...abandoned, ...moves.map(({ id }) => ({ id, reason }))].slice(-ABANDONED_MOVES_MAX);
}
