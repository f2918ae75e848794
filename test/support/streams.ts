import { drawCommand, drawName, GENERATORS, namesIn } from '../differential/catalog.js';

const isStreamWrite = ({ command }) => command.group === 'stream' && command.isWrite;
const writesIn = (scope) => namesIn(scope).filter((name) => isStreamWrite(GENERATORS.get(name)));

/** Any write command on the streams x1 and x2. `words` comes from `vocabulary`. */
export const drawStreamWrite = (words, scope) => drawCommand(drawName(writesIn(scope), words), words, scope);
