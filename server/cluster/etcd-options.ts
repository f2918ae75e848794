import { createSecureContext, rootCertificates } from 'node:tls';
import { noop } from 'cockatiel';
import type { IOptions } from 'etcd3';
import { privateKeyIn } from '../config/pem.js';
import { type Settings, StartError } from '../config/settings.js';
import { readTextFile, reasonOf } from '../config/text-file.js';
import type { MemberOptions } from './etcd-link.js';

const GRPC_OPTIONS = {
  // What is asked for at once is bounded where it is asked.
  'grpc.max_receive_message_length': -1,
  // A connection that was given up must not be handed out again.
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  // Finds a watch whose connection died in silence. etcd takes a ping every 5 s at most.
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 5000,
};

/** For one client per member. Throws a StartError for settings that do not fit together, or a file that will not do. */
export function optionsOfMembers(settings: Settings): MemberOptions[] {
  const { clusterEtcd, clusterEtcdUser: username, clusterEtcdPassword: password } = settings;
  if (password && !username) throw new StartError('cluster-etcd-password needs cluster-etcd-user');
  const credentials = credentialsOf(settings);
  return clusterEtcd.map((url) => ({
    hosts: url.replace(/\/$/, ''),
    credentials,
    user: username ? { name: username, password } : undefined,
    grpcOptions: GRPC_OPTIONS,
    // The library would repeat writes unasked, and whether one was repeated decides what a client may be told.
    faultHandling: { global: noop, host: () => noop },
  }));
}

function credentialsOf(settings: Settings): IOptions['credentials'] {
  const ca = read('cluster-etcd-ca-cert-file', settings.clusterEtcdCaCertFile);
  const cert = read('cluster-etcd-cert-file', settings.clusterEtcdCertFile);
  const key = read('cluster-etcd-key-file', settings.clusterEtcdKeyFile);
  const secureCount = settings.clusterEtcd.filter((url) => url.startsWith('https:')).length;
  if (secureCount === 0 && !ca && !cert && !key) return undefined;
  if (secureCount < settings.clusterEtcd.length) {
    throw new StartError('with TLS to etcd, every URL of cluster-etcd must start with https://');
  }
  if (!cert !== !key) throw new StartError('cluster-etcd-cert-file and cluster-etcd-key-file need each other');
  try {
    createSecureContext({ cert, key });
  } catch (cause) {
    throw new StartError(`cluster-etcd-cert-file and cluster-etcd-key-file cannot be used: ${reasonOf(cause)}`);
  }
  return { rootCertificate: ca ?? Buffer.from(rootCertificates.join('\n')), certChain: cert, privateKey: key };
}

function read(setting: string, file: string | undefined): Buffer | undefined {
  if (file === undefined) return undefined;
  try {
    const { text } = readTextFile(file);
    if (!text.includes('-----BEGIN ')) throw new Error(`${file} is not in PEM`);
    const key = setting === 'cluster-etcd-key-file' ? privateKeyIn(text, file) : undefined;
    return Buffer.from(key ?? text);
  } catch (cause) {
    throw new StartError(`${setting}: ${reasonOf(cause)}`, { cause });
  }
}
