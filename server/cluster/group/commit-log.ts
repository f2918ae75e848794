import type { CommitLog } from '../../output/log.js';
import type { Commit } from '../../store/commit.js';
import type { Leader } from './leader.js';
import type { Replica } from './replica.js';

interface Member {
  readonly leader: Leader | undefined;
  readonly replica: Replica;
}

/** The group as the server's log. A node that does not lead has only committed data, so its output waits for nothing. */
export class GroupCommitLog implements CommitLog {
  readonly isFailing = false;

  constructor(
    private readonly member: Member,
    private readonly onFault: (error: Error) => void,
  ) {}

  append(commit: Commit): void {
    const { leader, replica } = this.member;
    if (commit.effects.length === 0 || replica.isApplying) return;
    if (leader) {
      leader.append(commit);
      return;
    }
    // No check may let this happen. If one has, no client must hear that the write was taken.
    const fault = new Error(`${commit.effects[0].args[0]} changed the data of a node that does not lead`);
    queueMicrotask(() => this.onFault(fault));
  }

  flush(): void {
    this.member.leader?.flush();
  }

  ticket(): number {
    return this.member.leader?.ticket() ?? 0;
  }

  get confirmed(): number {
    return this.member.leader?.confirmed ?? Infinity;
  }

  get isBehind(): boolean {
    return this.member.leader?.isBehind ?? false;
  }
}
