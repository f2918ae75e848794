// The watch protocol, as far as the benchmark reads it.

export interface Change {
  readonly view: string;
  readonly value?: unknown;
  readonly splices?: readonly (readonly [at: number | number[], removeCount: number, ...rows: unknown[]])[];
  readonly error?: unknown;
}

export type Message =
  | ({ readonly type: 'watching' } & Change)
  | { readonly type: 'update'; readonly changes: readonly Change[] }
  | { readonly type: 'result'; readonly value: unknown }
  | { readonly type: 'error'; readonly message: string };

export function changesOf(message: Message): readonly Change[] {
  if (message.type === 'update') return message.changes;
  return message.type === 'watching' ? [message] : [];
}

/** From the JSON of one result to that of the next. */
export function applyChange(json: string | undefined, { value, splices, error }: Change): string {
  if (error) throw new Error(`a view failed: ${JSON.stringify(error)}`);
  if (!splices) return JSON.stringify(value);
  if (json === undefined) throw new Error('splices arrived without their base');
  const rows: unknown[] = JSON.parse(json);
  for (const [at, removeCount, ...inserted] of structuredClone(splices)) {
    const path = [at].flat();
    const target = path.slice(0, -1).reduce((outer, index) => outer[index] as unknown[], rows);
    target.splice(path[path.length - 1], removeCount, ...inserted);
  }
  return JSON.stringify(rows);
}

/** The JSON of each result that a connection holds, by view id, in the order of its watches. */
export class Results extends Map<string, string> {
  apply(message: Message): void {
    for (const change of changesOf(message)) this.set(change.view, applyChange(this.get(change.view), change));
  }
}
