// Any web page can make its visitor's browser send requests to this machine. These checks keep such pages out.

import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(host: string): boolean {
  const address = host.replace(/^\[(.*)\]$/, '$1');
  const family = isIP(address);
  return family === 0 ? /(^|\.)localhost\.?$/i.test(address) : LOOPBACK.check(address, family === 6 ? 'ipv6' : 'ipv4');
}

/** Why a request is refused, if it is. */
export function siteRefusal({ host = '', origin }: IncomingHttpHeaders, isLoopbackBind: boolean): string | undefined {
  // A foreign name that resolves to this machine is DNS rebinding, which would pass the check of the origin.
  if (isLoopbackBind && !isLoopback(host.replace(/:\d*$/, ''))) {
    return 'The Host header must name this machine, such as localhost or 127.0.0.1.';
  }
  if (origin !== undefined && !isOriginOf(host, origin)) return 'Requests from pages of other origins are refused.';
  return undefined;
}

/** Either scheme will do, because a proxy in front may have ended TLS. */
function isOriginOf(host: string, origin: string): boolean {
  return ['http', 'https'].some((scheme) => origin.toLowerCase() === `${scheme}://${host.toLowerCase()}`);
}
