// For what cannot be watched: SCAN and its family, INFO, QUERYVIEWS.

import { use, useCallback, useEffect, useRef, useState } from 'react';
import type { Client } from 'tidewatch/client';
import { useClient, useConnectionState } from 'tidewatch/react';
import { hasCode, RefusalContext } from '../session.js';

/** However often `refresh` is called, the server gets this long between two reads. */
const REST_MS_MIN = 250;

export interface Poll<T> {
  read(client: Client, signal: AbortSignal): Promise<T>;
  readonly intervalMs: number;
  /** After such a value, it reads again only when told to. */
  isFinal?(value: T): boolean;
}

export interface Polled<T> {
  readonly value?: T;
  readonly error?: unknown;
  readonly refresh: () => void;
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Reads one at a time, while connected. Another `poll` object starts afresh, so keep it the same between renders. */
export function usePoll<T>(poll: Poll<T>): Polled<T> {
  const client = useClient();
  const isConnected = useConnectionState().status === 'connected';
  const noteRefusal = use(RefusalContext);
  const [outcome, setOutcome] = useState<{ poll: Poll<T>; value?: T; error?: unknown }>();
  const wake = useRef(() => {});

  useEffect(() => {
    if (!isConnected) return;
    const stop = new AbortController();
    const { signal } = stop;
    /** Returns whether to read again unasked. */
    const readOnce = async (): Promise<boolean> => {
      try {
        const value = await poll.read(client, signal);
        if (!signal.aborted) setOutcome({ poll, value });
        return !poll.isFinal?.(value);
      } catch (error) {
        if (signal.aborted || hasCode(error, 'OFFLINE', 'UNKNOWN_OUTCOME', 'CLOSED')) return true;
        noteRefusal(error);
        setOutcome({ poll, error });
        // Asking on would fill the server's ACL LOG.
        return !hasCode(error, 'NOPERM');
      }
    };
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        const woken = new Promise<void>((resolve) => {
          wake.current = resolve;
        });
        const due = (await readOnce()) ? [sleep(poll.intervalMs)] : [];
        await Promise.all([sleep(REST_MS_MIN), Promise.race([woken, ...due])]);
      }
    };
    void loop();
    return () => stop.abort();
  }, [client, isConnected, poll, noteRefusal]);

  const refresh = useCallback(() => wake.current(), []);
  return outcome?.poll === poll ? { value: outcome.value, error: outcome.error, refresh } : { refresh };
}
