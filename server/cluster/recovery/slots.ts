// Works out from each group's snapshot who has which slots in the new cluster.
//
// The snapshots may be of different moments. Where two serve a slot, it has moved between them, and the later one is right.
// A move that its source had decided, and whose target has the whole copy, is left for the leaders to finish. Every other
// move is forgotten.

import { type Catalog, type Move, parseCatalog, RANGES_MAX, type Range, rangeAt } from '../routing/catalog.js';
import type { LedgerEntry } from '../routing/ledger.js';
import { ALL_SLOTS, covers, runsOf, type Span, textOfSpan } from '../routing/spans.js';
import type { FoundFolder } from './folders.js';

/** Messages name no more spans than this. */
const SHOWN_SPANS_MAX = 8;

export interface SlotPlan {
  readonly catalog: Catalog;
  /** By group. */
  readonly ledgers: ReadonlyMap<string, LedgerEntry>;
  /** Slots that no folder serves, in words. They are given to a group all the same. */
  readonly missing: string | undefined;
}

type OpenMove = Omit<Move, 'range'>;

/** `known` is the last catalog that a node saw. */
export function planSlots(groups: readonly FoundFolder[], known: Catalog | undefined): SlotPlan {
  const founder = known?.founder ?? guessFounder(groups);
  const servedBy = ({ ledger, group, index }: FoundFolder): readonly Span[] =>
    ledger?.served ?? (group === founder && index > 0 ? [ALL_SLOTS] : []);
  const owners: (string | undefined)[] = [];
  for (const folder of groups.toSorted((a, b) => a.version - b.version)) {
    for (const { start, end } of servedBy(folder))
      for (let slot = start; slot <= end; slot++) owners[slot] = folder.group;
  }
  const move = openMoveOf(groups, owners);
  const isMoving = (slot: number): boolean => move !== undefined && covers(move, slot);

  const gaps = runsOf((slot) => owners[slot] === undefined && !isMoving(slot)).filter(({ value }) => value);
  for (const { start, end } of gaps)
    for (let slot = start; slot <= end; slot++) owners[slot] = heirOf(groups, slot, known);

  const runs = runsOf((slot) => owners[slot]);
  const ledgerOf = ({ group, ledger }: FoundFolder): LedgerEntry => ({
    served: runs.filter(({ value }) => value === group).map(({ start, end }) => ({ start, end })),
    departure: group === move?.from ? ledger?.departure : undefined,
    arrival: group === move?.to ? ledger?.arrival : undefined,
  });
  return {
    catalog: catalogOf(groups[0].group, owners, move, known),
    ledgers: new Map(groups.map((folder) => [folder.group, ledgerOf(folder)])),
    missing: gaps.length > 0 ? describe(gaps, known) : undefined,
  };
}

/** Only the first group can have keys without ever having had a part in a move. */
function guessFounder(groups: readonly FoundFolder[]): string | undefined {
  return groups.find(({ ledger, keyCount }) => !ledger && keyCount > 0)?.group;
}

function openMoveOf(groups: readonly FoundFolder[], owners: readonly (string | undefined)[]): OpenMove | undefined {
  for (const { group: from, ledger } of groups) {
    const departure = ledger?.departure;
    if (departure?.phase !== 'released') continue;
    const { move: id, attempt, start, end, to } = departure;
    const arrival = groups.find(({ group }) => group === to)?.ledger?.arrival;
    const isSealed = arrival?.phase === 'sealed' && arrival.move === id && arrival.attempt === attempt;
    if (isSealed && !owners.slice(start, end + 1).some(Boolean))
      return { id, start, end, from, to, isCancelled: false };
  }
  return undefined;
}

/** The group that gave a slot up may not have removed its keys yet. */
function heirOf(groups: readonly FoundFolder[], slot: number, known: Catalog | undefined): string {
  const source = groups.find(({ ledger }) => ledger?.departure?.phase === 'released' && covers(ledger.departure, slot));
  return (source ?? groups.find(({ group }) => group === (known && rangeAt(known, slot).group)) ?? groups[0]).group;
}

/** Ranges keep their ends and ids where they can. Every group gets a ledger, so `founder` may be any of them. */
function catalogOf(
  founder: string,
  owners: readonly (string | undefined)[],
  move: OpenMove | undefined,
  known: Catalog | undefined,
): Catalog {
  const spansBy = (ends: Catalog | undefined): Span[] =>
    runsOf((slot) => owners[slot] && `${owners[slot]} ${ends && rangeAt(ends, slot).id}`);
  const spans = spansBy(known).length > RANGES_MAX ? spansBy(undefined) : spansBy(known);
  let nextId = Math.max(known?.nextId ?? 1, (move?.id ?? 0) + 1);
  const ranges = spans.map(({ start, end }): Range => {
    const same = known?.ranges.find((range) => range.start === start && range.end === end);
    const { id, parent } = same ?? { id: nextId++, parent: null };
    const group = owners[start] ?? move?.to ?? founder;
    return { id, parent, start, end, group, state: owners[start] ? 'active' : 'migrating-target' };
  });
  const moves = ranges.flatMap(({ id, state }) => (move && state !== 'active' ? [{ ...move, range: id }] : []));
  const version = (known?.version ?? 0) + 1;
  return parseCatalog(JSON.stringify({ version, nextId, founder, ranges, moves, abandoned: [] }));
}

function describe(gaps: readonly Span[], known: Catalog | undefined): string {
  const words = gaps.map((gap) => textOfSpan(gap) + (known ? ` (group ${rangeAt(known, gap.start).group})` : ''));
  return [...words.slice(0, SHOWN_SPANS_MAX), ...(words.length > SHOWN_SPANS_MAX ? ['and more'] : [])].join(', ');
}
