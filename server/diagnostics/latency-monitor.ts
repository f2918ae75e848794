import type { Config } from '../config/config.js';
import type { Command } from '../core/command.js';
import type { Clock } from '../runtime/clock.js';

/** An event's older samples are dropped, as in Redis. */
const SAMPLES_MAX = 160;

export interface LatencyHistory {
  /** The worst delay of each second that had one, oldest first. Times are in seconds since 1970. */
  readonly samples: { readonly time: number; milliseconds: number }[];
  worstMilliseconds: number;
}

/** Delays of `latency-monitor-threshold` or longer, by the name of what caused them. */
export class LatencyMonitor {
  thresholdMicroseconds = Infinity;
  keepsHistograms = false;
  readonly events = new Map<string, LatencyHistory>();

  constructor(
    config: Config,
    private readonly clock: Clock,
  ) {
    config.follow('latencyMonitorThreshold', (milliseconds) => {
      this.thresholdMicroseconds = milliseconds === 0 ? Infinity : milliseconds * 1000;
    });
    config.follow('latencyTracking', (isOn) => {
      this.keepsHistograms = isOn;
    });
  }

  recordCommand(command: Command, microseconds: number): void {
    this.record(command.has('fast') ? 'fast-command' : 'command', microseconds);
  }

  /** `event` is a name from the server's code, never from a client. */
  record(event: string, microseconds: number): void {
    if (microseconds < this.thresholdMicroseconds) return;
    const milliseconds = Math.floor(microseconds / 1000);
    const time = Math.floor(this.clock.now() / 1000);
    const history: LatencyHistory = this.events.get(event) ?? { samples: [], worstMilliseconds: 0 };
    this.events.set(event, history);
    history.worstMilliseconds = Math.max(history.worstMilliseconds, milliseconds);
    const last = history.samples.at(-1);
    if (last?.time === time) last.milliseconds = Math.max(last.milliseconds, milliseconds);
    else if (history.samples.push({ time, milliseconds }) > SAMPLES_MAX) history.samples.shift();
  }
}
