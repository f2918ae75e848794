import { Account, wordsOf } from '../access/account.js';
import { linesOfSetting } from '../access/acl-file.js';
import { RuleError } from '../access/rule-error.js';
import { type Loaded, loadSettings } from '../config/load.js';
import { DEFAULT_DIR } from '../config/schema/storage.js';
import type { Flag } from '../config/sources/flags.js';
import { textOfBytes } from '../structures/bytes.js';

/** The server checks again, with the names of commands. Here a fault is told with its line, beside all others. */
function faultInUser(line: string): string | undefined {
  const [, name = '', ...rules] = wordsOf(linesOfSetting([line])[0].text);
  const context = { table: undefined, hasAllChannels: false };
  try {
    new Account(name, context).with(rules, context);
    return undefined;
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    // A word that is no rule of any kind is most often a password without its `>`.
    return textOfBytes(error.explanation).replace(/the rule '(?![-+~%&(]).*'(?=: )/s, 'a rule');
  }
}

/** The settings of this process. `ownFlags` names the flags that the caller reads itself. */
export async function settingsOfProcess(flags: readonly Flag[], ownFlags?: readonly string[]): Promise<Loaded> {
  const loaded = await loadSettings(flags, process.env, { ownFlags, faultInUser });
  return { ...loaded, settings: { ...loaded.settings, dir: loaded.settings.dir ?? DEFAULT_DIR } };
}
