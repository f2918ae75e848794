// Asks the server in this container for /health, which takes no credentials. The image has no curl.
// It finds the server as the server found its own settings, except that it cannot see flags.
import { once } from 'node:events';
import { loadSettings } from '../dist/server/config/load.js';
import { bindAddressOf } from '../dist/server/config/schema/network.js';
import { isHttpSecure } from '../dist/server/config/schema/tls.js';

const TIMEOUT_MS = 4000;
const LOOPBACK_BY_WILDCARD = { '0.0.0.0': '127.0.0.1', '::': '::1' };

try {
  const { settings } = await loadSettings([], process.env);
  if (!Number.isInteger(settings.httpPort) || settings.httpPort === 0) throw new Error('it needs a fixed http-port');
  const { host } = bindAddressOf(settings.bind[0]);
  const { get } = await import(isHttpSecure(settings) ? 'node:https' : 'node:http');
  const request = get({
    host: LOOPBACK_BY_WILDCARD[host] ?? host,
    port: settings.httpPort,
    path: '/health',
    agent: false,
    // The certificate is for the public name, and nothing secret is sent.
    rejectUnauthorized: false,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const [response] = await once(request, 'response');
  response.resume();
  if (response.statusCode !== 200) throw new Error(`/health answered ${response.statusCode}`);
} catch (error) {
  console.error(`the health check failed: ${error.message}`);
  process.exitCode = 1;
}
