// A Worker that sends its spans and counters to an OpenTelemetry collector.
import { createR2ServeWorker, metricsLayer } from "effect-r2-serve";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as Layer from "effect/Layer";
import * as Metric from "effect/Metric";
import * as OtlpMetrics from "effect/observability/OtlpMetrics";
import * as OtlpSerialization from "effect/observability/OtlpSerialization";
import * as OtlpTracer from "effect/observability/OtlpTracer";

interface Env {
  BUCKET: R2Bucket;
  STAFF_PASSWORD: string;
  OTLP_URL: string;
}

const resource = { serviceName: "files" };

const telemetry = (env: Env): Layer.Layer<never> =>
  Layer.mergeAll(
    metricsLayer,
    OtlpTracer.layer({ url: `${env.OTLP_URL}/v1/traces`, resource }),
    OtlpMetrics.layer({ url: `${env.OTLP_URL}/v1/metrics`, resource, temporality: "delta" }),
  ).pipe(
    // Each invocation reports its own counts, and the collector adds them up.
    Layer.provideMerge(Layer.succeed(Metric.MetricRegistry, new Map())),
    Layer.provide([OtlpSerialization.layerJson, FetchHttpClient.layer]),
  );

export default createR2ServeWorker<Env>(
  {
    auth: [
      { source: "/staff{/*path}", users: [{ username: "staff", passwordEnv: "STAFF_PASSWORD" }] },
    ],
  },
  { telemetry },
) satisfies ExportedHandler<Env>;
