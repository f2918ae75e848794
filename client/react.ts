'use client';

import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useCallback,
  useContext,
  useMemo,
  useState,
  useSyncExternalStore,
} from 'react';
import type { Client } from './client.js';
import type { ResultOf } from './commands/result-types.js';
import { type AnyQuery, isTyped, plainQueryOf } from './commands/typed.js';
import { CONNECTING, type ConnectionState } from './connection/connection.js';
import { encodeQuery } from './protocol/values.js';
import { LOADING, type WatchState } from './watches/subscription.js';
import { stateReaderOf } from './watches/typed-states.js';

const ClientContext = createContext<Client | undefined>(undefined);

export interface TidewatchProviderProps {
  /** The provider neither opens nor closes it. */
  readonly client: Client;
  readonly children?: ReactNode;
}

export function TidewatchProvider({ client, children }: TidewatchProviderProps): ReactElement {
  return createElement(ClientContext.Provider, { value: client }, children);
}

export function useClient(): Client {
  const client = useContext(ClientContext);
  if (!client) throw new Error('Tidewatch hooks need a <TidewatchProvider> above them');
  return client;
}

/** On the server, and while hydrating, it is `connecting`. */
export function useConnectionState(): ConnectionState {
  const client = useClient();
  return useClientState(client, () => client.state, CONNECTING);
}

function useClientState<T>(client: Client, read: () => T, onServer: T): T {
  const subscribe = useCallback((onChange: () => void) => client.onState(onChange), [client]);
  return useSyncExternalStore(subscribe, read, () => onServer);
}

export interface UseWatchOptions {
  /** While a changed query loads, gives the previous query's value as `stale`. Default: false. */
  readonly keepPrevious?: boolean;
}

/**
 * Watches a query while the component is mounted. Queries are compared by content, so an array literal will do.
 * The state is `loading` for a null query, on the server, and while hydrating.
 */
export function useWatch<const Q extends AnyQuery>(
  query: Q | null,
  options?: UseWatchOptions,
): WatchState<ResultOf<Q>> {
  const client = useClient();
  const key = query && JSON.stringify([encodeQuery(plainQueryOf(query)), isTyped(query) && query.form]);
  // The key stands for the content of the query.
  const [subscribe, getState] = useMemo(() => storeOf(client, query), [client, key]);
  const state = useSyncExternalStore(subscribe, getState, () => LOADING);
  return usePreviousWhileLoading(state, client, Boolean(options?.keepPrevious && query));
}

function storeOf<Q extends AnyQuery>(
  client: Client,
  query: Q | null,
): [subscribe: (onChange: () => void) => () => void, getState: () => WatchState<ResultOf<Q>>] {
  if (!query) return [() => () => {}, () => LOADING];
  // React needs the same state to be the same object, so one reader serves all calls.
  const [plain, read] = [plainQueryOf(query), stateReaderOf(query)];
  const subscribe = (onChange: () => void): (() => void) => {
    const watch = client.watch(plain);
    watch.onState(onChange);
    return () => watch.close();
  };
  return [subscribe, () => read(client.peek(plain)) as WatchState<ResultOf<Q>>];
}

function usePreviousWhileLoading<T>(state: WatchState<T>, client: Client, isWanted: boolean): WatchState<T> {
  const signInCount = useClientState(client, () => client.signInCount, 0);
  const [kept, keep] = useState({ client, signInCount, value: undefined as T | undefined });
  // Another client or another sign-in may be another user, who must not see this one's data.
  const isSameUser = kept.client === client && kept.signInCount === signInCount;
  const previous = isWanted && isSameUser ? kept.value : undefined;
  const value = state.status === 'loading' ? previous : state.value;
  const toKeep = isWanted ? value : undefined;
  if (toKeep !== kept.value || !isSameUser) keep({ client, signInCount, value: toKeep });
  return useMemo(
    () => (state.status === 'loading' && value !== undefined ? { status: 'stale', value } : state),
    [state, value],
  );
}
