// The Grafana dashboards. `npm run generate:dashboards` writes them into the chart.
import { VizLegendOptionsBuilder } from '@grafana/grafana-foundation-sdk/common';
import {
  DashboardBuilder,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as Stat } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as Graph } from '@grafana/grafana-foundation-sdk/timeseries';

// biome-ignore lint/suspicious/noTemplateCurlyInString: it is Grafana's variable
const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };

const of = (metric, ...more) =>
  `${metric}{${['namespace="$namespace"', 'nerite_cluster="$cluster"', ...more].join(', ')}}`;
const ofOperator = (metric, ...more) =>
  `${metric}{${['namespace="$namespace"', 'nerite_role="operator"', ...more].join(', ')}}`;
const rate = (series) => `rate(${series}[$__rate_interval])`;
const by = (labels, series) => `sum by (${labels}) (${series})`;

const query = (expression, index) => new DataqueryBuilder().refId(String.fromCharCode(65 + index)).expr(expression);

const stat = (title, unit, expression) =>
  new Stat().title(title).unit(unit).datasource(DATASOURCE).span(6).height(4).withTarget(query(expression, 0));

/** `lines` maps each legend to its expression. */
const graph = (title, unit, lines) =>
  Object.entries(lines).reduce(
    (panel, [legend, expression], index) => panel.withTarget(query(expression, index).legendFormat(legend)),
    new Graph()
      .title(title)
      .unit(unit)
      .min(0)
      .datasource(DATASOURCE)
      .span(12)
      .height(8)
      .legend(new VizLegendOptionsBuilder().showLegend(true)),
  );

const choice = (name, series, label) =>
  new QueryVariableBuilder(name).datasource(DATASOURCE).query(`label_values(${series}, ${label})`).refresh(2);
const CLUSTER_CHOICES = [
  choice('namespace', 'up{nerite_role="fe"}', 'namespace'),
  choice('cluster', 'up{nerite_role="fe", namespace="$namespace"}', 'nerite_cluster'),
];

