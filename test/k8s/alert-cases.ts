// For each alert, series that are well for half an hour and then are not, a sample a minute, and the labels that it must fire with.
export const ALERT_CASES: Record<string, { series: Record<string, string>; labels: Record<string, string> }> = {
  NeriteProcessDown: {
    series: { 'up{namespace="n",nerite_cluster="c",pod="p",nerite_role="be"}': '1x29 0x30' },
    labels: { namespace: 'n', nerite_cluster: 'c', pod: 'p', nerite_role: 'be' },
  },
  NeriteNoLeader: {
    series: {
      'node_info{namespace="n",nerite_cluster="c",pod="p",type="is_master",nerite_role="fe"}': '1x29 0x30',
      'node_info{namespace="n",nerite_cluster="c",pod="q",type="is_master",nerite_role="fe"}': '0x60',
    },
    labels: { namespace: 'n', nerite_cluster: 'c' },
  },
  NeriteUnsoundTablets: {
    series: { 'nerite_fe_unsound_tablets{namespace="n",nerite_cluster="c",pod="p"}': '0x24 3x4 3x30' },
    labels: { namespace: 'n', nerite_cluster: 'c' },
  },
  NeriteDiskFilling: {
    series: {
      'doris_be_disks_avail_capacity{namespace="n",nerite_cluster="c",pod="p"}': '20x29 10x30',
      'doris_be_disks_total_capacity{namespace="n",nerite_cluster="c",pod="p"}': '100x60',
    },
    labels: { namespace: 'n', nerite_cluster: 'c', pod: 'p' },
  },
  NeriteDamagedSegments: {
    series: { 'nerite_be_damaged_segments{namespace="n",nerite_cluster="c",pod="p"}': '0x29 1x30' },
    labels: { namespace: 'n', nerite_cluster: 'c', pod: 'p' },
  },
  NeriteLoadsSlowed: {
    series: { 'nerite_be_load_slowed_seconds_total{namespace="n",nerite_cluster="c",pod="p"}': '0+1x29 30+30x30' },
    labels: { namespace: 'n', nerite_cluster: 'c', pod: 'p' },
  },
  NeriteLoadsFailing: {
    series: {
      'doris_fe_txn_counter{namespace="n",nerite_cluster="c",pod="p",type="begin"}': '0+10x60',
      'doris_fe_txn_counter{namespace="n",nerite_cluster="c",pod="p",type="failed"}': '0+1x29 30+5x30',
    },
    labels: { namespace: 'n', nerite_cluster: 'c' },
  },
  NeriteResourceStalled: {
    series: {
      'nerite_operator_resources{namespace="n",kind="NeriteTable",state="Stalled"}': '0x29 1x30',
      'nerite_operator_resources{namespace="n",kind="NeriteTable",state="Ready"}': '5x60',
    },
    labels: { namespace: 'n', kind: 'NeriteTable' },
  },
  NeriteOperatorNotLeading: {
    series: {
      'nerite_operator_leading{namespace="n",pod="p"}': '1x29 0x30',
      'nerite_operator_leading{namespace="n",pod="q"}': '0x60',
    },
    labels: { namespace: 'n' },
  },
};
