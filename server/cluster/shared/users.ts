// A cluster's ACL users are kept in etcd. The first node's settings seed them, and from then on only commands change them.

import type { Accounts } from '../../access/accounts.js';
import { DEFAULT_NAME } from '../../access/user.js';
import { StartError } from '../../config/settings.js';
import type { Sharing } from '../../core/command.js';
import { Deferred } from '../../core/deferred.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import { areSame, type Definitions, type Shared, SharedDocument } from './document.js';

const USE_SETUSER = new ReplyError(
  'in a cluster, change the password of all nodes with ACL SETUSER default resetpass >PASSWORD',
);

/** Start it once the accounts of the settings are loaded. */
export function shareUsers(cluster: Cluster, accounts: Accounts): Shared {
  const lines = (): Definitions => new Map(accounts.all.map(({ name, line }) => [name, line]));
  const isOpen = (): boolean => accounts.default.isOn && accounts.default.needsNoPassword;
  const document = new SharedDocument(cluster, 'users');
  document.onChange(() => document.content && accounts.adopt(document.content));

  const start: Shared['start'] = async (persist) => {
    const [configured, wasOpen] = [lines(), isOpen()];
    await persist(() => document.start());
    await persist(() => document.seed(configured));
    if (isOpen() && !wasOpen) {
      throw new StartError(
        `this node's settings protect the ${DEFAULT_NAME} user, but in the cluster it needs no password. Change it there first, with ACL SETUSER`,
      );
    }
    if (!areSame(configured, lines()) && !(wasOpen && configured.size === 1)) {
      cluster.logger.warn(
        "the users in this node's settings are not used: they differ from the cluster's, which are kept in etcd",
      );
    }
  };

  const share: Sharing = (spec) =>
    document.share(spec, (run, context, args) => (before) => {
      const untouched = new Set(accounts.all);
      return accounts.rehearse(() => {
        const reply = run(context, args);
        // A user that has a fault on this node keeps its line.
        const after = accounts.all.map(
          (each) => [each.name, (untouched.has(each) && before.get(each.name)) || each.line] as const,
        );
        return { reply: reply instanceof Deferred ? null : reply, after: new Map(after) };
      });
    });

  const refusalOf: Shared['refusalOf'] = (request) =>
    request.command.spec.setsPassword?.(request.args) ? USE_SETUSER : document.refusalOf(request);
  return { share, refusalOf, start };
}
