// What the sources have said of Redis's directives, and what the one warning about them says.

import type { BundledModule } from '../redis/bundled-modules.js';
import type { Circumstances, RedisDirective } from '../redis/directive.js';
import type { Place } from './reading.js';

interface Given {
  readonly directive: RedisDirective;
  readonly place: Place;
  /** Undefined where Redis would not have taken the text either. */
  readonly value: string | undefined;
}

export class GivenDirectives {
  readonly #byName = new Map<string, Given>();
  readonly #modules = new Map<string, BundledModule>();

  /** The values to remember, by name. */
  get kept(): Record<string, string> {
    const kept: Record<string, string> = {};
    for (const [name, { directive, value }] of this.#byName) {
      if (value !== undefined && directive.canKeep(value)) kept[name] = value;
    }
    return kept;
  }

  placeOf(name: string): Place | undefined {
    return this.#byName.get(name)?.place;
  }

  /** Returns why the text stops the start, if it does. That never quotes it. */
  take(directive: RedisDirective, text: string, place: Place): string | undefined {
    const { name, row } = directive;
    const parsed = directive.parse(text);
    let value = typeof parsed === 'string' ? parsed : undefined;
    const asksForNothing = value === row.initial || text === '' || (row.initial === '' && /^0+$/.test(text));
    if (row.stopsStart && !asksForNothing) return `cannot be honoured: ${row.fact}`;
    if (name === 'save') {
      if (value === undefined) return 'must be pairs of seconds and changes, or ""';
      value = this.#savePointsWith(value, place);
    }
    this.#byName.set(name, { directive, place, value });
    return undefined;
  }

  skip(module: BundledModule): void {
    this.#modules.set(module.file, module);
  }

  /** The clauses of the warning: what somebody who gave these values would not expect, and then all that is ignored. */
  remarksIn(settings: Circumstances): string[] {
    const given = [...this.#byName.values()].filter(
      ({ directive }) => directive.name !== 'save' || settings.appendonly,
    );
    const surprises = given.map(({ directive, value }) => {
      const isUntrue = value !== undefined && !directive.row.stopsStart && !directive.canHold(value, settings);
      return isUntrue ? directive.row.fact : undefined;
    });
    for (const { surprise } of this.#modules.values()) surprises.push(surprise);
    const ignored = [...given.map(({ directive }) => directive.name), ...this.#modules.keys()];
    const remarks = [...new Set(surprises.filter((surprise) => surprise !== undefined))];
    return ignored.length > 0 ? [...remarks, `ignoring Redis's ${ignored.join(', ')}`] : remarks;
  }

  /** As in Redis, the lines of a file add up until an empty one. Those of its includes do not, so that a rewrite can win. */
  #savePointsWith(points: string, { source, isInMainFile }: Place): string {
    const before = this.#byName.get('save');
    const addsUp =
      points && before?.value && before.place.source === source && before.place.isInMainFile === isInMainFile;
    const all = addsUp ? before.directive.parse(`${before.value} ${points}`) : points;
    return typeof all === 'string' ? all : points;
  }
}
