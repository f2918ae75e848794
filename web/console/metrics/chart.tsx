import { type PointerEvent, type ReactElement, useState } from 'react';
import type { Sample } from './samples.js';

export const SPAN_MS = 120_000;
/** Samples further apart, as while the connection was down, are not joined. */
const JOINED_MS_MAX = 5000;
/** Each is halved without a fraction too many. */
const ROUND_FACTORS = [1, 2, 4, 6, 8, 10];

export interface ChartSpec {
  readonly title: string;
  readonly note: string;
  readonly series: readonly { readonly label: string; readonly field: keyof Sample }[];
  readonly format: (value: number) => string;
  /** How many of one unit make the next. */
  readonly unitStep: 1000 | 1024;
}

/** A round figure for the top of the axis. */
function ceilingOf(value: number, unitStep: number): number {
  const unit = unitStep ** Math.floor(Math.log(value) / Math.log(unitStep));
  const decade = unit * 10 ** Math.floor(Math.log10(value / unit));
  return decade * (ROUND_FACTORS.find((factor) => factor * decade >= value) ?? 10);
}

/** Stretches without a gap, each as points in a square of 100. */
function runsOf(samples: readonly Sample[], field: keyof Sample, top: number): [number, number][][] {
  const runs: [number, number][][] = [];
  samples.forEach(({ atMs, [field]: value }, i) => {
    if (value === undefined) return;
    if (samples[i - 1]?.[field] === undefined || atMs - samples[i - 1].atMs > JOINED_MS_MAX) runs.push([]);
    runs.at(-1)?.push([xOf(samples, atMs), 100 - (100 * value) / top]);
  });
  return runs;
}

function xOf(samples: readonly Sample[], atMs: number): number {
  return 100 - (100 * (samples[samples.length - 1].atMs - atMs)) / SPAN_MS;
}

/** The figures above it are the newest, or those under the pointer or the slider. `samples` is never empty. */
export function Chart({ spec, samples }: { spec: ChartSpec; samples: readonly Sample[] }): ReactElement {
  const { title, note, series, format, unitStep } = spec;
  const [pickedAtMs, pick] = useState<number>();
  const newest = samples[samples.length - 1];
  const shown = samples.find(({ atMs }) => atMs >= (pickedAtMs ?? Infinity)) ?? newest;
  const values = series.flatMap(({ field }) => samples.map((sample) => sample[field] ?? 0));
  const top = ceilingOf(Math.max(2, ...values), unitStep);
  const when = shown === newest ? 'now' : `${Math.round((newest.atMs - shown.atMs) / 1000)} s ago`;
  const figures = series.map(({ label, field }) => [label, shown[field] === undefined ? '–' : format(shown[field])]);
  const follow = ({ clientX, currentTarget }: PointerEvent): void => {
    const { right, width } = currentTarget.getBoundingClientRect();
    pick(newest.atMs - (SPAN_MS * (right - clientX)) / width);
  };

  return (
    <section className="card chart" aria-label={title}>
      <header>
        <div>
          <h2>{title}</h2>
          <p className="muted">{shown === newest ? note : when}</p>
        </div>
        <dl>
          {figures.map(([label, figure], i) => (
            <div key={label} data-series={i}>
              <dt>{label}</dt>
              <dd>{figure}</dd>
            </div>
          ))}
        </dl>
      </header>
      <div className="y-axis" aria-hidden="true">
        <span>{format(top)}</span>
        <span>{format(top / 2)}</span>
        <span>0</span>
      </div>
      <div className="plot" onPointerMove={follow} onPointerLeave={() => pick(undefined)}>
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
          <path className="grid" d="M0 0H100M0 50H100M0 100H100" />
          {series.map(({ field }, i) => {
            const runs = runsOf(samples, field, top);
            const areas = runs.map((run) => `M${run[0][0]},100L${run.join('L')}V100`);
            return (
              <g key={field} data-series={i}>
                {i === 0 && <path className="area" d={areas.join('')} />}
                <path className="line" d={runs.map((run) => `M${run.join('L')}h0`).join('')} />
              </g>
            );
          })}
          {pickedAtMs !== undefined && <path className="cursor" d={`M${xOf(samples, shown.atMs)} 0V100`} />}
        </svg>
        <input
          className="visually-hidden"
          type="range"
          aria-label={`Moment in ${title}`}
          aria-valuetext={`${when}: ${figures.flat().join(' ')}`}
          max={samples.length - 1}
          value={samples.indexOf(shown)}
          onChange={({ target }) => pick(samples[target.valueAsNumber].atMs)}
          onBlur={() => pick(undefined)}
        />
      </div>
      <div className="x-axis" aria-hidden="true">
        <span>2 min ago</span>
        <span>1 min ago</span>
        <span>now</span>
      </div>
    </section>
  );
}
