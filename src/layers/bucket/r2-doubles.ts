// Tests written for r2-serve mock the R2 binding with plain objects, which have only the fields that
// r2-serve reads. These functions fill in the rest. A real binding or object passes through as it is.
import * as Predicate from "effect/Predicate";
import type { R2Binding } from "../../domain/storage/bindings.ts";
import { infoOf, type StoredObject } from "../../domain/storage/object.ts";
import { discard } from "../../support/streams.ts";
import { bareEtag, httpMetadataOf } from "./s3/headers.ts";

interface ObjectDouble extends Partial<Omit<StoredObject, "body">> {
  readonly httpEtag?: string;
  readonly body?: ConstructorParameters<typeof Response>[0];
  writeHttpMetadata?(headers: Headers): void;
}

/** Tells a mock bucket from KV and from the other bindings that have `get`: none is a plain object. */
export const isBucketDouble = (binding: unknown): boolean =>
  Predicate.hasProperty(binding, "get") &&
  !("getWithMetadata" in binding) &&
  ("list" in binding || Object.getPrototypeOf(binding) === Object.prototype);

export function completeBinding(binding: R2Binding): R2Binding {
  const double: Partial<R2Binding> = binding;
  if (double.head && double.list) return binding;
  const headByGet = async (key: string): Promise<StoredObject | null> => {
    const object = completeObject((await binding.get(key)) ?? undefined, key);
    discard(object?.body);
    return object ? infoOf(object) : null;
  };
  return {
    head: (key) => (double.head ? binding.head(key) : headByGet(key)),
    list: async (options) =>
      double.list?.(options) ?? { objects: [], delimitedPrefixes: [], truncated: false },
    get: (...args) => binding.get(...args),
    put: async (...args) => double.put?.(...args) ?? null,
    delete: async (keys) => double.delete?.(keys),
  };
}

export function completeObject(
  object: StoredObject | undefined,
  key: string,
): StoredObject | undefined {
  if (object === undefined) return undefined;
  const { etag, httpMetadata, body } = object;
  if (etag && httpMetadata && (body === undefined || body instanceof ReadableStream)) return object;

  const double: ObjectDouble = object;
  const headers = new Headers();
  double.writeHttpMetadata?.(headers);
  const uploaded = double.uploaded ?? new Date(0);
  return {
    ...infoOf(object),
    key: double.key ?? key,
    uploaded,
    etag: double.etag ?? bareEtag(double.httpEtag ?? `${double.size}-${uploaded.getTime()}`),
    httpMetadata: httpMetadata ?? httpMetadataOf(Object.fromEntries(headers)),
    body: new Response(double.body).body ?? undefined,
  };
}
