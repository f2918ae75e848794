// The metrics that are one field of INFO each. One whose field is missing, as the log's are in a cache, is left out.

export interface InfoMetric {
  /** Without the prefix. One that ends in `_total` is a counter, and any other a gauge. */
  readonly name: string;
  readonly field: string;
  readonly help: string;
}

const ROWS: readonly (readonly [name: string, field: string, help: string])[] = [
  ['uptime_seconds', 'uptime_in_seconds', 'Time since the server started'],
  ['cpu_user_seconds_total', 'used_cpu_user', 'Processor time in the process'],
  ['cpu_system_seconds_total', 'used_cpu_sys', 'Processor time in the kernel'],

  ['clients', 'connected_clients', 'Connections of every transport, the scrape included'],
  ['clients_max', 'maxclients', 'The limit on connections'],
  ['congested_clients', 'congested_clients', 'Clients whose requests wait until they read'],
  ['evicted_clients_total', 'evicted_clients', 'Connections closed because memory was full'],
  [
    'output_limit_disconnections_total',
    'client_output_buffer_limit_disconnections',
    'Connections closed for unread output',
  ],
  ['blocked_clients', 'blocked_clients', 'Clients that wait in a command'],
  [
    'connections_total',
    'total_connections_received',
    'Accepted connections, with one for each request to the HTTP API',
  ],
  ['rejected_connections_total', 'rejected_connections', 'Connections refused for lack of room'],

  ['visitors', 'visitors', 'Visitors that have a connection'],
  ['visitor_connections', 'visitor_connections', 'Connections of visitors'],
  ['visitor_work_refusals_total', 'budget_refusals_work', "Refusals by a visitor's budget of time"],
  ['visitor_memory_refusals_total', 'budget_refusals_memory', "Refusals by a visitor's budget of memory"],
  ['visitor_watch_refusals_total', 'budget_refusals_watches', "Refusals by a visitor's budget of watches"],
  ['visitor_connection_refusals_total', 'budget_refusals_connections', "Refusals by a visitor's budget of connections"],

  ['keyspace_hits_total', 'keyspace_hits', 'Reads that found their key'],
  ['keyspace_misses_total', 'keyspace_misses', 'Reads that did not find their key'],
  ['expired_fields_total', 'expired_subkeys', 'Fields of hashes removed at their deadline'],
  ['expired_keys_total', 'expired_keys', 'Keys removed at their deadline'],
  ['evicted_keys_total', 'evicted_keys', 'Keys removed to make room'],
  ['added_keys_total', 'added_keys', 'Keys created'],
  ['evicted_cost_total', 'evicted_cost', 'Cost of the evicted keys: bytes, except under allkeys-cost'],
  ['added_cost_total', 'added_cost', 'Cost that writes added under maxmemory, in the same unit'],

  ['cached_scripts', 'number_of_cached_scripts', 'Scripts that EVALSHA finds'],
  ['evicted_scripts_total', 'evicted_scripts', 'Scripts dropped from a full cache'],
  ['stopped_scripts_total', 'stopped_scripts', 'Runs of Lua that were stopped at a limit'],
  ['function_libraries', 'number_of_libraries', 'Libraries of functions'],

  ['indexes', 'search_number_of_indexes', 'Search indexes'],
  ['building_indexes', 'search_indexes_being_built', 'Search indexes that cannot answer yet'],
  ['index_waiting_clients', 'search_waiting_clients', 'Clients whose search waits for its index'],
  ['indexed_documents', 'search_total_num_docs_in_indexes', 'Documents in all search indexes'],
  ['index_bytes', 'search_used_memory_indexes', 'Estimated memory of all search indexes'],
  ['unindexed_keys', 'search_errors_indexing_failures', 'Keys that an index leaves out because of their values'],

  ['watching_clients', 'watching_clients', 'Connections that have watched a query'],
  ['subscriptions', 'subscriptions', 'Watches of all connections'],
  ['views', 'views', 'Different queries that are kept current'],
  ['lingering_views', 'lingering_views', 'Views that wait for a watcher to return'],
  ['deferred_views', 'deferred_views', 'Stale views that wait for their share of time'],
  ['view_refreshes_total', 'view_refreshes', 'Refreshes of views'],
  ['updates_sent_total', 'updates_sent', 'Updates sent to watchers'],
  ['update_sent_bytes_total', 'update_bytes_sent', 'Size of the updates sent to watchers'],
  ['slow_readers', 'slow_readers', 'Watchers whose next update waits until they read'],

  ['cluster_leader', 'cluster_is_leader', '1 while this node leads its group, and otherwise 0'],
  ['cluster_stranded', 'cluster_is_stranded', "1 once this node can no longer follow its group's log"],
  ['cluster_term', 'cluster_term', "The term of the group's leader, which grows with each election"],
  ['cluster_log_index', 'cluster_log_index', "The last entry of the group's log that this node has applied"],
  ['cluster_log_bytes_total', 'cluster_log_bytes', "Bytes of the group's log that this node has applied or appended"],
  ['cluster_pending_bytes', 'cluster_pending_bytes', 'Commits not yet sent to etcd'],
  ['cluster_lag_seconds', 'cluster_lag_usec', 'For how long this node has been behind the log'],
  ['cluster_snapshot_index', 'cluster_snapshot_index', "The last entry that this node's snapshot holds"],
  ['cluster_served_slots', 'cluster_served_slots', "Hash slots that this node's group serves"],
  ['cluster_hidden_keys', 'cluster_hidden_keys', 'Keys of ranges that are arriving or have left'],
  ['cluster_held_requests', 'cluster_held_requests', 'Requests that wait while a range changes hands'],
  ['cluster_dropped_messages_total', 'cluster_dropped_messages', 'Published messages that another node did not get'],

  ['log_written_bytes_total', 'log_written_bytes', 'Bytes written to the log'],
  ['log_pending_bytes', 'aof_buffer_length', 'Commits not yet written to the log'],
  ['log_syncs_total', 'log_syncs', 'Syncs of the log'],
  ['log_sync_seconds_total', 'log_sync_usec', 'Time that syncs of the log took'],
  ['log_failures_total', 'log_failures', 'Times that the log stopped taking writes'],
  ['log_writable', 'aof_last_write_status', '1 while the log takes writes, and otherwise 0'],
  ['data_bytes', 'aof_current_size', 'Size of the last snapshot and the log since'],
  ['snapshot_bytes', 'aof_base_size', 'Size of the last snapshot'],
  ['snapshots_total', 'rdb_saves', 'Snapshots finished'],
  ['snapshot_failures_total', 'snapshot_failures', 'Snapshots that failed'],
  ['snapshot_in_progress', 'rdb_bgsave_in_progress', '1 while a snapshot is written'],
  ['last_snapshot_timestamp_seconds', 'rdb_last_save_time', 'When the last snapshot finished, or else the start'],

  ['replication_offset_bytes', 'master_repl_offset', 'How much of the stream of writes this server has'],
  ['replication_backlog_bytes', 'repl_backlog_histlen', 'The part of that stream that is kept for followers'],
  ['followers', 'connected_slaves', 'Servers that follow this one'],
  ['followers_lag_bytes', 'slaves_lag_bytes_max', 'What the slowest follower has not confirmed'],
  ['full_syncs_served_total', 'sync_full', 'Times that a follower was sent all data'],
  ['partial_syncs_served_total', 'sync_partial_ok', 'Times that a follower went on from the backlog'],
  ['primary_link_up', 'master_link_status', "1 while a follower applies its primary's writes, and otherwise 0"],
  ['primary_link_stopped', 'master_link_stopped', '1 once a follower has met something that it cannot apply'],
  ['primary_lag_seconds', 'master_lag_usec', 'Age of the oldest offset of the primary that a follower has not reached'],
  ['primary_lag_bytes', 'master_lag_bytes', "How far a follower is behind the primary's last known offset"],
  ['skipped_keys', 'skipped_keys', 'Keys without their value, which is of a type that Tidewatch lacks'],
  ['skipped_commands_total', 'skipped_commands', "The primary's commands of such types that were passed over"],
  ['full_sync_failures', 'master_sync_failures', 'Full syncs that have failed in a row'],
  ['full_syncs_total', 'master_full_syncs', "Times that a follower loaded all of its primary's data"],
  ['partial_syncs_total', 'master_partial_syncs', 'Times that a follower went on where it had stopped'],

  ['memory_used_bytes', 'used_memory', 'The estimate that maxmemory is compared with'],
  ['memory_process_bytes', 'used_memory_process', 'Memory in and beside the heap, garbage included'],
  ['memory_resident_bytes', 'used_memory_rss', 'Resident memory of the process'],
  ['memory_heap_limit_bytes', 'heap_limit', 'The limit of the JavaScript heap'],
  ['memory_heap_bytes', 'used_heap', 'Use of the JavaScript heap, garbage included'],
  ['memory_process_limit_bytes', 'process_memory_limit', 'Memory that the process may take'],
  ['memory_dataset_bytes', 'used_memory_dataset', 'An estimate of the memory that the data takes'],
  ['memory_dataset_limit_bytes', 'dataset_limit', 'The estimate at which writes are refused'],
  ['memory_max_bytes', 'maxmemory', 'The estimate at which keys are evicted, or 0'],
  ['memory_client_buffer_bytes', 'mem_clients_normal', 'Input and output that connections hold'],
  ['memory_pinned_bytes', 'pinned_bytes', 'Memory that pinned versions hold'],
];

export const INFO_METRICS: readonly InfoMetric[] = ROWS.map(([name, field, help]) => ({ name, field, help }));
