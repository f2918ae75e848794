// What the sources have said so far. Each source reports its entries in order, and the last word on a setting stands.
// Nothing here throws before `finish`, so that one run finds every problem.

import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Meaning } from '../names.js';
import { MASK, Parameter } from '../parameters.js';
import { bundledModuleOf } from '../redis/bundled-modules.js';
import { EVICTION_SETTINGS } from '../schema/eviction.js';
import { conflictsOf } from '../schema/tls.js';
import { itemsOfText } from '../schema/types.js';
import { parseSettings, type Settings, StartError } from '../settings.js';
import { GivenDirectives } from './directives.js';

/** The wrong file altogether has a problem on every line. Further ones are not looked for. */
const PROBLEMS_MAX = 50;
const UNKNOWN_CATEGORY = /: Unknown command or category name in ACL$/;

/** Where something was said. */
export interface Place {
  readonly source: 'conf' | 'json' | 'variable' | 'flag';
  /** As a message names it: `--port`, `TIDEWATCH_PORT` or `redis.conf:12: port`. */
  readonly label: string;
  /** Set in the file that was named, and not in those that it includes. */
  readonly isInMainFile?: boolean;
}

export interface Given<T = unknown> extends Place {
  readonly value: T;
}

export interface Outcome {
  readonly settings: Settings;
  readonly warnings: readonly string[];
}

const isFile = ({ source }: Place): boolean => source === 'conf' || source === 'json';

export class Reading {
  /** By the setting's key. */
  readonly given = new Map<string, Given>();
  readonly directives = new GivenDirectives();
  /** The last value of `dbfilename` that was no plain name. */
  #strayDump: Given<string> | undefined;
  /** Secrets for which `tidewatch config` printed a mask, until a later source gives them. */
  readonly #masked = new Map<string, Place>();
  readonly #invalidKeys = new Set<string>();
  readonly #problems: string[] = [];
  readonly #warnings: string[] = [];

  constructor(private readonly faultInUser?: (line: string) => string | undefined) {}

  get hasEnoughProblems(): boolean {
    return this.#problems.length >= PROBLEMS_MAX;
  }

  fail(problem: string): void {
    if (!this.hasEnoughProblems) this.#problems.push(problem);
  }

