import type { ComponentType } from 'react';
import type { Query } from 'tidewatch/client';
import type { Stored } from '../../kit/bytes.js';
import type { Entered } from '../../kit/dialog.js';
import type { FieldSpec } from '../../kit/field.js';

export interface ValueProps {
  /** The key. */
  readonly name: Stored;
  readonly length: number;
  /** How many elements may be read at once. */
  readonly pageSize: number;
}

/** A type of which the console can make a key. */
export interface CreatableType {
  /** As TYPE gives it. */
  readonly name: string;
  readonly title: string;
  /** What a user enters for one element. */
  readonly fields: readonly FieldSpec[];
  /** Adds that element, and creates the key if need be. It replaces nothing, and gives 0 if it added nothing. */
  insertion(key: Stored, entered: Entered): Query;
}

/** All that the key browser knows of a type that it shows page by page. */
export interface KeyType extends CreatableType {
  readonly lengthCommand: string;
  /** What the length counts. */
  readonly unit: readonly [one: string, many?: string];
  readonly View: ComponentType<ValueProps>;
}
