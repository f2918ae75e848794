// Compares three structures that could keep a sorted set's order: `npm run bench:sorted-set [-- size ...]`.
//
// Each runs in a process of its own, so that none inherits another's heap or makes its call sites polymorphic.

import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ScoreTree } from '../../server/structures/score-tree.js';
import { BinaryTree } from './binary-tree.js';
import type { Order } from './order.js';
import { SkipList } from './skip-list.js';
import { type Measurement, measure, seededRandom } from './workload.js';

const DEFAULT_SIZES = [100_000, 1_000_000];
const SIZE_MIN = 100;

const CONTENDERS: Record<string, () => Order> = {
  'B+ tree': () => new ScoreTree(),
  'skip list': () => new SkipList(seededRandom(0x1b873593)),
  'binary tree': () => new BinaryTree(),
};

function measureApart(name: string, size: number): Promise<Measurement> {
  const execArgv = [...process.execArgv, '--expose-gc'];
  const child = fork(fileURLToPath(import.meta.url), ['--measure', name, String(size)], { execArgv });
  return new Promise((resolve, reject) => {
    child.once('message', resolve);
    child.once('close', (code) => reject(new Error(`the ${name} ended with code ${code}`)));
  });
}

async function compare(size: number): Promise<void> {
  const table: Record<string, Record<string, number>> = {};
  const distinctAnswers = new Set<number>();
  for (const name of Object.keys(CONTENDERS)) {
    const { figures, answers } = await measureApart(name, size);
    table[name] = Object.fromEntries(Object.entries(figures).map(([heading, value]) => [heading, Math.round(value)]));
    distinctAnswers.add(answers);
  }
  if (distinctAnswers.size > 1) throw new Error(`the structures gave different answers at ${size} members`);
  console.log(`${size.toLocaleString('en')} members on Node ${process.versions.node}; all gave the same answers`);
  console.table(table);
}

const args = process.argv.slice(2);
if (args[0] === '--measure') {
  process.send?.(measure(CONTENDERS[args[1]](), Number(args[2])));
} else if (args.every((size) => Number.isInteger(Number(size)) && Number(size) >= SIZE_MIN)) {
  for (const size of args.length > 0 ? args.map(Number) : DEFAULT_SIZES) await compare(size);
} else {
  console.error(`Each argument is a number of members, ${SIZE_MIN} or more.`);
  process.exitCode = 1;
}
