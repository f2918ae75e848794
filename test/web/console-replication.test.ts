import { expect } from 'vitest';
import { startScripted } from '../replication/support.js';
import { testWith } from '../support/programs.js';
import { shows, showsAlert, startConsole } from './console-support.js';

testWith('chromium')('the metrics show the link to the primary, its lag, and why it stopped', async () => {
  const primary = Object.assign(await startScripted(), { offset: 2048 });
  const { page } = await startConsole({ section: 'metrics', settings: { replicaof: `127.0.0.1 ${primary.port}` } });
  const figures = page.getByRole('region', { name: 'Replication' }).locator('dd');
  await shows(figures, expect.stringMatching(/^127\.0\.0\.1:\d+\nUp\n[\d.]+ [µm]?s\n2 KiB$/));
  primary.send('TS.ADD <b>doc</b> 1 1');
  await showsAlert(page, 'cannot apply "TS.ADD" "<b>doc</b>"');
  await shows(figures.nth(1), 'Stopped');
});
