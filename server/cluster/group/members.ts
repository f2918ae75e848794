// A group's members: every node that ever joined it with a folder, up or not, until it is forgotten. Their number says
// how many snapshots the log may be trimmed behind.

import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import { hadNoEffect } from '../compare-and-set.js';
import { UNCERTAIN } from '../errors.js';
import { type Etcd, startingWith } from '../etcd.js';
import { type Address, addressSchema, parseJson } from '../registry.js';

export interface Member {
  readonly id: string;
  /** Where it last listened for other nodes. */
  readonly bus: Address;
}

export const memberKeyOf = (group: string, id: string): string => `members/${group}/${id}`;

export async function membersOf(etcd: Etcd, group: string): Promise<Member[]> {
  const prefix = memberKeyOf(group, '');
  const { items } = await etcd.list(startingWith(prefix));
  return items.flatMap(({ key, value }) => {
    const bus = parseJson(addressSchema, value);
    return bus ? [{ id: key.slice(prefix.length), bus }] : [];
  });
}

export async function membersOfAllGroups(etcd: Etcd): Promise<{ group: string; id: string }[]> {
  const { items } = await etcd.list(startingWith('members/'));
  return items.map(({ key }) => key.split('/')).map(([, group, id]) => ({ group, id }));
}

/** For a node of any group that is gone for good. Rejects with a ReplyError where it is unknown, or up. */
export async function forgetMember({ etcd, registry }: Cluster, id: string): Promise<void> {
  const [members] = await Promise.all([membersOfAllGroups(etcd), registry.mirror.refresh()]);
  const member = members.find((each) => each.id === id);
  if (registry.nodes.has(id)) throw new ReplyError('that node is up: stop it before it is forgotten');
  if (!member) throw new ReplyError(`Unknown node ${id.slice(0, 128)}`);
  await etcd.delete({ key: memberKeyOf(member.group, id) }).catch((error: unknown) => {
    throw hadNoEffect(error) ? error : UNCERTAIN;
  });
}
