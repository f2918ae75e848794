// One MIGRATE, from connecting to its reply.
//
// Redis stops the whole server for this. Here other clients go on, so what travels is a copy from the moment of the
// command, and a key is deleted only if the target took it and nobody has written to it since. However a migration
// ends, the latest value of each key is on at least one of the two servers.

import { setImmediate } from 'node:timers/promises';
import type { Context } from '../../core/context.js';
import type { PendingReply } from '../../core/parking.js';
import { Request } from '../../core/request.js';
import { quoted } from '../../persistence/rdb/error.js';
import { writePayload } from '../../persistence/rdb/payload.js';
import type { Admission } from '../../pipeline/admission.js';
import type { Executor } from '../../pipeline/executor.js';
import type { Pause } from '../../pipeline/stages/pause.js';
import type { Args } from '../../protocol/arguments.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Environment } from '../../runtime/environment.js';
import type { Commit } from '../../store/commit.js';
import type { Store } from '../../store/store.js';
import type { ReadonlyValue } from '../../store/value.js';
import { STRING_BYTES_MAX } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import { Target, type TargetAddress } from './target.js';

/** How often a finished migration looks whether CLIENT PAUSE still keeps it from deleting. */
const PAUSE_POLL_MS = 10;
/** Other clients get a turn after this much has been serialized. */
const TURN_BYTES = 64 * 1024;

export interface MigrationRequest extends TargetAddress {
  /** The arguments of AUTH, if any. */
  readonly credentials: Args;
  readonly db: Bytes;
  readonly copies: boolean;
  readonly replaces: boolean;
}

/** A key as it was when the command ran. */
export interface Cargo {
  readonly value: ReadonlyValue;
  readonly deadline: number | undefined;
  hasChanged: boolean;
}

export interface MigrationParts extends Pick<Environment, 'clock' | 'logger'> {
  readonly store: Store;
  readonly pause: Pick<Pause, 'isOn'>;
  readonly admission: Admission;
  readonly executor: Executor;
}

export class Migration {
  readonly #target: Target;
  #bytesThisTurn = 0;
  #isStopped = false;

  constructor(
    private readonly parts: MigrationParts,
    private readonly pending: PendingReply,
    private readonly request: MigrationRequest,
    private readonly cargo: ReadonlyMap<Bytes, Cargo>,
  ) {
    this.#target = new Target(request, parts.clock);
    pending.whenOver(parts.store.onCommit((commit) => this.#noteChanges(commit)));
  }

  /** Ends the client's wait, unless it is stopped first. */
  async run(): Promise<void> {
    const { pause, clock } = this.parts;
    const { context } = this.pending.client;
    const failure = await this.#transfer().catch((thrown: unknown) => context.errorReplyOf(thrown));
    this.#target.close();
    while (pause.isOn && !this.#isStopped) await new Promise<void>((wake) => clock.after(PAUSE_POLL_MS, wake));
    if (this.#isStopped) return;
    const deletionFailure = this.request.copies ? undefined : this.#commitDeletion();
    this.pending.answer(this.#target.firstRefusal ?? failure ?? deletionFailure ?? OK);
  }

  /** Every key stays here, whatever the target has taken. */
  stop(): void {
    this.#isStopped = true;
    this.#target.close();
  }

  async #transfer(): Promise<undefined> {
    const target = this.#target;
    const { credentials, db, replaces } = this.request;
    await target.connect();
    if (credentials.length > 0) await target.send(['AUTH', ...credentials]);
    await target.send(['SELECT', db]);
    // No key leaves before this is known: after a refused SELECT, it would land in database 0.
    await target.awaitReplies();
    if (target.firstRefusal) return;

    for (const [key, { value, deadline }] of this.cargo) {
      const payload = await this.#serialize(key, value);
      const ttl = deadline === undefined ? 0 : ttlOf(deadline, this.parts.clock.now());
      await target.send(['RESTORE', key, String(ttl), payload, ...(replaces ? ['REPLACE'] : [])], key);
    }
    await target.awaitReplies();
  }

  async #serialize(key: Bytes, value: ReadonlyValue): Promise<Buffer[]> {
    const chunks: Buffer[] = [];
    let size = 0;
    for (const chunk of writePayload(value)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > STRING_BYTES_MAX) throw new ReplyError(`the key ${quoted(key)} is too large: the limit is 512 MiB`);
      this.#bytesThisTurn += chunk.length;
      if (this.#bytesThisTurn < TURN_BYTES && chunk.length > 0) continue;
      this.#bytesThisTurn = 0;
      await setImmediate();
      if (this.#isStopped) throw new ReplyError('the migration was stopped');
    }
    return chunks;
  }

  #noteChanges({ changes, replacements }: Commit): void {
    const { dbIndex } = this.pending.client.context;
    const isReplaced = replacements.some(({ db }) => db === dbIndex);
    const keys = isReplaced ? this.cargo.keys() : changes.filter(({ db }) => db === dbIndex).map(({ key }) => key);
    for (const key of keys) {
      const item = this.cargo.get(key);
      if (item) item.hasChanged = true;
    }
  }

  #commitDeletion(): Reply | undefined {
    const { store, admission, executor } = this.parts;
    const { client, command, args } = this.pending.request;
    // The client may have lost its right to write since, or the server its ability.
    const refusal = admission.refusalOf(new Request(client, command, args, 'nested'));
    return (
      refusal ??
      store.write(() => executor.runHandler(client.context, args, (context) => this.#deleteDelivered(context)))
    );
  }

  #deleteDelivered({ db, logAs }: Context): ReplyError | undefined {
    let changedKey: Bytes | undefined;
    for (const [key, { hasChanged, deadline }] of this.cargo) {
      if (!this.#target.accepted.has(key)) continue;
      if (!hasChanged) {
        if (db.delete(key) !== undefined) logAs(['DEL', key]);
      } else if (db.has(key) || deadline === undefined || !db.isDue(deadline)) {
        // A key that merely expired does the same on the target.
        changedKey ??= key;
      }
    }
    if (changedKey === undefined) return undefined;
    return new ReplyError(
      `the key ${quoted(changedKey)} changed during the migration: it was left as it is, and the target has its earlier value`,
    );
  }
}

/** The two servers' clocks may differ, so what is sent is the time left. 0 would mean for ever. */
function ttlOf(deadline: number, now: number): number {
  return Math.min(Math.max(1, deadline - now), Number.MAX_SAFE_INTEGER);
}
