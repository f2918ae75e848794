// A sequence is a list of steps, and a step is `{ commands, isTransaction }`. Any step can be left out of a sequence.

import { seeded } from '../support/random.js';
import { drawCommand, drawName, GENERATORS, generatorOf, namesIn } from './catalog.js';
import { mutate } from './mutate.js';
import { vocabulary } from './vocabulary.js';

const OPENING_FILLS = 12;
/** Writes on which all the reference servers agree. */
const BASIC_FILLS = ['set', 'append', 'hset', 'rpush', 'sadd', 'zadd', 'geoadd'];

function followUpsOf(args) {
  const { followUp, expires } = generatorOf(args) ?? {};
  // A deadline in the past can leave a key that DBSIZE counts until a timer fires. Looking at the key removes it.
  const look = expires && args.length > 1 ? [['EXISTS', args[1]]] : [];
  return [...look, ...(followUp?.(args) ?? []).map((command) => command.map(String))];
}

/**
 * Mostly commands of one family, among others that create data. Without a family, all commands alike. With a `server`,
 * only what that reference server has. With `notOn` too, only what that other one lacks, among sound basic writes.
 */
export function drawSequence({ seed, length, family, server, notOn }) {
  const words = vocabulary(seeded(seed));
  const focus = namesIn({ server, notOn }).filter((name) => !family || GENERATORS.get(name).family === family);
  const fillers = notOn ? BASIC_FILLS : namesIn({ server }).filter((name) => GENERATORS.get(name).fills);

  const drawCommands = (names) => {
    const isBasic = names === BASIC_FILLS;
    const sound = drawCommand(drawName(names, words), words, isBasic ? { server: notOn } : { server, notOn });
    const staysSound = isBasic || (notOn && generatorOf(sound).hasOwnErrorsOnValkey);
    const args = !staysSound && words.chance(0.25) ? mutate(sound, words) : sound;
    return [...(generatorOf(args)?.prelude?.(args) ?? []), args, ...followUpsOf(args)];
  };
  const drawAny = () => (words.chance(0.01) ? [['SELECT', String(words.db())]] : drawCommands(drawPool()));
  const drawPool = () => (words.chance(0.12) ? fillers : focus);

  return Array.from({ length }, (_, i) => {
    if (words.chance(0.05)) return { commands: words.times(0, 4, drawAny).flat(), isTransaction: true };
    const commands = i < OPENING_FILLS ? drawCommands(fillers) : drawAny();
    return { commands, isTransaction: commands.some((args) => generatorOf(args)?.command.has('blocking')) };
  });
}

export function requestsOf({ commands, isTransaction }) {
  return isTransaction ? [['MULTI'], ...commands, ['EXEC']] : commands;
}
