import { expect } from 'vitest';
import { openPage } from '../support/browser.js';
import { reservePort } from '../support/ports.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';

/**
 * A server, a Redis client that has run the `seed` commands, and the console open at a section.
 * The HTTP port is reserved, so a test can restart the server on it.
 */
export async function startConsole({ section = 'keys', seed = [], settings = {}, context = {} } = {}) {
  const server = await startServer({ httpPort: await reservePort(), ...settings });
  const redis = server.resp();
  for (const command of seed) await (Array.isArray(command) ? redis.send(...command) : redis.run(command));
  const page = await openPage(`http://127.0.0.1:${server.httpPort}/console#${section}`, context);
  return { server, redis, page };
}

export const click = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const goTo = (page, name) => page.getByRole('link', { name }).click();

export async function enter(page, label, text) {
  const field = page.getByLabel(label, { exact: true });
  await field.fill(text);
  await field.press('Enter');
}

/** Waits until the rows of a table read as `expected`, each as its cells with spaces between. */
export function showsRows(scope, expected, selector = 'tbody tr') {
  const read = (rows) =>
    rows.map((row) =>
      [...row.cells]
        .map((cell) => cell.textContent)
        .join(' ')
        .trim(),
    );
  const rows = scope.getByRole('table').locator(selector);
  return eventually(async () => expect(await rows.evaluateAll(read)).toEqual(expected));
}

export const shows = (locator, expected) =>
  eventually(async () => expect((await locator.allTextContents()).join('\n')).toEqual(expected));

export const showsAlert = (page, text) => page.getByRole('alert').filter({ hasText: text }).waitFor();
