import { drawCommand, drawName, GENERATORS, namesIn } from '../differential/catalog.js';

const isStreamWrite = ({ command }) => command.group === 'stream' && command.isWrite;
const writesIn = (scope) => namesIn(scope).filter((name) => isStreamWrite(GENERATORS.get(name)));

/** Any write command on the streams x1 and x2. `words` comes from `vocabulary`. */
export const drawStreamWrite = (words, scope) => drawCommand(drawName(writesIn(scope), words), words, scope);

/** Redis before 8.6 has no place for what the others store, and a trim with ACKED leaves it another highest deleted id. */
export const fitsOldRedis = (args) =>
  !/^(XNACK|XCFGSET|XIDMPRECORD|XADD .*(IDMP|ACKED)|XTRIM .*ACKED)/is.test(args.join(' '));
