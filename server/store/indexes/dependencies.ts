import type { Bytes } from '../../structures/bytes.js';
import type { Dependency } from '../dependency.js';
import { type Catalog, LOCAL_SUFFIX } from './catalog.js';

/** What a read of the index of this name or alias depends on, whether or not there is one. */
export function definitionsRead(catalog: Catalog, name: Bytes): Dependency[] {
  const schema = catalog.target(name)?.entry.reader.schema;
  const names = new Set([name, name.endsWith(LOCAL_SUFFIX) ? name.slice(0, -LOCAL_SUFFIX.length) : name]);
  if (schema) names.add(schema.name);
  return Array.from(names, (key) => ({ on: 'definition', key, prefixes: schema?.prefixes ?? [] }));
}
