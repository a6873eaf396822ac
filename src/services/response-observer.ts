import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { ResponseEvent } from "../domain/http/response-event.ts";

/**
 * Hears of every answer once it has been given. A failure is logged, and reaches no visitor.
 *
 * @example
 * const observer = Layer.succeed(ResponseObserver, {
 *   onResponse: ({ path, status }) => Effect.log(status, path),
 * });
 * const site = siteLayer(config, { observer }, env);
 */
export class ResponseObserver extends Context.Service<
  ResponseObserver,
  { readonly onResponse: (event: ResponseEvent) => Effect.Effect<unknown, unknown> }
>()("effect-r2-serve/ResponseObserver") {}
