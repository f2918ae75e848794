import type { Database } from '../../store/database.js';
import type { Dependency } from '../../store/dependency.js';
import type { ReadonlyValue } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Changes, Edge } from './edge.js';

/** Holds the edges of one kind on one key, and finds those that a commit touches without visiting the others. */
export abstract class KeyIndex<D extends Dependency = Dependency> {
  /** The router's: the key's next index, and the number of edges in this one. */
  next: KeyIndex | undefined = undefined;
  edgeCount = 0;

  constructor(
    protected readonly db: Database,
    readonly key: Bytes,
  ) {}

  abstract add(edge: Edge<D>): void;
  abstract remove(edge: Edge<D>): void;
  /** Called once for each commit that changes the value. */
  abstract valueChanged(changes: Changes): void;

  /** For a dependency of the same kind. An index that can do this in place does, and returns true. */
  move(_edge: Edge<D>, _dependency: D): boolean {
    return false;
  }

  /** The commit changed only something beside the value, such as the deadline. */
  termsChanged(): void {}

  /** The whole database was replaced, or the key came into sight or left it. */
  touchAll(): void {
    this.valueChanged(undefined);
  }

  protected read(): ReadonlyValue | undefined {
    return this.db.table.values.get(this.key);
  }
}
