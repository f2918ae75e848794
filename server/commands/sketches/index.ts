// Probabilistic types. BF, CF, CMS and TOPK follow RedisBloom, and the others its style.

import type { CommandFamily, CommandSpec } from '../../core/command.js';
import { ReplyError } from '../../protocol/reply.js';
import { OverLimit } from '../../structures/sketches/limits.js';
import { bloomCommands } from './bloom.js';
import { countMinCommands } from './count-min.js';
import { countingBloomCommands } from './counting-bloom.js';
import { cuckooCommands } from './cuckoo.js';
import { inverseBloomCommands } from './inverse-bloom.js';
import { minHashCommands } from './minhash.js';
import { stableBloomCommands } from './stable-bloom.js';
import { topKCommands } from './top-k.js';

/** By ACL category. */
const COMMANDS = {
  bloom: [...bloomCommands, ...stableBloomCommands, ...countingBloomCommands, ...inverseBloomCommands],
  cuckoo: cuckooCommands,
  cms: countMinCommands,
  topk: topKCommands,
  minhash: minHashCommands,
};

/** The structures know their limits, and nothing of replies. */
function reportingLimits({ run }: CommandSpec): CommandSpec['run'] {
  return (
    run &&
    ((context, args) => {
      try {
        return run(context, args);
      } catch (error) {
        throw error instanceof OverLimit ? new ReplyError(error.message) : error;
      }
    })
  );
}

export const sketchCommands: CommandFamily = {
  group: 'sketch',
  commands: Object.entries(COMMANDS).flatMap(([category, specs]) =>
    specs.map((spec) => ({ ...spec, categories: [category], run: reportingLimits(spec) })),
  ),
};
