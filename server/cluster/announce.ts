import { networkInterfaces } from 'node:os';
import { bindAddressOf } from '../config/schema/network.js';
import type { Settings } from '../config/settings.js';
import { formatAddress } from '../net/sockets.js';
import type { NodeRecord } from './registry.js';

export type Announcement = Pick<NodeRecord, 'host' | 'port' | 'tlsPort' | 'httpUrl' | 'bus'>;

/** The bound address that others are likeliest to reach. For a wildcard, this machine's first outside address. */
function reachableHostOf(bind: readonly string[]): string {
  const hosts = bind.map((word) => bindAddressOf(word).host);
  const host = hosts.find((each) => !/^(127\.|::1$|localhost$)/.test(each)) ?? hosts[0];
  if (host !== '0.0.0.0' && host !== '::') return host;
  const addresses = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  return addresses.find(({ internal, family }) => !internal && family === 'IPv4')?.address ?? '127.0.0.1';
}

/** `settings` have the ports that are in use. */
export function announcementOf(settings: Settings, busPort: number): Announcement {
  const host = settings.clusterAnnounceIp || reachableHostOf(settings.bind);
  const announced = (port: Settings['port'], instead = 0): number | undefined =>
    typeof port === 'number' ? instead || port : undefined;
  const httpPort = announced(settings.httpPort);
  const httpUrl =
    settings.clusterAnnounceHttp ?? `http${settings.httpTls ? 's' : ''}://${formatAddress(host, httpPort)}`;
  return {
    host,
    port: announced(settings.port, settings.clusterAnnouncePort),
    tlsPort: announced(settings.tlsPort, settings.clusterAnnounceTlsPort),
    httpUrl: httpPort === undefined ? undefined : httpUrl.replace(/\/$/, ''),
    bus: { host: settings.clusterAnnounceBusIp || host, port: settings.clusterAnnounceBusPort || busPort },
  };
}
