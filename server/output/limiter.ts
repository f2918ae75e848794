import { DEFAULT_OUTPUT_LIMITS, type OutputLimit, parseOutputLimits } from '../config/schema/output-limits.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { Environment } from '../runtime/environment.js';

/** A smaller write is never refused for want of memory. */
const SMALL_WRITE_BYTES = 256 * 1024;

/** A connection's unread output. */
interface Backlog {
  readonly bytes: number;
  overSoftLimitSince: number | undefined;
}

/** Decides when a connection's unread output is a reason to close it. */
export class OutputLimiter {
  /** Connections closed by `client-output-buffer-limit`. */
  disconnections = 0;
  #limits = DEFAULT_OUTPUT_LIMITS;

  constructor(
    private readonly environment: Environment,
    private readonly memory: MemoryGuard,
  ) {
    environment.config.follow('clientOutputBufferLimit', (words) => {
      this.#limits = parseOutputLimits(words) ?? DEFAULT_OUTPUT_LIMITS;
    });
  }

  admitsReply(outbox: Backlog, bytes: number): boolean {
    const { normal } = this.#limits;
    return normal.hardBytes + normal.softBytes === 0 || this.#admits(outbox, outbox.bytes + bytes, normal);
  }

  /** For what cannot wait or merge. Only the backlog counts, so that one large message reaches a client that keeps up. */
  admitsMessage(outbox: Backlog, bytes: number): boolean {
    this.memory.note(bytes);
    return this.#admits(outbox, outbox.bytes, this.#limits.pubsub);
  }

  /** For a follower, which is owed `bytes` of the stream of writes. */
  admitsStream(outbox: Backlog, bytes: number): boolean {
    return this.#admits(outbox, bytes, this.#limits.slave);
  }

  /** Each socket makes a copy of its own, also of a message that many share. */
  admitsWrite(bytes: number): boolean {
    const memory = this.memory;
    if (bytes <= SMALL_WRITE_BYTES) {
      memory.note(bytes);
    } else if (!memory.canTake(0, bytes)) {
      memory.evictedClients++;
      this.environment.logger.warn({ bytes }, 'closed a connection, because memory is too full for its output');
      return false;
    }
    return true;
  }

  #admits(outbox: Backlog, bytes: number, { hardBytes, softBytes, softSeconds }: OutputLimit): boolean {
    let isOver = hardBytes > 0 && bytes > hardBytes;
    if (softBytes > 0 && bytes > softBytes) {
      const now = this.environment.clock.monotonic();
      outbox.overSoftLimitSince ??= now;
      isOver ||= now - outbox.overSoftLimitSince > softSeconds * 1000;
    } else {
      outbox.overSoftLimitSince = undefined;
    }
    if (!isOver) return true;
    this.disconnections++;
    this.environment.logger.warn(
      { bytes },
      'closed a connection whose unread output passed client-output-buffer-limit',
    );
    return false;
  }
}
