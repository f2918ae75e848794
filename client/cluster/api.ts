// What `tidewatch/cluster` exports everywhere, beside each platform's `connect`.

export * from '../api.js';
export type { ClusterClient } from './client.js';
export type * from './status.js';
