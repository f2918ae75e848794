import { Container, type ContainerType, type ElementChange, type ReadonlyContainer } from '../container.js';
import { type JsonValue, type Step, weightOf } from './value.js';

export const JSON_TYPE_NAME = 'ReJSON-RL';
const DOCUMENT_BYTES = 64;

export interface ReadonlyJsonDocument extends ReadonlyContainer {
  /** It never changes, so it may be kept. An edit gives the document another root. */
  readonly root: JsonValue;
}

/** One command's change to a document. A document has no elements, so the two roots tell what differs. */
export class JsonEdit implements ElementChange {
  readonly element = '';
  readonly before = undefined;
  readonly after = undefined;

  constructor(
    readonly oldRoot: JsonValue,
    readonly newRoot: JsonValue,
    /** Nothing has changed or moved outside of the value here, which may have come or gone. */
    readonly location: readonly Step[],
  ) {}
}

/** What a key of the type `ReJSON-RL` holds. */
export class JsonDocument extends Container implements ReadonlyJsonDocument {
  #root: JsonValue;
  #weight: number;

  constructor(root: JsonValue, weight = weightOf(root)) {
    super();
    this.#root = root;
    this.#weight = weight;
  }

  get root(): JsonValue {
    return this.#root;
  }

  get typeName(): string {
    return JSON_TYPE_NAME;
  }

  /** What Redis says of every module's value. */
  encodingUnder(): string {
    return 'raw';
  }

  get memoryBytes(): number {
    return DOCUMENT_BYTES + this.#weight;
  }

  get vanishes(): boolean {
    return false;
  }

  /** `location` is as in a JsonEdit. */
  replaceRoot(root: JsonValue, location: readonly Step[]): void {
    this.changedPart(new JsonEdit(this.#root, root, location));
    this.#root = root;
    this.#weight = weightOf(root);
  }

  clone(): JsonDocument {
    return new JsonDocument(this.#root, this.#weight);
  }
}

export const JSON_DOCUMENT: ContainerType<ReadonlyJsonDocument, JsonDocument> = {
  is: (value) => value instanceof JsonDocument,
  create: () => new JsonDocument(null),
};
