import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { traced } from "./span.ts";
import { AuthVerifier } from "../../services/auth-verifier.ts";
import { Bucket } from "../../services/bucket.ts";
import { type BucketOperation, Counters } from "../../services/call-context/counters.ts";

function observed<A, E>(
  operation: BucketOperation,
  key: string,
  call: Effect.Effect<A, E>,
): Effect.Effect<A, E> {
  const inSpan = traced(call, () => ({
    name: `bucket.${operation}`,
    attributes: { "r2serve.key": key },
  }));
  return Effect.withFiber((fiber) => {
    const counters = fiber.getRef(Counters);
    return counters ? Effect.andThen(counters.call(operation), inSpan) : inSpan;
  });
}

const observeBucket = (bucket: Bucket["Service"]): Bucket["Service"] => ({
  ...bucket,
  get: (key, options) => observed("get", key, bucket.get(key, options)),
  head: (key) => observed("head", key, bucket.head(key)),
  list: (options) => observed("list", options.prefix, bucket.list(options)),
  put: (key, body, options) => observed("put", key, bucket.put(key, body, options)),
  delete: (keys) => observed("delete", keys[0] ?? "", bucket.delete(keys)),
});

function observeVerifier(verifier: AuthVerifier["Service"]): AuthVerifier["Service"] {
  const { identify } = verifier;
  return {
    ...verifier,
    identify:
      identify &&
      ((attempt) => traced(identify(attempt), () => ({ name: "identify", attributes: {} }))),
    verify: (attempt) =>
      traced(verifier.verify(attempt), () => ({
        name: "verify",
        attributes: {},
        outcome: (verdict) => ({ "r2serve.verdict": verdict }),
      })),
  };
}

/** Layers that put spans and counters around a service, whoever implements it. */
export interface Observers {
  readonly bucket: Layer.Layer<Bucket, never, Bucket>;
  readonly authVerifier: Layer.Layer<AuthVerifier, never, AuthVerifier>;
}

export const observers = (): Observers => ({
  bucket: Layer.effect(Bucket, Effect.map(Bucket, observeBucket)),
  authVerifier: Layer.effect(AuthVerifier, Effect.map(AuthVerifier, observeVerifier)),
});
