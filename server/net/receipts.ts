/** A sender must get this much through in each period of its heartbeat. */
const BYTES_PER_RECEIPT = 4096;

/**
 * When to tell a peer that its long request is still arriving. It cannot see that by itself, since buffers take its
 * bytes at once, and it would take the silence for a dead link.
 */
export class Receipts {
  #bytes = 0;

  noteWholeRequest(): void {
    this.#bytes = 0;
  }

  /** Call it before the requests in these bytes are read. */
  noteBytes(count: number): void {
    this.#bytes += count;
  }

  /** Whether to send one now. While other output is unsent, that shows life, and receipts would pile up. */
  takeDue(unsentBytes: number): boolean {
    if (this.#bytes < BYTES_PER_RECEIPT || unsentBytes > 0) return false;
    this.#bytes = 0;
    return true;
  }
}
