// What `tidewatch/client` exports everywhere, beside each platform's `connect`.

export type { Client } from './client.js';
export type { Commander } from './commander.js';
export type { ResultOf, ResultsOf } from './commands/result-types.js';
export type { ConnectionState } from './connection/connection.js';
export type { AbortOptions, ClientOptions, ConnectOptions, Secret, TlsOptions } from './options.js';
export { TidewatchError } from './protocol/errors.js';
export { type Argument, type Query, toBytes, type Value } from './protocol/values.js';
export type { WatchState } from './watches/subscription.js';
export type { Watch } from './watches/watch.js';
