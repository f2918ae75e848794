import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { containerOf } from '../../core/help.js';
import type { LatencyHistory, LatencyMonitor } from '../../diagnostics/latency-monitor.js';
import type { Args } from '../../protocol/arguments.js';
import { MapReply, mapOf, type Reply, ReplyError, Verbatim } from '../../protocol/reply.js';
import type { LatencyHistogram } from '../../stats/histogram.js';
import { ADMIN_FLAGS } from '../flags.js';

const BAR_COLUMNS = 50;

function latest(latency: LatencyMonitor): Reply {
  return [...latency.events].map(([event, { samples, worstMilliseconds }]) => {
    const { time, milliseconds } = samples[samples.length - 1];
    return [event, time, milliseconds, worstMilliseconds];
  });
}

function reset(latency: LatencyMonitor, args: Args): Reply {
  const events = args.length > 2 ? args.slice(2) : [...latency.events.keys()];
  return events.filter((event) => latency.events.delete(event)).length;
}

function summarize(event: string, { samples, worstMilliseconds }: LatencyHistory): string {
  const delays = samples.map(({ milliseconds }) => milliseconds);
  const [high, low] = [Math.max(...delays), Math.min(...delays)];
  return `${event} - high ${high} ms, low ${low} ms (all time high ${worstMilliseconds} ms)`;
}

function graph(latency: LatencyMonitor, { now }: Context, [, , event]: Args): Reply {
  const history = latency.events.get(event);
  if (!history) throw new ReplyError(`No samples available for event '${echoOf(event)}'`);
  const bars = history.samples.map(({ time, milliseconds }) => {
    const bar = '#'.repeat(Math.ceil((BAR_COLUMNS * milliseconds) / history.worstMilliseconds));
    return `${String(Math.floor(now / 1000) - time).padStart(6)} s ago  ${bar} ${milliseconds} ms\n`;
  });
  return new Verbatim(`${summarize(event, history)}\n${bars.join('')}`);
}

function doctor(latency: LatencyMonitor, { settings }: Context): Reply {
  const threshold = settings.latencyMonitorThreshold;
  const lines = [...latency.events].map(([event, history]) => summarize(event, history));
  if (lines.length > 0)
    lines.push('LATENCY GRAPH shows when these happened, and SLOWLOG GET which commands were slow.');
  else if (threshold > 0) lines.push(`Nothing has taken ${threshold} ms or longer.`);
  if (threshold === 0)
    lines.push('Monitoring is off. CONFIG SET latency-monitor-threshold <milliseconds> turns it on.');
  return new Verbatim(`${lines.join('\n')}\n`);
}

/** For each power of two of microseconds at which it grows, the number of calls that took less. */
function describeHistogram(histogram: LatencyHistogram): Reply {
  const powerOfTwo = (limit: number): number => 2 ** Math.max(0, Math.ceil(Math.log2(limit)));
  const calls = new Map(histogram.cumulative().map(([limit, count]) => [powerOfTwo(limit), count]));
  return mapOf({ calls: histogram.count, histogram_usec: new MapReply([...calls].flat()) });
}

function histograms({ commands }: Context, args: Args): Reply {
  const named = args.length > 2 ? args.slice(2).flatMap((name) => commands.getByFullName(name) ?? []) : commands.all;
  const chosen = new Set([...new Set(named)].flatMap((command) => command.withSubcommands));
  return new MapReply(
    [...chosen].flatMap(({ name, stats: { histogram } }) =>
      histogram.count > 0 ? [name, describeHistogram(histogram)] : [],
    ),
  );
}

export const latencyCommand = (latency: LatencyMonitor): CommandSpec =>
  containerOf('latency', 'Shows what has delayed the server.', [
    {
      name: 'latest',
      summary: "Returns each event's latest delay, its time, and its worst delay.",
      flags: ADMIN_FLAGS,
      run: () => latest(latency),
    },
    {
      name: 'history',
      summary: "Returns an event's recent delays with their times.",
      syntax: 'event',
      flags: ADMIN_FLAGS,
      run: (_context, [, , event]) =>
        latency.events.get(event)?.samples.map(({ time, milliseconds }) => [time, milliseconds]) ?? [],
    },
    {
      name: 'graph',
      summary: "Draws an event's recent delays.",
      syntax: 'event',
      flags: ADMIN_FLAGS,
      run: (context, args) => graph(latency, context, args),
    },
    {
      name: 'doctor',
      summary: 'Sums up the recorded delays in words.',
      flags: ADMIN_FLAGS,
      run: (context) => doctor(latency, context),
    },
    {
      name: 'histogram',
      summary: 'Returns how long the calls of these commands, or of all, have taken.',
      syntax: '[command [command ...]]',
      flags: ADMIN_FLAGS,
      run: histograms,
    },
    {
      name: 'reset',
      summary: 'Forgets the delays of these events, or of all.',
      syntax: '[event [event ...]]',
      flags: ADMIN_FLAGS,
      run: (_context, args) => reset(latency, args),
    },
  ]);
