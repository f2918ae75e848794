import type { CommandFamily } from '../engine/command.js';
import { connectionCommands } from './connection.js';
import { hashCommands } from './hashes.js';
import { keyCommands } from './keys.js';
import { pubsubCommands } from './pubsub.js';
import { sortedSetCommands } from './sorted-sets/index.js';
import { stringCommands } from './strings/index.js';
import { transactionCommands } from './transactions.js';

export const COMMAND_FAMILIES: readonly CommandFamily[] = [
  stringCommands,
  hashCommands,
  sortedSetCommands,
  keyCommands,
  transactionCommands,
  pubsubCommands,
  connectionCommands,
];
