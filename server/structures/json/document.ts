import type { ContainerType, ReadonlyContainer } from '../container.js';
import { type ExtensionCodec, ExtensionValue } from '../extension/index.js';
import { type JsonValue, weightOf } from './value.js';

export interface ReadonlyJsonDocument extends ReadonlyContainer {
  /** It never changes, so it may be kept. An edit gives the document another root. */
  readonly root: JsonValue;
}

/** What a key of the type `ReJSON-RL` holds. */
export class JsonDocument extends ExtensionValue implements ReadonlyJsonDocument {
  constructor(public root: JsonValue) {
    super();
  }

  get typeName(): string {
    return 'ReJSON-RL';
  }

  get codec(): ExtensionCodec {
    throw new Error('JSON documents cannot be stored yet');
  }

  get memoryBytes(): number {
    return weightOf(this.root);
  }

  get vanishes(): boolean {
    return false;
  }

  clone(): JsonDocument {
    return new JsonDocument(this.root);
  }
}

export const JSON_DOCUMENT: ContainerType<ReadonlyJsonDocument, JsonDocument> = {
  is: (value) => value instanceof JsonDocument,
  create: () => new JsonDocument(null),
};
