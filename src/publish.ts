// effect-r2-serve/publish on Node, which adds folders on disk, the S3 target and export.
import * as Effect from "effect/Effect";
import * as portable from "./publish-portable.ts";
import { diskFolderLayer } from "./publish/source/disk-folder.ts";

export * from "./publish-portable.ts";
export { type ExportOptions, exportRelease, type ExportResult } from "./publish/commands/export.ts";
export type { S3Options } from "./layers/bucket/s3/options.ts";
export { s3TargetLayer } from "./publish/s3/target.ts";

export const planPublish: typeof portable.planPublish = (options) =>
  Effect.provide(portable.planPublish(options), diskFolderLayer);

export const executePublish: typeof portable.executePublish = (plan, observer) =>
  Effect.provide(portable.executePublish(plan, observer), diskFolderLayer);

export const publish: typeof portable.publish = (options) =>
  Effect.provide(portable.publish(options), diskFolderLayer);
