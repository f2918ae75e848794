// Holds a visitor's request to its budgets, as far as that can be told before it runs.

import type { Budget } from '../../budgets/budget.js';
import type { Budgets } from '../../budgets/index.js';
import { NAME_BYTES_MAX } from '../../budgets/refusals.js';
import type { Command } from '../../core/command.js';
import { queuedBytesOf } from '../../core/multi.js';
import { parkDuringRest } from '../../core/parking.js';
import type { Request } from '../../core/request.js';
import type { Args } from '../../protocol/arguments.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Stage } from '../admission.js';
import type { Pipeline } from '../pipeline.js';

/** What a call takes beside the work that it announces: by itself, for each byte, and for each argument. */
const CALL_NS = 2000;
const QUEUED_BYTE_NS = 2;
const ARGUMENT_NS = 2500;
const COMPARED_BYTE_NS = 0.1;
/** How far past the budget of memory the writes may go that keep only a little, such as EXPIRE. */
const UPKEEP_SHARE = 1.25;

/**
 * These cost next to nothing. Refusing one would keep what the visitor wants to give up, or change what the requests behind
 * it do, as with MULTI and SELECT.
 */
function isNeverRefused(command: Command): boolean {
  const { letsGo, isHeartbeat, onConnection } = command.spec;
  const onlyArranges = command.group === 'transactions' && command.inMulti !== 'runs-queue';
  return letsGo || isHeartbeat || onConnection === 'sets-state' || command.has('no_auth') || onlyArranges;
}

/** Any two long arguments may be compared in full, for the reason that `NAME_BYTES_MAX` gives. */
function nanosecondsFor(args: Args): number {
  let [longCount, longBytes] = [0, 0];
  for (const { length } of args) {
    if (length <= NAME_BYTES_MAX) continue;
    longCount++;
    longBytes += length;
  }
  const ofLong = (longCount - 1) * longBytes * COMPARED_BYTE_NS;
  return CALL_NS + args.length * ARGUMENT_NS + queuedBytesOf(args) * QUEUED_BYTE_NS + ofLong;
}

function hasLongName({ command, args }: Request): boolean {
  const isLong = (name: Bytes): boolean => name.length > NAME_BYTES_MAX;
  if (!args.some(isLong)) return false;
  return (
    command.keyPositions(args).some(({ index }) => isLong(args[index])) ||
    command.spec.channels?.of(args).some(isLong) === true
  );
}

export function budgetStage(budgets: Budgets, pipeline: Pipeline): Stage {
  const { clock } = budgets;

  const refusalOfSize = (budget: Budget, request: Request): ReplyError | undefined =>
    budgets.refusalOfWork(nanosecondsFor(request.args)) ?? (hasLongName(request) ? budget.refuse('name') : undefined);

  const refusalOfGrowth = (budget: Budget, request: Request): ReplyError | undefined => {
    const { client, command, args } = request;
    if (request.isQueued) {
      return (client.multi?.bytes ?? 0) + queuedBytesOf(args) > budget.inputBytesMax
        ? budget.refuse('input')
        : undefined;
    }
    if (command.has('denyoom')) return budgets.refusalOfData(budget, queuedBytesOf(args));
    if (command.isWrite && command.spec.keepsMemory) return budgets.refusalOfData(budget, 0, UPKEEP_SHARE);
    return undefined;
  };

  return (request) => {
    const { budget } = request.client.holdings;
    if (!budget) return undefined;
    if (request.origin !== 'client') return refusalOfSize(budget, request) ?? refusalOfGrowth(budget, request);
    if (budget.pace.isResting) return parkDuringRest(budget.pace, (onEnd) => pipeline.park(request, onEnd));
    const isSpared = isNeverRefused(request.command) && !request.isQueued;
    const refusal = refusalOfSize(budget, request);
    if (refusal || isSpared) return refusal;
    if (budget.hasFullBuffers) return budget.refuse('input');
    return budget.refusalOfWork(clock.monotonic()) ?? refusalOfGrowth(budget, request);
  };
}
