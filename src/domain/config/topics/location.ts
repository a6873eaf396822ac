import * as Schema from "effect/Schema";
import { fitsBytes, nfc } from "../../../support/text.ts";
import type { R2Binding } from "../../storage/bindings.ts";
import {
  BindingName,
  Callable,
  folder,
  type LazyFields,
  textLike,
  trimSlashes,
  unsetOr,
  type Valid,
} from "../fields.ts";

/** With no `Env` given, `env.BUCKET` compiles. `BUCKET` is optional so that `env as MyEnv` compiles too. */
type WithBucket<Env> = Env & (unknown extends Env ? { readonly BUCKET?: R2Binding } : unknown);

export interface LocationKeys<Env> {
  /** The R2 binding's name, or in library mode a function that picks it. Default: "BUCKET". */
  bucket?:
    | (unknown extends Env ? string : keyof Env)
    | ((env: WithBucket<Env>) => R2Binding | undefined);
  /** Tells this site from others with the same config. `edgeCache` needs it with `siteLayer` or a `bucket` layer. */
  name?: string;
  /** The folder of the bucket that holds cached listings. Default: ".__autoindex__/". */
  internalPrefix?: string;
  /** Serve this key prefix alone, such as "site/". */
  root?: string;
  /** Serve under this URL path, such as "/files". Rules are written without it. */
  basePath?: string;
  /** Redirect every path from http:// to https://, or with false none. Default: the protected paths. */
  httpsOnly?: boolean;
}

export interface LocationSettings {
  /** @internal */
  readonly bucket: string | ((env: unknown) => R2Binding);
  readonly name?: string;
  /** Ends in a slash. */
  readonly internalPrefix: string;
  /** Empty, or ends in a slash. */
  readonly root: string;
  /** Empty, or starts with a slash and ends without one. */
  readonly basePath: string;
  readonly httpsOnly?: boolean;
}

/** A cached listing's key must fit KV's 512 bytes. */
const PREFIX_BYTES = 256;
const DEFAULT_INTERNAL_PREFIX = ".__autoindex__/";

export const locationFields = {
  bucket: () => unsetOr(Schema.Union([BindingName, Callable])),
  name: () => unsetOr(textLike(/^[^\0-\x1f]{1,200}$/, "must be a text of 1 to 200 characters")),
  internalPrefix: () =>
    unsetOr(
      folder(DEFAULT_INTERNAL_PREFIX, false).check(
        Schema.makeFilter(
          (text) => fitsBytes(text, PREFIX_BYTES) || `is over ${PREFIX_BYTES} bytes; shorten it`,
        ),
      ),
    ),
  root: () => unsetOr(folder("site/", true)),
  basePath: () => unsetOr(folder("/files", true)),
  httpsOnly: () => unsetOr(Schema.Boolean),
} satisfies LazyFields;

export function toLocationSettings(config: Valid<typeof locationFields>): LocationSettings {
  const root = nfc(trimSlashes(config.root ?? ""));
  const basePath = nfc(trimSlashes(config.basePath ?? ""));
  return {
    bucket: (config.bucket ?? "BUCKET") as LocationSettings["bucket"],
    name: config.name ?? undefined,
    internalPrefix: `${nfc(trimSlashes(config.internalPrefix ?? DEFAULT_INTERNAL_PREFIX))}/`,
    root: root && `${root}/`,
    basePath: basePath && `/${basePath}`,
    httpsOnly: config.httpsOnly ?? undefined,
  };
}

/**
 * Whether the key is among cached listings, which name the files of protected folders too. A folder
 * with the default name always counts: an earlier config, or a copy of a bucket, may have filled it.
 */
export const isInternalKey = ({ internalPrefix }: LocationSettings, key: string): boolean =>
  nfc(key).startsWith(internalPrefix) ||
  key.startsWith(DEFAULT_INTERNAL_PREFIX) ||
  key.includes(`/${DEFAULT_INTERNAL_PREFIX}`);
