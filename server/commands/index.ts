import type { CommandFamily } from '../core/command.js';
import { aclCommands } from './acl.js';
import { bitmapCommands } from './bitmaps/index.js';
import { clusterCommands } from './cluster.js';
import { connectionCommands } from './connection.js';
import { dumpCommands } from './dump.js';
import { geoCommands } from './geo/index.js';
import { hashCommands } from './hashes/index.js';
import { hyperLogLogCommands } from './hyperloglog.js';
import { costCommands } from './keys/costs.js';
import { databaseCommands, keyCommands } from './keys/index.js';
import { listCommands } from './lists/index.js';
import { pubsubCommands } from './pubsub.js';
import { referenceCommands } from './references.js';
import { serverCommands } from './server/index.js';
import { setCommands } from './sets/index.js';
import { sketchCommands } from './sketches/index.js';
import { sortCommands } from './sort/index.js';
import { sortedSetCommands } from './sorted-sets/index.js';
import { streamCommands } from './streams/index.js';
import { stringCommands } from './strings/index.js';
import { transactionCommands } from './transactions.js';

export const COMMAND_FAMILIES: readonly CommandFamily[] = [
  stringCommands,
  bitmapCommands,
  hyperLogLogCommands,
  hashCommands,
  listCommands,
  setCommands,
  sortedSetCommands,
  geoCommands,
  streamCommands,
  referenceCommands,
  sketchCommands,
  keyCommands,
  costCommands,
  sortCommands,
  databaseCommands,
  dumpCommands,
  transactionCommands,
  pubsubCommands,
  connectionCommands,
  serverCommands,
  aclCommands,
  clusterCommands,
];
