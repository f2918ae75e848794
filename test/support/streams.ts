import { drawCommand, drawName, GENERATORS } from '../differential/catalog.js';

const WRITES = [...GENERATORS.values()]
  .filter(({ family, command }) => family === 'streams' && command.isWrite)
  .map(({ name }) => name);

/** Any write command on the streams x1 and x2. `words` comes from `vocabulary`. */
export const drawStreamWrite = (words) => drawCommand(drawName(WRITES, words), words);