  warn(warning: string): void {
    if (this.#warnings.length < PROBLEMS_MAX) this.#warnings.push(warning);
  }

  /** Takes the words that follow a directive or a flag. */
  takeWords(meaning: Meaning, words: readonly string[], place: Place): void {
    if (words.length === 0) {
      const placeholder = meaning instanceof Parameter && meaning.placeholder;
      this.fail(`${place.label} needs a value${placeholder ? `: ${placeholder}` : ''}`);
    } else if (words.length > 1 && meaning instanceof Parameter && !meaning.isList && !meaning.isForgiving) {
      const hint = words[1].startsWith('#') ? 'a comment needs a line of its own' : 'quote one that has spaces';
      this.fail(`${place.label} takes one value, not ${words.length}: ${hint}`);
    } else if (meaning.name === 'user' && words.slice(1).some((word) => /^[<>].*\s/s.test(word))) {
      this.fail(`${place.label} has a password with a space in it: give that as # and its SHA-256`);
    } else {
      this.take(meaning, words.join(' '), place);
    }
  }

  take(meaning: Meaning, value: unknown, place: Place): void {
    if (meaning instanceof Parameter) {
      this.#assign(meaning, value, place);
      return;
    }
    const text = typeof value === 'boolean' ? (value ? 'yes' : 'no') : [value].flat().join(' ');
    const refusal = this.directives.take(meaning, text, place);
    if (refusal) this.fail(`${place.label} ${refusal}`);
  }

  /** Throws a StartError with every problem. `isWhole` is false for a file that other sources would complete. */
  finish(isWhole = true): Outcome {
    const input = Object.fromEntries([...this.given].map(([key, { value }]) => [key, value]));
    input.redisTuning = this.directives.kept;
    const surprises: string[] = [];
    if (input.appendonly === false && this.#wantsSnapshots()) {
      input.appendonly = true;
      surprises.push('the data is kept on disk despite "appendonly no", as Redis would save it (save "" ends that)');
    }
    const settings = parseSettings(input);
    if (isWhole) this.#checkTogether(settings);
    if (this.hasEnoughProblems) this.#problems.push('there may be more problems');
    // A rule may name a module's category. The server checks again once it has the modules.
    const problems = this.#problems.filter((each) => settings.loadmodule.length === 0 || !UNKNOWN_CATEGORY.test(each));
    if (problems.length > 0) throw new StartError(problems);

    const { busyReplyThreshold, scriptTimeLimit } = settings;
    if (busyReplyThreshold > scriptTimeLimit && !this.given.has('scriptTimeLimit')) {
      surprises.push(
        `a script is stopped after ${scriptTimeLimit} ms whatever busy-reply-threshold says (script-time-limit raises that)`,
      );
    }
    const parts = [...surprises, ...this.directives.remarksIn(settings)];
    return { settings, warnings: parts.length > 0 ? [parts.join('; '), ...this.#warnings] : this.#warnings };
  }

  #assign(parameter: Parameter, given: unknown, place: Place): void {
    const { key } = parameter;
    const raw = key === 'loadmodule' ? this.#withoutBundledModules(given) : given;
    if (parameter.isSecret && raw === MASK && isFile(place)) {
      this.#masked.set(key, place);
      return;
    }
    if (!isFile(place)) this.#masked.delete(key);
    const checked = parameter.check(raw);
    if ('problem' in checked && (parameter.isForgiving || (isFile(place) && key in EVICTION_SETTINGS))) {
      if (key === 'dbfilename' && raw) this.#strayDump = { ...place, value: String(raw) };
      // A file that has always started must go on starting, as one with a later Redis's policy does.
      this.warn(`ignoring ${place.label}, which ${checked.problem}`);
      return;
    }
    if ('problem' in checked) {
      this.#invalidKeys.add(key);
      this.fail(`${place.label} ${checked.problem}`);
      return;
    }
    let { value } = checked;
    if (parameter.notation === 'port' && value === 0 && place.source === 'conf') value = false;
    if (key === 'user' && Array.isArray(value)) {
      for (const fault of value.flatMap((line) => this.faultInUser?.(line) ?? []))
        this.fail(`${place.label}: ${fault}`);
    }
    if (parameter.isRepeatable && raw !== undefined) value = this.#gathered(parameter, raw, place);
    this.given.set(key, { ...place, value });
  }

  /** The items as they were given: checking one directive alone may have filled in defaults for the others. */
  #gathered({ key, notation }: Parameter, raw: unknown, place: Place): unknown[] {
    const before = this.given.get(key);
    // Users add up across sources: a flag that dropped a file's `user default off` would open the server.
    const addsUp =
      before && (notation === 'lines' || before.source === place.source || (isFile(before) && isFile(place)));
    const items = addsUp && Array.isArray(before.value) ? before.value : [];
    for (const item of Array.isArray(raw) ? raw : itemsOfText(String(raw), notation)) items.push(item);
    return items;
  }

  #withoutBundledModules(given: unknown): unknown {
    const lines = typeof given === 'string' ? itemsOfText(given, 'lines') : given;
    if (!Array.isArray(lines)) return given;
    const others = lines.filter((line) => {
      const module = bundledModuleOf(String(line));
      if (module) this.directives.skip(module);
      return !module;
    });
    return others.length < lines.length ? others : given;
  }

  /** Redis takes snapshots unless `save ""` says not to, so there `appendonly no` alone does not make a cache. */
  #wantsSnapshots(): boolean {
    const save = this.directives.kept.save;
    return save !== undefined ? save !== '' : this.given.get('appendonly')?.source === 'conf';
  }

  #checkTogether(settings: Settings): void {
    // Taken as it stands, the mask would be a password that everybody knows.
    for (const { label } of this.#masked.values())
      this.fail(`${label} is masked: give its value here, as a variable or as a flag`);
    // A setting that was given wrongly would be reported a second time, as missing.
    if (![...this.#invalidKeys].some((key) => /tls/i.test(key))) {
      for (const { key, problem } of conflictsOf(settings)) this.fail(`${this.given.get(key)?.label} ${problem}`);
    }
    const dump = this.#strayDump;
    const file = dump && path.join(settings.dir ?? '.', dump.value);
    if (file && existsSync(file)) {
      this.fail(`${dump.label} names data that would be left behind: move ${file} into dir, and give its name alone`);
    }
  }
}
