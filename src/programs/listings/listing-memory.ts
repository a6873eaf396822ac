import type { StorageError } from "../../support/errors.ts";
import type { RenderedPage } from "../../domain/listing/listing-record.ts";
import type { Site } from "../../services/site.ts";
import { Memo } from "../../support/memo.ts";
import { SharedBuilds } from "./shared-build.ts";

/** What an isolate knows of its other requests for one site's listings. */
export interface ListingMemory {
  readonly builds: SharedBuilds<RenderedPage | undefined, StorageError>;
  /** By slot: when its page was last found expired. */
  readonly expiredAt: Memo<number>;
}

const memories = new WeakMap<Site["cache"], ListingMemory>();

export function memoryOf({ cache }: Site): ListingMemory {
  const memory = memories.get(cache) ?? { builds: new SharedBuilds(), expiredAt: new Memo() };
  memories.set(cache, memory);
  return memory;
}
