// `tidewatch cluster`. It only asks a node and shows progress: leaders carry a move out, whatever becomes of this process.

import { setTimeout as delay } from 'node:timers/promises';
import type {
  ClusterStatus,
  GroupStatus,
  MoveStatus,
  PlannedMove,
  RebalancePlan,
} from '../../client/cluster/status.js';
import { type Client, TidewatchError } from '../../client/node/index.js';
import { textOfSpan } from '../cluster/routing/spans.js';
import { counted, sizeOf, withProgress } from './backup-shared.js';
import { URL_FLAG, withServer } from './remote.js';
import { type Invocation, type Subcommand, UsageError } from './subcommand.js';
import { helpRows, printable } from './text.js';

const POLL_MS = 200;
const SHOWN_ID_LENGTH = 8;

interface Action {
  readonly operands: readonly string[];
  readonly flags: readonly string[];
  readonly summary: string;
  run(db: Client, operands: readonly string[], flags: Invocation['flags']): Promise<void>;
}

function say(line: string): void {
  console.log(printable(line));
}

function printTable(rows: readonly (readonly (string | number)[])[]): void {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  for (const row of rows)
    say(
      row
        .map((cell, column) => String(cell).padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    );
}

async function statusOf(db: Client): Promise<ClusterStatus> {
  return JSON.parse(String(await db.command('CLUSTER', 'STATUS')));
}

async function idsOf(reply: Promise<unknown>): Promise<number[]> {
  return [await reply].flat().map(Number);
}

function nameOf(move: PlannedMove): string {
  return `slots ${textOfSpan(move)} from ${move.from} to ${move.to}`;
}

function describe(move: MoveStatus): string {
  const sent = move.sentBytes > 0 ? `, ${sizeOf(move.sentBytes)} sent` : '';
  const attempt = move.attempt > 1 ? `, attempt ${move.attempt}` : '';
  const trouble = move.trouble === null ? '' : ` (${move.trouble})`;
  return `Move ${move.id}, ${nameOf(move)}: ${move.isCancelled ? 'being cancelled' : move.state}${sent}${attempt}${trouble}`;
}

function rowsOfGroup({ name, nodes, absent }: GroupStatus): string[][] {
  const rows = [
    ...nodes.map(({ id, address, role, isReachable, lagMs }) => {
      const state = isReachable ? role : `${role}, unreachable`;
      return [name, id.slice(0, SHOWN_ID_LENGTH), address, state, `${Math.round(lagMs)} ms`];
    }),
    ...absent.map((id) => [name, id.slice(0, SHOWN_ID_LENGTH), '-', 'down', '-']),
  ];
  return rows.length > 0 ? rows : [[name, '-', '-', 'no node is up', '-']];
}

function printStatus({ isStale, groups, ranges, moves }: ClusterStatus): void {
  if (isStale) say('etcd does not answer this node. This is what it last saw.');
  printTable([['GROUP', 'NODE', 'ADDRESS', 'ROLE', 'LAG'], ...groups.flatMap(rowsOfGroup)]);
  say('');
  printTable([
    ['RANGE', 'PARENT', 'SLOTS', 'GROUP', 'STATE', 'KEYS', 'REQUESTS/S'],
    ...ranges.map((range) => [
      range.id,
      range.parent ?? '-',
      textOfSpan(range),
      range.group,
      range.state,
      range.keys,
      range.load,
    ]),
  ]);
  if (moves.length > 0) say('');
  for (const move of moves) say(describe(move));
}

/** Waits until these moves are over. Resolves to the reasons of those that were abandoned. */
function outcomeOf(db: Client, ids: readonly number[]): Promise<string[]> {
  return withProgress(async (progress) => {
    const reasons = new Map<number, string>();
    for (;;) {
      const { moves, abandoned } = await statusOf(db).catch((error: unknown) => {
        if (!(error instanceof TidewatchError)) throw error;
        throw new Error(
          `lost sight of the move (${error.message}). It goes on: ask any node with tidewatch cluster status`,
        );
      });
      for (const { id, reason } of abandoned)
        if (ids.includes(id)) reasons.set(id, `move ${id} was abandoned: ${reason}`);
      if (!moves.some(({ id }) => ids.includes(id))) return [...reasons.values()];
      progress.update(() => printable(describe(moves[0])));
      await delay(POLL_MS);
    }
  });
}

async function follow(db: Client, ids: readonly number[], flags: Invocation['flags']): Promise<void> {
  if (ids.length === 0) return say('Nothing needs to move.');
  if (flags.has('no-wait')) return say(`Queued ${counted(ids.length, 'move')}.`);
  const reasons = await outcomeOf(db, ids);
  if (reasons.length > 0) throw new Error(reasons.join('; '));
  say(`Moved ${counted(ids.length, 'range')}.`);
}

const ACTIONS: Readonly<Record<string, Action>> = {
  status: {
    operands: [],
    flags: ['json'],
    summary: 'Show groups, nodes, ranges, load and moves',
    async run(db, _operands, flags) {
      const status = await statusOf(db);
      if (flags.has('json')) say(JSON.stringify(status));
      else printStatus(status);
    },
  },
  split: {
    operands: ['SLOT'],
    flags: [],
    summary: 'Split a range so that a new one starts at this slot',
    async run(db, [slot]) {
      const [lower, upper] = await idsOf(db.command('CLUSTER', 'SPLIT', slot));
      say(`Range ${lower} ends at slot ${Number(slot) - 1}, and range ${upper} starts at ${slot}.`);
    },
  },
  move: {
    operands: ['RANGE', 'GROUP'],
    flags: ['no-wait'],
    summary: 'Move a range, named by its id or as slots such as 0-8191',
    run: async (db, [range, group], flags) =>
      follow(db, await idsOf(db.command('CLUSTER', 'MOVE', range, group)), flags),
  },
  rebalance: {
    operands: [],
    flags: ['no-wait', 'dry-run'],
    summary: 'Split and move ranges until the groups have about the same load',
    async run(db, _operands, flags) {
      const reply = await db.command('CLUSTER', 'REBALANCE', ...(flags.has('dry-run') ? ['DRYRUN'] : []));
      const { by, moves }: RebalancePlan = JSON.parse(String(reply));
      if (moves.length > 0) say(by === 'pending' ? 'Earlier moves are not over:' : `To even out ${by}:`);
      for (const move of moves) say(`  ${nameOf(move)}`);
      if (moves.length === 0 || !flags.has('dry-run'))
        await follow(
          db,
          moves.map(({ id }) => id),
          flags,
        );
    },
  },
  cancel: {
    operands: [],
    flags: ['no-wait'],
    summary: 'Call off the moves that have not yet handed their range over',
    async run(db, _operands, flags) {
      const ids = await idsOf(db.command('CLUSTER', 'CANCEL'));
      if (flags.has('no-wait')) return say(`Cancelling ${counted(ids.length, 'move')}.`);
      const [first] = ids;
      const isTooLate = ids.length > 0 && (await outcomeOf(db, [first])).length === 0;
      say(
        `Cancelled ${counted(ids.length - Number(isTooLate), 'move')}.${isTooLate ? ` Move ${first} had gone too far, and is done.` : ''}`,
      );
    },
  },
  forget: {
    operands: ['NODE'],
    flags: [],
    summary: 'Take a node that is gone for good out of its group, by the id that status shows',
    async run(db, [name]) {
      const ids = (await statusOf(db)).groups.flatMap(({ nodes, absent }) => [...nodes.map(({ id }) => id), ...absent]);
      const matches = ids.filter((id) => id.slice(0, SHOWN_ID_LENGTH) === name);
      const id = matches.length === 1 ? matches[0] : name;
      await db.command('CLUSTER', 'FORGET', id);
      say(`Forgot node ${id}.`);
    },
  },
};

export const cluster: Subcommand = {
  description: [
    'Shows and changes which group of a cluster has which hash slots. Any node can be asked.',
    'A move goes on without this command, and resumes by itself when a node dies.',
    '',
    ...helpRows(
      Object.entries(ACTIONS).map(([name, { operands, summary }]) => [[name, ...operands].join(' '), summary]),
    ),
  ],
  operands: ['ACTION'],
  optionalOperand: 'SLOT|RANGE GROUP|NODE',
  flags: {
    url: URL_FLAG,
    json: { description: 'For status: print JSON' },
    'no-wait': { description: 'For move, rebalance and cancel: return once the wish is recorded' },
    'dry-run': { description: 'For rebalance: only show the plan' },
  },
  async run(invocation) {
    const [name, ...operands] = invocation.operands;
    if (!Object.hasOwn(ACTIONS, name)) throw new UsageError(`unknown action ${JSON.stringify(name)}`);
    const action = ACTIONS[name];
    if (operands.length !== action.operands.length) {
      throw new UsageError(`${name} takes ${action.operands.join(' and ') || 'no arguments'}`);
    }
    const stray = [...invocation.flags.keys()].find((flag) => flag !== 'url' && !action.flags.includes(flag));
    if (stray) throw new UsageError(`--${stray} is not for ${name}`);
    await withServer(invocation, (db) => action.run(db, operands, invocation.flags));
  },
};
