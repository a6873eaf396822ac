// effect-r2-serve/publish: as a Worker gets it. Nothing here needs Node.

// Publishing
export {
  type ExecuteError,
  executePublish,
  type PlanError,
  planPublish,
  publish,
  type PublishOptions,
  type PublishPlan,
} from "./publish/commands/publish.ts";
export type { Overrides } from "./publish/rules/rule.ts";
export type { MemoryFile, PublishSource } from "./publish/source/source.ts";
export type { PlanStep } from "./publish/change/change.ts";
export type { LeftOut, Observer, PublishProgress } from "./publish/progress.ts";
export type { PublishResult } from "./publish/commands/result.ts";
export { remove, type RemoveOptions, type RemoveResult } from "./publish/commands/remove.ts";
export type { Erased } from "./publish/commands/purge.ts";
export {
  type FileList,
  type ListedFile,
  listFiles,
  type ListFilesOptions,
} from "./publish/commands/ls.ts";

// Releases
export { Authorship } from "./publish/commit/draft.ts";
export {
  type Differences,
  type DiffOptions,
  diffReleases,
  type DiffResult,
  type MovedAlias,
} from "./publish/commands/diff.ts";
export { importFiles, type ImportOptions, type ImportResult } from "./publish/commands/import.ts";
export {
  restore,
  type RestoreOptions,
  revert,
  type RevertOptions,
  type UndoResult,
} from "./publish/commands/undo.ts";
export { type AliasOptions, type AliasResult, setAlias } from "./publish/commands/alias.ts";
export {
  promote,
  type PromoteOptions,
  removeChannel,
  type RemoveChannelOptions,
  rollback,
  type RollbackOptions,
  type SwitchResult,
} from "./publish/commands/channels.ts";
export {
  type ListedRelease,
  listReleases,
  type ReleaseList,
} from "./publish/store/list-releases.ts";
export type { DryRunOptions } from "./publish/store/operation.ts";
export { prune, type PruneResult } from "./publish/store/prune.ts";

// Errors
export { FolderError, type RefusalReason, RefusedError } from "./publish/errors.ts";
export {
  ChannelMovedError,
  ReleaseError,
  type ReleaseErrorReason,
  SwitchUnknownError,
} from "./publish/store/errors.ts";
export { UploadError } from "./publish/commands/result.ts";
