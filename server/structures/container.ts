import type { Bytes } from './bytes.js';
import type { EncodingLimits } from './encoding.js';

/** What an element maps to: a field's value, a member's score, or `true` where there is only presence. */
export type ElementState = Bytes | number | true | undefined;

/** One element's change. `undefined` stands for absent. */
export interface ElementChange {
  readonly element: Bytes;
  readonly before: ElementState;
  readonly after: ElementState;
}

/** Past this many changes in one command, reading a container again is cheaper than replaying them. */
export const JOURNAL_CHANGES_MAX = 4096;

/** Takes down what happens to a container during one write. */
export interface Recorder {
  /** The element changes, where somebody wants them. It is dropped where it cannot be complete. */
  journal: ElementChange[] | undefined;
  /** Set under a savepoint. */
  readonly undoLog: { add(step: () => void): void } | undefined;
}

/** What every container tells a reader. */
export interface ReadonlyContainer {
  /** As TYPE gives it. */
  readonly typeName: string;
  /** The name that OBJECT ENCODING would give such content in Redis. */
  encodingUnder(limits: EncodingLimits): string;
  /** An estimate of the memory held, in O(1). */
  readonly memoryBytes: number;
  /** An independent copy. Large containers share their pages with it until either side writes. */
  clone(): Container;
}

/**
 * A value that changes in place. Every mutator calls `changed` or `changedElement` if, and only if, it changed
 * something. That is how the store knows what a command did, with no help from the command.
 */
export abstract class Container implements ReadonlyContainer {
  /** Grows with every change. */
  revision = 0;
  /** The store's: tells whether a fork of the store may hold this container too. */
  generation = 0;
  /** The store's: set while the container is open for writing. */
  recorder: Recorder | undefined = undefined;

  /** Whether every mutator adds a step to `undoLog` that takes its change back. Otherwise a savepoint keeps a clone. */
  get reportsUndo(): boolean {
    return false;
  }

  abstract get typeName(): string;
  abstract encodingUnder(limits: EncodingLimits): string;
  abstract get memoryBytes(): number;
  /** Whether the key ceases to exist, as it does when a collection loses its last element. */
  abstract get vanishes(): boolean;
  abstract clone(): Container;

  /** A hint that these elements are about to be looked up. */
  prefetch(_elements: readonly Bytes[]): void {}

  protected get undoLog(): Recorder['undoLog'] {
    return this.recorder?.undoLog;
  }

  protected changed(): void {
    this.revision++;
    if (this.recorder) this.recorder.journal = undefined;
  }

  protected changedElement(element: Bytes, before: ElementState, after: ElementState): void {
    this.revision++;
    const { recorder } = this;
    if (!recorder?.journal) return;
    if (recorder.journal.push({ element, before, after }) > JOURNAL_CHANGES_MAX) recorder.journal = undefined;
  }

  /** As `changedElement`, for a value that describes its changes in a class of its own. */
  protected changedPart(change: ElementChange): void {
    this.revision++;
    const { recorder } = this;
    if (recorder?.journal && recorder.journal.push(change) > JOURNAL_CHANGES_MAX) recorder.journal = undefined;
  }

  /** For a change that leaves every element as it was, such as a field's new deadline. */
  protected changedTerms(): void {
    this.revision++;
  }
}

/** Names a kind of container to the store. Reads get it as `Readable`, which has no mutators. */
export interface ContainerType<Readable extends ReadonlyContainer, Writable extends Container & Readable> {
  is(value: unknown): value is Writable;
  create(): Writable;
  /** Never set: it only carries the type. */
  readonly readable?: Readable;
}
