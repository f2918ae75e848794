import * as fs from 'node:fs';
import path from 'node:path';
import { DEFAULT_DIR } from '../config/schema/storage.js';
import { type Damage, describeDamage } from '../persistence/load.js';
import { contentsOf } from '../store/entries.js';
import { counted, keyCountOf } from './backup-shared.js';
import { readStoppedFolder, writeStoppedFolder } from './stopped-folder.js';
import { type Subcommand, UsageError } from './subcommand.js';
import { printable } from './text.js';

/** By the kind of the damaged file. A damaged record cannot tell which keys it had. */
const LOSSES = {
  snapshot: [
    'Keys in the damaged parts of the snapshot are lost, and their names are not known.',
    'One that was written to later is there, but has only what those writes gave it.',
  ],
  log: [
    'Writes in the damaged or missing parts of the log are lost, and the keys that they touched are not known.',
    'Later writes were applied all the same. So those keys may be missing, outdated, back from deletion,',
    'or inconsistent with other keys.',
  ],
};

function say(line: string): void {
  console.log(printable(line));
}

/** With links resolved, as far as the path exists. */
function realPathOf(file: string): string {
  return fs.existsSync(file) ? fs.realpathSync(file) : path.join(realPathOf(path.dirname(file)), path.basename(file));
}

function checkNewFolder(folder: string, old: string): void {
  if (`${realPathOf(folder)}${path.sep}`.startsWith(`${realPathOf(old)}${path.sep}`)) {
    throw new Error(`the new folder must be outside ${old}, which is left as it is`);
  }
  if (fs.existsSync(folder) && (!fs.statSync(folder).isDirectory() || fs.readdirSync(folder).length > 0)) {
    throw new Error(`${folder} exists and is no empty folder: name another after --repair`);
  }
}

export const check: Subcommand = {
  description: [
    'Reads a data folder that no server is using, and reports all damage. The exit code is 1 if there is any.',
    'It never changes that folder.',
  ],
  operands: [],
  optionalOperand: 'NEW_FOLDER',
  flags: {
    dir: { placeholder: 'FOLDER', description: `The data folder (default ${DEFAULT_DIR})` },
    repair: { description: 'Save all that can be read into NEW_FOLDER (default FOLDER-repaired)' },
  },
  async run({ flags, operands: [named] }) {
    const repairs = flags.has('repair');
    if (named !== undefined && !repairs)
      throw new UsageError('NEW_FOLDER needs --repair; --dir names the one to check');
    const dir = path.resolve(flags.get('dir') ?? DEFAULT_DIR);
    const newDir = path.resolve(named ?? `${dir}-repaired`);
    if (repairs) checkNewFolder(newDir, dir);

    let damages = 0;
    const losses = new Set<string>();
    const onDamage = (damage: Damage): void => {
      damages++;
      say(describeDamage(damage));
      for (const line of LOSSES[path.basename(damage.file).startsWith('log') ? 'log' : 'snapshot']) losses.add(line);
    };
    const found = await readStoppedFolder(dir, { advice: 'stop that server first', onDamage });
    const { store, torn } = found;
    for (const remark of found.remarks) say(`${remark}.`);
    if (torn) {
      say(`${torn.file} has a torn end at offset ${torn.offset}: ${torn.reason}.`);
      say('A crash leaves that. A server drops the record and starts, and so does a repair.');
      if (!found.lastSync) say('This folder does not say how far its log was synced, so it may also be damage.');
    }
    const keys = counted(keyCountOf(store), 'key');
    if (damages === 0) say(`${dir} is sound, with ${keys}.`);
    else say(`${dir} is damaged in ${counted(damages, 'place')}; ${keys} can be read.`);

    if (repairs) {
      checkNewFolder(newDir, dir);
      // Clients may have seen the versions of commits that are lost.
      const version = Math.max(found.version, found.lastSync?.version ?? 0);
      await writeStoppedFolder(newDir, contentsOf(store), { advice: 'name another folder', version });
      say(`Saved ${keys} into ${newDir}, and left ${dir} as it was.`);
      for (const line of losses) say(line);
      say(`To use the data: tidewatch --dir ${newDir}`);
    } else if (damages > 0) {
      say(`To save them into a new folder: tidewatch check --dir ${dir} --repair`);
      process.exitCode = 1;
    }
  },
};
