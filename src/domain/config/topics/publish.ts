import * as Schema from "effect/Schema";
import {
  type LazyFields,
  type RouteSource,
  Source,
  textLike,
  unsetOr,
  type Valid,
} from "../fields.ts";

export interface PublishConfig {
  /**
   * The folder with the site's files, for every command. With `false`, this project changes no file
   * in the bucket. Default: "public".
   */
  folder?: string | false;
  /** Paths that others put in the bucket: never deleted, and carried over into each new release. */
  preserve?: RouteSource[];
  /** Also follow symbolic links that lead out of the folder. */
  followLinks?: boolean;
}

export interface PublishKeys {
  /** How the site's files get into the bucket. The Worker ignores this. */
  publish?: PublishConfig;
}

export interface PublishSettings {
  /** Undefined if the config names no folder. */
  readonly folder: string | false | undefined;
  /** Not compiled, since the Worker never matches them. */
  readonly preserve: ReadonlyArray<RouteSource>;
  readonly followLinks: boolean;
}

const publishSchema = () =>
  Schema.Struct({
    folder: unsetOr(
      Schema.Union([
        textLike(/^[^\x00]+$/, 'must name a folder, as in "dist"'),
        Schema.Literal(false),
      ]),
    ),
    preserve: unsetOr(Schema.Array(Source)),
    followLinks: unsetOr(Schema.Boolean),
  });

export const publishFields = { publish: () => unsetOr(publishSchema()) } satisfies LazyFields;

export function toPublishSettings({
  publish,
}: Valid<typeof publishFields>): PublishSettings | undefined {
  if (!publish) return undefined;
  return {
    folder: publish.folder ?? undefined,
    preserve: publish.preserve ?? [],
    followLinks: publish.followLinks ?? false,
  };
}
