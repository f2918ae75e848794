import { TidewatchError, type Value } from '../../../client/api.js';
import { describeError } from '../remote.js';
import { printable } from '../text.js';
import type { Display } from './display.js';

/** Back to the values of the watch protocol. */
function toWire(_key: string, value: unknown): unknown {
  if (value instanceof Uint8Array) return { base64: Buffer.from(value).toString('base64') };
  if (value instanceof TidewatchError) return { error: { code: value.code, message: value.message } };
  if (typeof value === 'bigint') return String(value);
  if (value === Infinity || value === -Infinity) return value > 0 ? 'inf' : '-inf';
  return value;
}

/** At most one line waits for the reader. The next is whatever is newest once that one is taken. */
export const printJsonLines: Display = ({ db, address, watch }, end) => {
  let lastJson: string | undefined;
  let isWriting = false;
  let isConnected = true;

  const print = (): void => {
    const result: Value | undefined = watch.state.error ?? watch.value;
    if (isWriting || result === undefined || db.state.status === 'closed') return;
    const json = JSON.stringify(result, toWire);
    if (json === lastJson) return;
    lastJson = json;
    isWriting = true;
    process.stdout.write(`${printable(json)}\n`, (error) => {
      if (error) return;
      isWriting = false;
      print();
    });
  };

  process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
    end(code === 'EPIPE' || code === 'ECONNRESET' ? undefined : new Error(`cannot write the output: ${message}`));
  });
  db.onState((state) => {
    if (state.status === 'closed' || isConnected === (state.status === 'connected')) return;
    isConnected = !isConnected;
    const news = 'error' in state ? `reconnecting to ${address}: ${describeError(state.error)}` : 'connected again';
    console.error(`tidewatch: ${printable(news)}`);
  });
  print();
  return watch.onState(print);
};
