// A cluster's ACL users are kept in etcd. The first node's settings seed them, and from then on only commands change them.

import { DEFAULT_NAME } from '../../access/user.js';
import { StartError } from '../../config/settings.js';
import { Wait } from '../../pipeline/blocking.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import { areSame, type Definitions, SharedDocument } from './document.js';

const USE_SETUSER = new ReplyError(
  'in a cluster, change the password of all nodes with ACL SETUSER default resetpass >PASSWORD',
);

function setsRequirepass(args: Args): boolean {
  return args.some((arg, at) => at >= 2 && at % 2 === 0 && arg.toLowerCase() === 'requirepass');
}

/** Call it once the accounts of the settings are loaded. `persist` repeats a step while etcd is away. */
export async function shareUsers(
  cluster: Cluster,
  persist: (step: () => Promise<void>) => Promise<void>,
): Promise<void> {
  const { access, pipeline, logger } = cluster.engine;
  const { accounts } = access;
  const lines = (): Definitions => new Map(accounts.all.map(({ name, line }) => [name, line]));
  const isOpen = (): boolean => accounts.default.isOn && accounts.default.needsNoPassword;
  const [configured, wasOpen] = [lines(), isOpen()];

  const document = new SharedDocument(cluster, 'users');
  document.onChange(() => document.content && accounts.adopt(document.content));
  await persist(() => document.start());
  await persist(() => document.seed(configured));
  if (isOpen() && !wasOpen) {
    throw new StartError(
      `this node's settings protect the ${DEFAULT_NAME} user, but in the cluster it needs no password. Change it there first, with ACL SETUSER`,
    );
  }
  if (!areSame(configured, lines()) && !(wasOpen && configured.size === 1)) {
    logger.warn(
      "the users in this node's settings are not used: they differ from the cluster's, which are kept in etcd",
    );
  }

  pipeline.addGuard((_client, { name }, args) =>
    name === 'config|set' && setsRequirepass(args) ? USE_SETUSER : undefined,
  );
  document.takeOver(['acl|setuser', 'acl|deluser', 'acl|load'], (run, context, args) => (before) => {
    const untouched = new Set(accounts.all);
    return accounts.rehearse(() => {
      const reply = run(context, args);
      // A user that has a fault on this node keeps its line.
      const after = accounts.all.map(
        (each) => [each.name, (untouched.has(each) && before.get(each.name)) || each.line] as const,
      );
      return { reply: reply instanceof Wait ? null : reply, after: new Map(after) };
    });
  });
}
