export type { S3Options } from "./layers/bucket/s3/options.ts";
export { s3BucketLayer } from "./layers/bucket/s3/s3-bucket.ts";
