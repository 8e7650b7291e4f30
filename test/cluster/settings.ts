// Between them, these take every join strategy, and every type and mode of runtime filter, and spilling.
const DEFAULTS = {
  join_strategy: 'AUTO',
  disable_colocate_plan: 'false',
  broadcast_row_count_limit: 30_000_000,
  runtime_filter_mode: 'GLOBAL',
  runtime_filter_type: 12,
  runtime_filter_wait_time_ms: 1000,
  enable_sync_runtime_filter_size: 'true',
  enable_force_spill: 'false',
};

export const SETTINGS = [
  {},
  { join_strategy: 'BROADCAST', runtime_filter_type: 'IN' },
  { join_strategy: 'SHUFFLE', runtime_filter_type: 'BLOOM_FILTER', enable_force_spill: 'true' },
  {
    join_strategy: 'SHUFFLE',
    runtime_filter_type: 15,
    runtime_filter_wait_time_ms: 0,
    enable_sync_runtime_filter_size: 'false',
  },
  {
    broadcast_row_count_limit: 0,
    disable_colocate_plan: 'true',
    runtime_filter_mode: 'LOCAL',
    runtime_filter_type: 'MIN_MAX',
  },
  { broadcast_row_count_limit: 0, runtime_filter_mode: 'OFF' },
].map((changes) => ({
  name:
    Object.entries(changes)
      .map((pair) => pair.join(' = '))
      .join(', ') || 'the defaults',
  sql: `SET ${Object.entries({ ...DEFAULTS, ...changes })
    .map(([name, value]) => `${name} = '${value}'`)
    .join(', ')}`,
}));
