import * as Layer from "effect/Layer";
import * as Metric from "effect/Metric";
import type * as Effect from "effect/Effect";
import { type BucketOperation, Counters } from "../../services/call-context/counters.ts";

/** As R2 bills them. */
const classOf: Readonly<Record<BucketOperation, string>> = {
  get: "B",
  head: "B",
  list: "A",
  put: "A",
  delete: "free",
};

const count = (name: string, attributes: Record<string, string>): Effect.Effect<void> =>
  Metric.update(Metric.counter(name, { incremental: true, attributes }), 1);

/** Counts storage calls and cache lookups, as Effect metrics. */
export const metricsLayer: Layer.Layer<never> = /* @__PURE__ */ Layer.succeed(Counters, {
  call: (operation) => count("r2serve_storage_calls", { class: classOf[operation], operation }),
  lookup: (cache, isHit) =>
    count("r2serve_cache_lookups", { cache, result: isHit ? "hit" : "miss" }),
});
