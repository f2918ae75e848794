import { createHash } from 'node:crypto';
import type { Bytes } from '../../structures/bytes.js';

/** Past this the scripts that were used longest ago are forgotten, and their clients are asked for them again. */
const SCRIPTS_BYTES_MAX = 64 * 1024 * 1024;
const SCRIPT_OVERHEAD_BYTES = 128;

/** The scripts that clients have sent, by SHA. Redis has no command that gives a script back. */
export class Scripts {
  readonly #bodies = new Map<string, Bytes>();
  #bytes = 0;

  learn(body: Bytes): void {
    const sha = createHash('sha1').update(body, 'latin1').digest('hex');
    if (this.bodyOf(sha) !== undefined) return;
    this.#bodies.set(sha, body);
    this.#bytes += SCRIPT_OVERHEAD_BYTES + body.length;
    for (const [oldest, { length }] of this.#bodies) {
      if (this.#bytes <= SCRIPTS_BYTES_MAX || oldest === sha) break;
      this.#bodies.delete(oldest);
      this.#bytes -= SCRIPT_OVERHEAD_BYTES + length;
    }
  }

  bodyOf(anyCaseSha: Bytes): Bytes | undefined {
    const sha = anyCaseSha.toLowerCase();
    const body = this.#bodies.get(sha);
    if (body !== undefined && this.#bodies.delete(sha)) this.#bodies.set(sha, body);
    return body;
  }
}
