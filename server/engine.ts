import type { Logger } from 'pino';
import { Access } from './access/index.js';
import { Config, type ConfigFile } from './config/config.js';
import type { Settings } from './config/settings.js';
import { Client, type Link } from './core/client.js';
import { CommandTable } from './core/command-table.js';
import { GuardedKeys } from './core/multi.js';
import { addStandardSections } from './diagnostics/info-sections.js';
import { LatencyMonitor } from './diagnostics/latency-monitor.js';
import { Monitors } from './diagnostics/monitors.js';
import { SlowLog } from './diagnostics/slow-log.js';
import type { CacheHooks } from './memory/cache-hooks.js';
import { MemoryGuard } from './memory/guard.js';
import { OutputLimiter } from './output/limiter.js';
import { Outbox, type Sink } from './output/outbox.js';
import { OutputQueue } from './output/queue.js';
import { BlockedClients } from './pipeline/blocking.js';
import { IdleTimeout } from './pipeline/idle-timeout.js';
import { Pause } from './pipeline/pause.js';
import { Pipeline } from './pipeline/pipeline.js';
import { Role } from './pipeline/role.js';
import type { RerouteListener, Router } from './pipeline/router.js';
import { type Reply, ReplyError } from './protocol/reply.js';
import { KeyspaceNotifications } from './pubsub/notifications.js';
import { PubSub } from './pubsub/pubsub.js';
import { Tracking } from './pubsub/tracking.js';
import type { Clock } from './runtime/clock.js';
import { Info } from './stats/info.js';
import { ServerStats } from './stats/server-stats.js';
import { ActiveExpiry } from './store/expiry.js';
import { Store } from './store/store.js';

const TOO_MANY_CLIENTS = new ReplyError('max number of clients reached');

export interface EngineParts {
  readonly clock: Clock;
  readonly random: () => number;
  readonly logger: Logger;
  readonly settings: Settings;
  readonly configFile?: ConfigFile;
  readonly cacheHooks?: CacheHooks;
}

/** The database without its transports: the data, the commands and the clients. */
export class Engine {
  readonly clock: Clock;
  readonly random: () => number;
  readonly logger: Logger;
  readonly config: Config;
  readonly access: Access;
  readonly store: Store;
  readonly expiry: ActiveExpiry;
  readonly output: OutputQueue;
  readonly memory: MemoryGuard;
  readonly guardedKeys: GuardedKeys;
  readonly blocked: BlockedClients;
  readonly pause: Pause;
  readonly tracking: Tracking;
  readonly notifications: KeyspaceNotifications;
  readonly stats: ServerStats;
  readonly slowLog: SlowLog;
  readonly latency: LatencyMonitor;
  readonly monitors = new Monitors();
  readonly info = new Info();
  readonly commands = new CommandTable();
  readonly pipeline = new Pipeline(this);
  readonly role = new Role(this);
  readonly pubsub = new PubSub();
  readonly clients = new Map<number, Client>();
  /** Set in a cluster. */
  router: Router | undefined = undefined;
  onReroute: RerouteListener = () => {};
  modulesForHello: () => Reply = () => [];
  isClosed = false;
  /** Connections over `maxclients`, while they are told so. */
  readonly #refused = new Set<Client>();
  readonly #idleTimeout: IdleTimeout;
  #lastClientId = 0;

  constructor({ clock, random, logger, settings, configFile, cacheHooks = {} }: EngineParts) {
    this.clock = clock;
    this.random = random;
    this.logger = logger;
    this.config = new Config(settings, configFile);
    this.access = new Access(this);
    this.store = new Store(clock);
    this.memory = new MemoryGuard(this);
    this.output = new OutputQueue(this.store, this.clients, new OutputLimiter(this));
    this.guardedKeys = new GuardedKeys(this.store);
    this.blocked = new BlockedClients(this);
    this.expiry = new ActiveExpiry(this.store);
    this.pause = new Pause(this);
    this.tracking = new Tracking(this);
    this.notifications = new KeyspaceNotifications(this);
    this.stats = new ServerStats(clock);
    this.slowLog = new SlowLog(this.config);
    this.latency = new LatencyMonitor(this.config, clock);
    this.#idleTimeout = new IdleTimeout(this);
    addStandardSections(this);
    this.memory.eviction.start(cacheHooks);
  }

  connect(link: Link, sink: Sink): Client {
    const outbox = new Outbox(this.output, sink, () => {
      // A follower's confirmations come first, or they would wait for as long as there is more to send it.
      link.pump();
      client.replica?.onRelief();
    });
    const client: Client = new Client(this, ++this.#lastClientId, link, outbox);
    client.reset();
    if (link.transport !== 'embedded' && this.clients.size >= this.config.current.maxclients) {
      this.#refuse(client);
    } else {
      this.stats.connections++;
      this.clients.set(client.id, client);
      this.access.admit(client);
    }
    return client;
  }

  /** Drops a connection at once, with whatever it had not been sent. */
  disconnect(client: Client): void {
    if (!this.clients.delete(client.id) && !this.#refused.delete(client)) return;
    client.outbox.destroy();
    client.reset();
    this.access.forget(client);
  }

  close(): void {
    this.isClosed = true;
    for (const client of [...this.clients.values(), ...this.#refused]) this.disconnect(client);
    this.access.signIns.stop();
    this.expiry.stop();
    this.memory.eviction.stop();
    this.pause.end();
    this.#idleTimeout.stop();
  }

  #refuse(client: Client): void {
    this.stats.rejectedConnections++;
    this.#refused.add(client);
    client.isWaiting = true;
    client.isLeaving = true;
    // The transport cannot encode a reply until `connect` has returned.
    queueMicrotask(() => client.reply(TOO_MANY_CLIENTS));
  }
}
