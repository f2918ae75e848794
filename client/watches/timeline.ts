// Keeps watches from going back in time when a new channel leads to another node of a cluster.
//
// The nodes of a group count the same versions, so a node is behind while its version is below one that was shown. A
// follower's versions can also run a little ahead, so a smaller version proves nothing against a leader. It counts as
// behind only until it has said that it leads, after the answer in question: a leader that was deposed unawares learns
// so from that answer, which waits for etcd. A server outside a cluster is right whatever its version.

import type { Channel } from '../connection/channel.js';
import type { Answer } from '../protocol/messages.js';
import { isAboutData } from './refusals.js';
import type { Subscription } from './subscription.js';

/** Reads a field of the reply to a probe. */
function factOf(answer: Answer | undefined, name: string): unknown {
  const facts = answer?.type === 'result' && Array.isArray(answer.value) ? answer.value : [];
  return Object.fromEntries(facts.filter(Array.isArray))[name];
}

export class Timeline {
  /** The latest version that the current channel has shown, and the latest that any earlier one did. */
  #version = 0;
  #earlierVersion = 0;
  #isAsking = false;

  noteVersion(version: number): void {
    this.#version = Math.max(this.#version, version);
  }

  /** The latest answer was a leader's, so earlier channels count no longer. */
  noteLeader(): void {
    this.#earlierVersion = 0;
  }

  endChannel(): void {
    this.#earlierVersion = Math.max(this.#earlierVersion, this.#version);
    this.#version = 0;
    this.#isAsking = false;
  }

  /** A refusal has no version, so the channel's latest stands for it. */
  isBehind(channel: Channel, subscription: Subscription, answer: Answer): boolean {
    if (answer.type === 'error' && !(subscription.hasWorked && isAboutData(answer))) return false;
    const isEarlier = this.#version < Math.max(this.#earlierVersion, subscription.version);
    return isEarlier && factOf(channel.greeting, 'mode') === 'cluster';
  }

  /** Calls `onLeader` if the node leads. One question at a time serves all watches. */
  askWhetherLeader(channel: Channel, onLeader: () => void): void {
    if (this.#isAsking) return;
    this.#isAsking = true;
    void channel.ping().then((answer) => {
      if (channel.error) return;
      this.#isAsking = false;
      if (factOf(answer, 'role') === 'master') onLeader();
    });
  }
}
