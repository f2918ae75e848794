import type { Cluster } from '../cluster.js';

/** A page outlives the node that served it. After this long, somebody else may well have that node's address. */
const REMEMBERED_MS = 3_600_000;
/** Of nodes that are gone, which take a new port at each start if they are given none. The oldest is forgotten first. */
const DEPARTED_MAX = 64;

/** People type `localhost` for a node that announces the loopback address. */
function originsOf(httpUrl: string | undefined): string[] {
  if (!httpUrl || !URL.canParse(httpUrl)) return [];
  const { origin, hostname } = new URL(httpUrl);
  return hostname === '127.0.0.1' ? [origin, origin.replace(hostname, 'localhost')] : [origin];
}

/** Returns a function that gives the origins that the nodes announce, or did until lately. */
export function followPageOrigins({ clock, registry, node }: Cluster): () => ReadonlySet<string> {
  const departedAt = new Map<string, number>();
  let living = new Set<string>();
  let all: Set<string> | undefined;

  const review = (): void => {
    const before = living;
    living = new Set([node.record, ...registry.nodes.values()].flatMap(({ httpUrl }) => originsOf(httpUrl)));
    for (const origin of living) departedAt.delete(origin);
    for (const origin of before) if (!living.has(origin)) departedAt.set(origin, clock.now());
    all = undefined;
  };
  registry.onChange(review);
  review();

  const forgetOld = (): void => {
    for (const [origin, at] of departedAt) {
      if (departedAt.size <= DEPARTED_MAX && clock.now() - at < REMEMBERED_MS) return;
      departedAt.delete(origin);
      all = undefined;
    }
  };
  registry.onChange(forgetOld);

  return () => {
    forgetOld();
    all ??= new Set([...living, ...departedAt.keys()]);
    return all;
  };
}
