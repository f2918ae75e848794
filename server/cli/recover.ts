import { planRecovery, type Recovery, recover as writeCluster } from '../cluster/recovery/index.js';
import type { Span } from '../cluster/routing/spans.js';
import { counted } from './backup-shared.js';
import { settingsOfProcess } from './settings.js';
import { type Flag, type Subcommand, UsageError } from './subcommand.js';
import { printable } from './text.js';

const SETTING_FLAGS: Readonly<Record<string, Flag>> = {
  'cluster-etcd': { placeholder: 'URL,...', description: 'The members of the new etcd' },
  'cluster-etcd-prefix': { placeholder: 'PREFIX', description: 'It must hold no cluster (default /tidewatch/)' },
  'cluster-etcd-user': { placeholder: 'NAME', description: 'User for etcd' },
  'cluster-etcd-password': { placeholder: 'PASSWORD', description: "That user's password" },
  'cluster-etcd-ca-cert-file': { placeholder: 'FILE', description: "Authorities that sign etcd's certificates" },
  'cluster-etcd-cert-file': { placeholder: 'FILE', description: 'Certificate to show to etcd' },
  'cluster-etcd-key-file': { placeholder: 'FILE', description: "That certificate's private key" },
  config: { placeholder: 'FILE', description: "A node's settings, to take those above from" },
};

function linesOf({ groups, ledgers, catalog, users, missing }: Recovery): string[] {
  const sizeOf = (spans: readonly Span[] = []): number =>
    spans.reduce((sum, { start, end }) => sum + end - start + 1, 0);
  return [
    ...groups.map(({ group, keyCount, index, path }) => {
      const slots = counted(sizeOf(ledgers.get(group)?.served), 'slot');
      return `Group ${group}: ${counted(keyCount, 'key')} and ${slots}, as of entry ${index} in ${path}`;
    }),
    ...catalog.moves.map((move) => `${counted(sizeOf([move]), 'slot')} will finish moving to group ${move.to}.`),
    ...(missing ? [`No folder serves the slots ${missing}, so their keys may be lost.`] : []),
    ...(users ? [] : ['No folder has the users. The settings of the first node to start will seed them.']),
  ];
}

export const recover: Subcommand = {
  description: [
    'Starts a new cluster in etcd from the folders of one whose etcd has lost its data. Stop all nodes, and name',
    'the folders of all groups, or copies of them. It takes the newest of each group, and changes no folder.',
    'Then start the nodes as before. The settings for etcd are also read from TIDEWATCH_ variables.',
  ],
  operands: ['FOLDER'],
  rest: 'FOLDER',
  flags: {
    ...SETTING_FLAGS,
    'dry-run': { description: 'Only show what the folders hold' },
    'accept-loss': { description: 'Go on although no folder has some of the slots' },
  },
  async run({ flags, operands }) {
    const late = operands.find((operand) => operand.startsWith('--'));
    if (late) throw new UsageError(`${late.split('=')[0]} must come before the folders`);
    const given = [...flags].filter(([name]) => Object.hasOwn(SETTING_FLAGS, name));
    const { settings } = await settingsOfProcess(given.map(([name, value]) => ({ name, values: [value] })));
    if (settings.clusterEtcd.length === 0 && !flags.has('dry-run')) throw new UsageError('--cluster-etcd is missing');

    const recovery = await planRecovery(operands);
    for (const line of linesOf(recovery)) console.log(printable(line));
    if (recovery.missing && !flags.has('accept-loss')) {
      throw new Error(
        `no folder serves the slots ${recovery.missing}. Name the folders of every group, or give --accept-loss to go on without those keys`,
      );
    }
    if (flags.has('dry-run')) return;
    await writeCluster(recovery, settings);
    console.log(
      `The new cluster is in etcd under ${settings.clusterEtcdPrefix}. Start the nodes, each with its folder.`,
    );
  },
};
