import { collectDefaultMetrics, Registry } from 'prom-client';

/** With Node's own metrics. Those of CPU and resident memory cover the worker threads too. */
export function processRegistry(): Registry {
  const register = new Registry();
  // Measuring the event loop's delay wakes an idle process this often.
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: 100 });
  return register;
}
