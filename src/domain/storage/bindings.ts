import type { Condition, HttpMetadata, ObjectInfo, StoredObject } from "./object.ts";

// The parts of Cloudflare's bindings that the server uses. They are declared by shape, so that the
// package's types need no `@cloudflare/workers-types` and fit any version of it.

export interface R2Binding {
  head(key: string): Promise<ObjectInfo | null>;
  get(
    key: string,
    options?: {
      range?: { offset: number; length?: number } | { suffix: number };
      onlyIf?: Condition & { secondsGranularity?: boolean };
    },
  ): Promise<StoredObject | null>;
  put(
    key: string,
    value: Uint8Array,
    options?: {
      onlyIf?: Condition & { secondsGranularity?: boolean };
      httpMetadata?: HttpMetadata;
      customMetadata?: Record<string, string>;
    },
  ): Promise<ObjectInfo | null>;
  delete(keys: Array<string>): Promise<void>;
  list(options?: {
    prefix?: string;
    delimiter?: string;
    cursor?: string;
    startAfter?: string;
    limit?: number;
    include?: Array<"httpMetadata" | "customMetadata">;
  }): Promise<{
    objects: Array<ObjectInfo>;
    delimitedPrefixes: Array<string>;
    truncated: boolean;
    cursor?: string;
  }>;
}

export interface KvBinding {
  get(key: string): Promise<string | null>;
  getWithMetadata(
    key: string,
    type: "stream",
  ): Promise<{ value: ReadableStream<Uint8Array> | null; metadata: unknown }>;
  put(key: string, value: Uint8Array, options: { metadata: unknown }): Promise<void>;
  delete(key: string): Promise<void>;
  list(options: { prefix: string; cursor?: string; limit?: number }): Promise<{
    keys: Array<{ name: string; metadata?: unknown }>;
    list_complete: boolean;
    cursor?: string;
  }>;
}

export interface RateLimitBinding {
  limit(options: { key: string }): Promise<{ success: boolean }>;
}

export interface D1Binding {
  prepare(sql: string): { bind(...values: Array<string>): unknown };
  /** One transaction. */
  batch(statements: Array<unknown>): Promise<Array<{ results: Array<Record<string, unknown>> }>>;
}
