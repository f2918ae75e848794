export interface Options {
  /** Small and short: proves that the benchmark works, and measures nothing worth keeping. */
  readonly quick: boolean;
  readonly soakSeconds: number;
}

export interface Workload {
  readonly name: string;
  readonly title: string;
  /** Too long for the default run. */
  readonly onlyWhenNamed?: true;
  /** For what is long or hardly varies. `--rounds` overrides it. */
  readonly once?: true;
  /** A round that takes longer is stuck, and ends the run. */
  readonly roundSecondsMax?: (options: Options) => number;
  /** One round: ours and then each peer, on fresh servers. Throws when a result is wrong. */
  run(options: Options): Promise<Row[]>;
}

export type Unit = 'ms' | 'µs' | 'B' | 'ops/s' | '%' | '';

export interface Target {
  readonly of: 'ours' | 'ratio';
  readonly is: '≤' | '≥';
  readonly limit: number;
}

export interface Row {
  readonly label: string;
  readonly unit: Unit;
  readonly ours: number;
  /** What ours is compared with: another system, or ours in an easier case. The ratio is ours over this. */
  readonly peer?: readonly [name: string, value: number];
  readonly target?: Target;
  /** Rounds are summed up by their largest figure instead of the median. */
  readonly worst?: true;
  /** The row's heading in the chart, for those that appear there. */
  readonly chart?: string;
}

export const atMost = (limit: number): Target => ({ of: 'ours', is: '≤', limit });
export const ratioAtMost = (limit: number): Target => ({ of: 'ratio', is: '≤', limit });
export const ratioAtLeast = (limit: number): Target => ({ of: 'ratio', is: '≥', limit });

/** Makes rows from two results of the same shape. */
export function comparing<Figure extends string>(
  ours: Record<Figure, number>,
  peerName: string,
  peer: Record<NoInfer<Figure>, number>,
): (figure: Figure, label: string, unit: Unit, rest?: Pick<Row, 'target' | 'worst' | 'chart'>) => Row {
  return (figure, label, unit, rest) => ({ label, unit, ours: ours[figure], peer: [peerName, peer[figure]], ...rest });
}
