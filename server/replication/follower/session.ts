// One connection to the primary, from its handshake to its failure.
//
//   AUTH, REPLCONF ...    who we are, and what we can read
//   PSYNC id offset       +CONTINUE, or +FULLRESYNC and all data
//   the stream            applied chunk by chunk, and confirmed with REPLCONF ACK

import { setImmediate as nextTurn } from 'node:timers/promises';
import { Outbox } from '../../output/outbox.js';
import { FORMAT } from '../../persistence/frames.js';
import { quoted } from '../../persistence/rdb/error.js';
import { VALKEY_RELEASE } from '../../persistence/rdb/format.js';
import { encodeResp } from '../../protocol/resp.js';
import type { Environment } from '../../runtime/environment.js';
import { commitPosition } from '../../store/position.js';
import { bytesOfText } from '../../structures/bytes.js';
import type { ReplicationParts } from '../parts.js';
import { Applier } from './applier.js';
import { askKeysOf } from './ask-keys.js';
import { download } from './download.js';
import type { Follower } from './follower.js';
import { Halt } from './halt.js';
import { measureLag } from './lag.js';
import { PrimaryLink, unexpected } from './link.js';
import { loadData } from './load.js';
import type { LocalServer } from './local-server.js';
import { SyncedOffset } from './synced-offset.js';
import { cannotApply, NO_SUCH_COMMAND } from './units.js';

/** How often a follower that is paused looks whether it still is. */
const PAUSE_POLL_MS = 10;

/** Ends only by throwing. */
export async function runSession(local: LocalServer, follower: Follower, signal: AbortSignal): Promise<never> {
  const { parts, history, secrets } = local;
  follower.state = 'connecting';
  expectWorkingLog(parts);
  const link = await PrimaryLink.open(parts, follower.address, secrets, signal);
  const isTidewatch = await introduce(parts, link);

  const from = follower.needsFullSync ? undefined : history.position;
  const reply = await link.ask('PSYNC', from?.id ?? '?', String(from ? from.offset + 1 : -1));
  const full = /^\+FULLRESYNC (\w{40}) (\d{1,15})(?: foreign)?$/.exec(reply);
  const partial = /^\+CONTINUE(?: (\w{40}))?(?: foreign)?$/.exec(reply);
  const isForeign = !isTidewatch || reply.endsWith(' foreign');
  if (full) {
    follower.state = 'sync';
    follower.isSyncUnproven = true;
    // An empty line tells the primary that we are alive.
    link.onTick = () => link.write('\n');
    const spool = await download(parts, link, follower);
    const loaded = await loadData(parts, spool, { id: full[1], offset: Number(full[2]), db: 0 }, signal);
    await local.replaceData(loaded, signal);
    signal.throwIfAborted();
    parts.expiry.expireDue();
    follower.needsFullSync = false;
    follower.syncs.full++;
  } else if (partial && from) {
    if (partial[1] && partial[1] !== history.id) takeNewId(local, partial[1], isForeign);
    follower.proveSync();
    follower.syncs.partial++;
  } else {
    throw unexpected('PSYNC', reply);
  }

  parts.logger.info(
    `following ${follower.name} from offset ${history.offset}, after a ${full ? 'full' : 'partial'} sync`,
  );
  history.isForeign = isForeign;
  follower.state = 'connected';
  follower.error = undefined;
  void measureLag(local, follower, signal);
  return followStream(local, follower, link, isTidewatch, signal);
}

/** Returns whether the primary is a Tidewatch. */
async function introduce({ config }: Environment, link: PrimaryLink): Promise<boolean> {
  const { port, tlsPort, tlsReplication, replicaAnnounceIp, replicaAnnouncePort } = config.current;
  const ownPort = replicaAnnouncePort || (tlsReplication && tlsPort) || port;
  const address = replicaAnnounceIp === '' ? [] : ['ip-address', bytesOfText(replicaAnnounceIp)];
  const listening = ['listening-port', String(typeof ownPort === 'number' ? ownPort : 0), ...address];
  const reply = await link.ask('REPLCONF', ...listening, 'capa', 'eof', 'capa', 'psync2', 'capa', 'origin');
  if (reply !== '+OK') throw unexpected('REPLCONF', reply);
  // Without this, Valkey writes RDB 11, and fails once a hash field has a deadline. Other servers refuse the option.
  await link.ask('REPLCONF', 'version', VALKEY_RELEASE);
  const answer = await link.ask('REPLCONF', 'tidewatch', String(FORMAT));
  if (answer.includes('upgrade it first')) throw new Halt('the primary is a newer Tidewatch: upgrade this one');
  return answer === '+OK';
}

/** The primary has been promoted since we last heard of this history. */
function takeNewId({ parts, history, replicas }: LocalServer, id: string, isForeign: boolean): void {
  history.branch(id, isForeign);
  commitPosition(parts.store, history.position);
  replicas.dropAll('it must learn the id of the new primary');
}

async function followStream(
  local: LocalServer,
  follower: Follower,
  link: PrimaryLink,
  isTidewatch: boolean,
  signal: AbortSignal,
): Promise<never> {
  const { parts, history } = local;
  const { syncs } = local.storage;
  const { clock, output, pause } = parts;
  const applier = new Applier(local);
  // Like a reply, a confirmation leaves only once what it confirms is durable.
  const acks = new Outbox(output, link);
  const synced = syncs && new SyncedOffset(syncs);
  const acknowledge = (): void => {
    if (!acks.isBehind)
      acks.send(encodeResp(['REPLCONF', 'ACK', String(history.offset), ...(synced?.option ?? [])], 2));
  };
  signal.addEventListener('abort', () => acks.destroy(), { once: true });
  const stopListening = syncs?.onSync(() => synced?.advance() && acknowledge());
  signal.addEventListener('abort', () => stopListening?.(), { once: true });
  synced?.noteApplied(history.offset);
  link.onTick = acknowledge;
  acknowledge();
  const apply = async (chunk?: Buffer): Promise<void> => {
    while (pause.isOn && !signal.aborted) await new Promise<void>((wake) => clock.after(PAUSE_POLL_MS, wake));
    signal.throwIfAborted();
    expectWorkingLog(parts);
    const wantsAck = applier.take(chunk);
    synced?.noteApplied(history.offset);
    if (wantsAck) acknowledge();
  };
  for (;;) {
    follower.heardAt = clock.monotonic();
    await apply(await link.read());
    follower.proveSync();
    for (let args = applier.unknownCommand; args; args = applier.unknownCommand) {
      const name = args[0].toLowerCase();
      const keys = await askKeysOf(name, local, follower, isTidewatch, signal);
      if (typeof keys === 'string') throw cannotApply(args, `${NO_SUCH_COMMAND}, and ${keys}`);
      local.foreignCommands.learn(name, keys);
      parts.logger.warn(`the primary's ${quoted(args[0])} is a module's command, which is skipped from now on`);
      await apply();
    }
    // Clients get their turn, however much the primary has sent.
    await nextTurn();
  }
}

function expectWorkingLog({ output }: Pick<ReplicationParts, 'output'>): void {
  if (output.log.isFailing) throw new Error('the log takes no writes');
}