const DASHBOARDS = {
  cluster: [
    'Cluster',
    CLUSTER_CHOICES,
    stat('Leaders', 'none', `sum(${of('node_info', 'type="is_master"')})`),
    stat('Live backends', 'none', `min(${of('node_info', 'type="be_node_alive"')})`),
    stat('Tablets', 'short', `max(${of('doris_fe_tablet_num')})`),
    stat('Tablets that lack a replica', 'short', `max(${of('nerite_fe_unsound_tablets')})`),
    graph('CPU cores', 'none', { '{{pod}} {{nerite_role}}': rate(of('process_cpu_seconds_total')) }),
    graph('Memory', 'bytes', { '{{pod}} {{nerite_role}}': of('process_resident_memory_bytes') }),
    graph('Replicas cloned', 'ops', { cloned: `sum(${rate(of('nerite_fe_cloned_replicas_total'))})` }),
    graph('Background jobs', 'none', { '{{type}}': `max by (type) (${of('nerite_fe_running_jobs')})` }),
    graph('Time to write the edit log, 99th percentile', 'ms', {
      '{{pod}}': of('doris_fe_editlog_write_latency_ms', 'quantile="0.99"'),
    }),
    graph("etcd's size", 'bytes', { '{{pod}}': of('etcd_mvcc_db_total_size_in_bytes') }),
  ],
  queries: [
    'Queries',
    CLUSTER_CHOICES,
    graph('Queries', 'ops', {
      all: `sum(${rate(of('doris_fe_query_total'))})`,
      failed: `sum(${rate(of('doris_fe_query_err'))})`,
    }),
    graph('Latency on the slowest frontend, by quantile', 'ms', {
      '{{quantile}}': `max by (quantile) (${of('doris_fe_query_latency_ms', 'quantile=~"0.5|0.95|0.99"')})`,
    }),
    graph('Connections', 'none', { '{{pod}}': of('doris_fe_connection_total') }),
    graph('Rows read', 'rowsps', { '{{pod}}': rate(of('doris_be_query_scan_rows')) }),
    graph('Use of worker threads', 'percentunit', {
      '{{pod}}': `${rate(of('nerite_be_worker_busy_seconds_total'))} / ${of('nerite_be_worker_threads')}`,
    }),
    graph("Delay of the frontends' event loops, 99th percentile", 's', {
      '{{pod}}': of('nodejs_eventloop_lag_p99_seconds', 'nerite_role="fe"'),
    }),
  ],
  loads: [
    'Loads',
    CLUSTER_CHOICES,
    graph('Transactions', 'ops', { '{{type}}': by('type', rate(of('doris_fe_txn_counter'))) }),
    graph('Transactions under way', 'none', { '{{type}}': `max by (type) (${of('doris_fe_txn_status')})` }),
    graph('Rows written', 'rowsps', { '{{pod}}': rate(of('doris_be_push_request_write_rows')) }),
    graph('Bytes written', 'Bps', { '{{pod}}': rate(of('doris_be_push_request_write_bytes')) }),
    graph('Loads that wait for compaction', 'none', { '{{pod}}': rate(of('nerite_be_load_slowed_seconds_total')) }),
  ],
  storage: [
    'Storage and compaction',
    CLUSTER_CHOICES,
    graph('Data', 'bytes', { '{{pod}}': of('doris_be_disks_local_used_capacity') }),
    graph('Free disk', 'percentunit', {
      '{{pod}}': `${of('doris_be_disks_avail_capacity')} / ${of('doris_be_disks_total_capacity')}`,
    }),
    graph('Replicas', 'short', { '{{pod}}': of('doris_be_tablet_num') }),
    graph('Highest compaction score', 'none', { '{{pod}}': of('doris_be_tablet_cumulative_max_compaction_score') }),
    graph('Bytes compacted', 'Bps', { '{{type}}': by('type', rate(of('doris_be_compaction_bytes_total'))) }),
    graph('Tablets that wait for compaction', 'short', { '{{pod}}': of('nerite_be_compaction_backlog') }),
    graph("Sidecars' jobs", 'ops', {
      '{{type}} {{status}}': by('type, status', rate(of('nerite_sidecar_jobs_total'))),
    }),
    graph("Sidecars' busy threads", 'none', { '{{pod}}': rate(of('nerite_sidecar_worker_busy_seconds_total')) }),
    graph('Bytes scrubbed', 'Bps', { '{{pod}}': rate(of('nerite_be_scrubbed_bytes_total')) }),
    graph('Damaged segments', 'none', { '{{pod}}': of('nerite_be_damaged_segments') }),
  ],
  operator: [
    'Operator',
    [choice('namespace', 'up{nerite_role="operator"}', 'namespace')],
    graph('Resources', 'short', {
      '{{kind}} {{state}}': `max by (kind, state) (${ofOperator('nerite_operator_resources')})`,
    }),
    graph('Reconciles', 'ops', {
      '{{kind}} {{result}}': by('kind, result', rate(ofOperator('nerite_operator_reconciles_total'))),
    }),
    graph('Time of a reconcile, 95th percentile', 's', {
      '{{kind}}': `histogram_quantile(0.95, ${by('kind, le', rate(ofOperator('nerite_operator_reconcile_seconds_bucket')))})`,
    }),
    graph('Writes to Kubernetes, and failed watches', 'ops', {
      writes: `sum(${rate(ofOperator('nerite_operator_api_writes_total'))})`,
      'failed watches': `sum(${rate(ofOperator('nerite_operator_watch_failures_total'))})`,
    }),
    graph('Holder of the lease', 'none', { '{{pod}}': ofOperator('nerite_operator_leading') }),
    graph('Memory', 'bytes', { '{{pod}}': ofOperator('process_resident_memory_bytes') }),
  ],
};

/** By their paths in the checkout. */
export const renderDashboards = () =>
  Object.entries(DASHBOARDS).map(([name, [title, choices, ...panels]]) => {
    const dashboard = new DashboardBuilder(`Nerite / ${title}`)
      .uid(`nerite-${name}`)
      .tags(['nerite'])
      .refresh('30s')
      .time({ from: 'now-3h', to: 'now' });
    for (const variable of [new DatasourceVariableBuilder('datasource').type('prometheus'), ...choices])
      dashboard.withVariable(variable);
    for (const panel of panels) dashboard.withPanel(panel);
    return [`helm/nerite/dashboards/${name}.json`, `${JSON.stringify(dashboard.build(), undefined, 1)}\n`];
  });
