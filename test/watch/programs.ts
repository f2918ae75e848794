// Random programs of reads, which run both as a Lua script and as a module's command.
//
// A program is a list of steps. The result of one step picks which of the next step's commands runs, and may supply its
// key or member. A run returns each command that it made, with the strings of its reply.

import { COMMANDS, drawCommand } from '../differential/catalog.js';
import { reading } from '../modules/support.js';

export const READS = [...COMMANDS]
  .filter(([, { isReadonly, spec }]) => isReadonly && typeof spec.unwatchable !== 'string')
  .map(([name]) => name);
const TAKES_MEMBER = /^(hget|hexists|hstrlen|hmget|sismember|smismember|zscore|zmscore|zrank|zrevrank|geopos)$/;
const TAKES_ANY_KEY = /^(get|type|exists|hlen|zcard|scard|llen|pexpiretime)$/;

/** For each step the number of choices, and for each choice: is it unordered, which argument is supplied, and the command. */
export function drawProgram(firstName, words) {
  const choiceOf = (name) => {
    const command = COMMANDS.get(name);
    let args = drawCommand(name, words);
    while (command.whyUnwatchable(args) || !command.accepts(args.length)) args = drawCommand(name, words);
    const suppliedAt = TAKES_MEMBER.test(name) ? 2 : TAKES_ANY_KEY.test(name) && words.chance(0.2) ? 1 : 0;
    return [Number(command.spec.unordered === true), args.length > suppliedAt ? suppliedAt : 0, args.length, args];
  };
  const narrow = READS.filter((name) => COMMANDS.get(name).spec.dependsOn);
  const laterSteps = words.times(0, 3, () => words.times(1, 3, () => words.pick(words.chance(0.9) ? narrow : READS)));
  return [[firstName], ...laterSteps]
    .flatMap((names) => [names.length, names.map(choiceOf)])
    .flat(Infinity)
    .map(String);
}

export const SCRIPT = `
  local function flatten(reply, strings)
    if type(reply) ~= 'table' then strings[#strings + 1] = tostring(reply)
    elseif reply.err or reply.ok then strings[#strings + 1] = reply.err or reply.ok
    else for _, item in ipairs(reply) do flatten(item, strings) end end
    return strings
  end
  local at, made, last = 1, {}, {}
  while at <= #ARGV do
    local count, chosen = tonumber(ARGV[at]), nil
    at = at + 1
    for choice = 0, count - 1 do
      if choice == #table.concat(last) % count then chosen = at end
      at = at + 3 + ARGV[at + 2]
    end
    local args = {unpack(ARGV, chosen + 3, chosen + 2 + ARGV[chosen + 2])}
    if ARGV[chosen + 1] ~= '0' and #last > 0 then args[ARGV[chosen + 1] + 1] = last[1] end
    last = flatten(redis.pcall(unpack(args)), {})
    if ARGV[chosen] == '1' then table.sort(last) end
    made[#made + 1] = {args, last}
  end
  return made`;

const flatten = (result) => (typeof result === 'object' && result ? [...result].flatMap(flatten) : [String(result)]);

function runProgram({ call }, [, ...program]) {
  const made = [];
  let last = [];
  while (program.length > 0) {
    const choices = Array.from({ length: Number(program.shift()) }, () => program.splice(0, 3 + Number(program[2])));
    const [isUnordered, suppliedAt, , ...args] = choices[last.join('').length % choices.length];
    if (suppliedAt !== '0' && last.length > 0) args[suppliedAt] = last[0];
    try {
      last = flatten(call(...args));
    } catch (error) {
      last = [`${error.code} ${error.message}`];
    }
    if (isUnordered === '1') last.sort();
    made.push([args, last]);
  }
  return made;
}

export const programModule = { name: 'programs', commands: [reading('program.run', runProgram)] };
