export { memoryBucketLayer, type MemoryObjects } from "./layers/bucket/memory-bucket.ts";
export { memoryListingCacheLayer } from "./layers/listing-cache/memory-listing-cache.ts";
export { bucketConformance, type BucketConformanceOptions } from "./testing/bucket.ts";
export { type ConformanceCase, ConformanceError } from "./testing/conformance.ts";
export {
  listingCacheConformance,
  type ListingCacheConformanceOptions,
} from "./testing/listing-cache.ts";
export { memorySiteLayer } from "./testing/memory-site.ts";
